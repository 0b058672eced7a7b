"""The classical methods under every objective, against exhaustive search."""

import itertools

import numpy as np
import pytest

from algorithms.classical import search, solve, wmmse_gs
from algorithms.classical.problem import PortValues, Problem
from algorithms.classical.value_search import search_on_ports
from fas_env import InputError, load_scenario, register_objective, score

OBJECTIVES = ["sum-rate", {"weights": [3, 1, 1]}, "max-min", "secrecy", "energy-efficiency", "capacity", "lopsided"]


@pytest.fixture(autouse=True)
def _own_objective():
    @register_objective("lopsided")
    def lopsided(h, positions):
        """Negative, and against the guesses that the search starts from."""
        return -abs(h[:, 0].sum(axis=-1)) - abs(h[:, 1]).max(axis=-1) - 10 * positions[..., 0].mean(axis=-1)


def on_a_line(objective, antennas, users=3, **others):
    changes = {"objective": objective, "antennas.count": antennas, "receivers": users, "antennas.track.1.0": 0.2}
    scenario = load_scenario("jakes", changes | others)
    return scenario, [scenario.source.draw(np.random.default_rng(seed)) for seed in range(3)]


def exhaustive(problem, ports):
    every = np.array(list(itertools.combinations(range(len(ports)), problem.count)))
    return problem.values(ports.points[every[ports.is_feasible(every)]]).max()


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.slow
def test_the_race_finds_the_best_of_all_combinations(objective, monkeypatch):
    monkeypatch.setattr("algorithms.classical.value_search._ALL_TRIED_BEFORE_POLISH", 1)
    scenario, worlds = on_a_line(objective, 3)
    for problem in (Problem(scenario, world) for world in worlds):
        ports = scenario.aperture.ports()
        _, values = search_on_ports(PortValues(problem, ports), np.random.default_rng(0), 1)
        assert values[0] == pytest.approx(exhaustive(problem, ports))


@pytest.mark.parametrize(
    ("objective", "antennas", "users", "snr_db"),
    [*((each, 2, 3, 10) for each in OBJECTIVES), ("fama", 1, 3, 30), ("sum-rate", 2, 5, 40), ("sum-rate", 1, 3, 10)],
)
def test_search_equals_a_fine_exhaustive_search(objective, antennas, users, snr_db):
    scenario, worlds = on_a_line(objective, antennas, users, **{"channel.snr_db": snr_db})
    for world in worlds[:2]:
        best = exhaustive(Problem(scenario, world), scenario.aperture.ports(101 if antennas > 1 else 5001))
        assert search(scenario, world=world).value >= best - 1e-4 * abs(best)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_on_a_table_search_and_the_grid_equal_exhaustive_search(objective, tmp_path):
    rng = np.random.default_rng(1)
    np.savez(tmp_path / "h.npz", h=1e-5 * (rng.normal(size=(3, 24, 2)) @ [1, 1j]), ports=rng.uniform(0, 0.2, (24, 2)))
    keys = {"channel": {"table": str(tmp_path / "h.npz")}, "receivers": [{"row": row} for row in range(3)]}
    scenario = load_scenario(keys | {"antennas": {"count": 3, "min_spacing_m": 0.03}, "objective": objective})
    best = exhaustive(Problem(scenario), scenario.aperture.ports())
    assert search(scenario).value == pytest.approx(best) == wmmse_gs(scenario).value


@pytest.mark.parametrize("method", ["search", "alternating", "pso", "random", "selection"])
def test_each_method_follows_the_objective(method):
    """A method that went on maximising the sum-rate would not beat the sum-rate's best design."""
    scenario = load_scenario("paper", {"objective": "lopsided"})
    design, for_the_sum_rate = solve(scenario, method), solve(load_scenario(), method)
    assert design.beams is design.sum_rate is None
    assert design.value == pytest.approx(score(scenario, design.positions).value)
    assert design.value > score(scenario, for_the_sum_rate.positions).value


def test_alternating_ends_where_no_antenna_has_a_better_port():
    scenario, (world, *_) = on_a_line("secrecy", 3)
    design, ports = solve(scenario, "alternating", world=world), scenario.aperture.ports()
    standing = ports.nearest(design.positions)[0]
    moves = np.array([np.r_[np.delete(standing, n), port] for n in range(3) for port in range(len(ports))])
    best = Problem(scenario, world).values(ports.points[moves[ports.is_feasible(moves)]]).max()
    assert design.value == pytest.approx(best)


def test_the_closed_form_refuses_what_it_does_not_solve():
    with pytest.raises(InputError, match="not energy-efficiency"):
        solve(load_scenario("paper", {"objective": "energy-efficiency"}), "closed-form")
    with pytest.raises(InputError, match="2 receivers"):
        solve(load_scenario("paper", {"antennas.count": 1}), "closed-form")
