import itertools

import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import pdist

from algorithms.classical import solve
from algorithms.classical.problem import Problem, rated
from fas_env import InputError, load_scenario
from fas_env.apertures.polygons import keeps_spacing
from fas_env.apertures.port_list import PortList

METHODS = {
    "compact-array": {},
    "selection": {},
    "alternating": {},
    "pso": {"particles": 20, "swarm_steps": 10},
    "random": {"samples": 50},
    "wmmse-gs": {},
}
L_SHAPE = [[3, 0.4], [3.2, 0.4], [3.2, 0.45], [3.05, 0.45], [3.05, 0.6], [3, 0.6]]
_ANGLES, _STEPS = np.linspace(0, 3, 60), 0.011 * np.arange(11)
TABLE_PORTS = {
    "line": np.column_stack([0.01 * np.arange(41), np.zeros(41)]),
    "arc": 0.1 * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]),
    "upright surface": np.array([(x, 0, z) for z in _STEPS for x in _STEPS]),
}


def drawn(changes=None, draw=0):
    scenario = load_scenario("field-response", {"speed_of_light": 3e8} | (changes or {}))
    return scenario, scenario.source.draw(np.random.default_rng(draw))


def table_scenario(ports, folder):
    h = np.random.default_rng(0).normal(size=(3, len(ports), 2)) @ [1e-6, 1e-6j]
    np.savez(folder / "table.npz", h=h, ports=ports)
    antennas, receivers = {"count": 3, "min_spacing_m": 0.03}, [{"row": 0}, {"row": 2}]
    return load_scenario({"channel": {"table": folder / "table.npz"}, "antennas": antennas, "receivers": receivers})


@pytest.mark.parametrize("case", ["track", "full track", "traced region", "jakes", "full region", *TABLE_PORTS])
def test_every_method_is_feasible_on_every_aperture_and_none_beats_search(case, tmp_path):
    world = None
    if case in TABLE_PORTS:
        scenario = table_scenario(TABLE_PORTS[case], tmp_path)
    elif case == "jakes":
        scenario, world = drawn({"channel": {"model": "jakes"}, "antennas.region.side_wavelengths": 2})
    elif case == "full region":
        scenario, world = drawn({"antennas.region.side_wavelengths": 0.5})
    else:
        changes = {
            "track": {},
            "full track": {"antennas.count": 4, "antennas.track": [[3.5, 0.5], [3.591, 0.5]]},
            "traced region": {"antennas.region": L_SHAPE},
        }
        scenario = load_scenario("paper", {"antennas.count": 3} | changes[case])
    best = solve(scenario, world=world).sum_rate
    for method, settings in METHODS.items():
        design = solve(scenario, method, world=world, **settings)
        assert pdist(design.positions).min() >= 0.03 - 1e-8, method
        assert 0 < design.sum_rate <= best + 1e-3, method


@pytest.mark.parametrize(
    ("region", "count", "columns", "rows"),
    [((0.18, 0.18), 4, 2, 2), ((0.18, 0.18), 6, 3, 2), ((0.04, 0.3), 9, 2, 5), ((0.3, 0.01), 4, 4, 1)],
)
def test_the_compact_array_is_central_and_as_square_as_fits(region, count, columns, rows):
    width, depth = region
    corners = [[0, 0], [width, 0], [width, depth], [0, depth]]
    scenario, world = drawn({"antennas.region": corners, "antennas.count": count})
    positions = solve(scenario, "compact-array", world=world).positions
    np.testing.assert_allclose(np.ptp(positions, axis=0), [0.03 * (columns - 1), 0.03 * (rows - 1)], atol=1e-12)
    np.testing.assert_allclose(positions.min(axis=0) + positions.max(axis=0), region)


def test_the_compact_array_on_ports_is_the_tightest_that_they_allow():
    line, surface = (PortList(TABLE_PORTS[name], 0.03) for name in ("line", "upright surface"))
    np.testing.assert_allclose(line.compact_positions(3)[:, 0], [0.17, 0.2, 0.23])
    np.testing.assert_allclose(np.ptp(surface.compact_positions(4), axis=0), [0.033, 0, 0.033])
    assert len(line.compact_positions(30)) == 14


def test_selection_takes_the_best_half_of_twice_the_array():
    scenario, world = drawn({"antennas.count": 2, "receivers": 2})
    pairs = np.array(list(itertools.combinations(itertools.product([-0.015, 0.015], repeat=2), 2)))
    best = Problem(scenario, world).values(pairs).max()
    assert solve(scenario, "selection", world=world).sum_rate == pytest.approx(best)


def test_selection_by_exchanges_comes_near_the_best_subset():
    scenario, world = drawn({"antennas.count": 9, "receivers": 2})
    subsets = np.array(list(itertools.combinations(range(18), 9)))
    channels = Problem(scenario, world).channels(scenario.aperture.compact_positions(18))
    best = rated(channels, subsets)[1].max()
    assert best - 0.01 < solve(scenario, "selection", world=world).sum_rate <= best + 1e-9


def test_no_single_move_improves_on_alternating():
    scenario, world = drawn()
    design, ports = solve(scenario, "alternating", world=world), scenario.aperture.ports().points
    for antenna in range(4):
        moved = np.repeat(design.positions[None], len(ports), axis=0)
        moved[:, antenna] = ports
        rates = Problem(scenario, world).values(moved[keeps_spacing(moved, 0.03)])
        assert rates.max() < design.sum_rate + 0.01


@pytest.mark.parametrize("draw", range(3))
def test_search_finds_the_peak_between_the_ports(draw):
    scenario, world = drawn({"antennas.count": 1, "receivers": 1}, draw)
    steps = np.linspace(-0.09, 0.09, 181)
    problem, grid = Problem(scenario, world), np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    start = grid[abs(problem.channels(grid)[0]).argmax()]
    peak = optimize.minimize(lambda point: -problem.values(point[None]), start, bounds=[(-0.09, 0.09)] * 2)
    assert solve(scenario, world=world).sum_rate == pytest.approx(-peak.fun, abs=1e-5)


def test_a_swarm_beats_as_many_random_samples():
    scenario, _ = drawn()
    worlds = [drawn(draw=draw)[1] for draw in range(3)]
    swarm = [solve(scenario, "pso", world=world, particles=30, swarm_steps=29).sum_rate for world in worlds]
    sampled = [solve(scenario, "random", world=world, samples=900).sum_rate for world in worlds]
    assert np.mean(swarm) > np.mean(sampled) + 0.5


@pytest.mark.parametrize(
    ("method", "settings", "rate"),
    [
        ("compact-array", {}, 9.85),
        ("selection", {}, 11.86),
        ("alternating", {}, 15.69),
        ("alternating", {"starts": 6}, 16.1),
    ],
)
@pytest.mark.slow
def test_means_agree_with_a_separate_implementation(method, settings, rate):
    scenario, _ = drawn()
    worlds = [scenario.source.draw(np.random.default_rng(draw)) for draw in range(200)]
    rates = [solve(scenario, method, world=world, **settings).sum_rate for world in worlds]
    assert np.mean(rates) == pytest.approx(rate, abs=0.3)  # Three standard errors of the difference.


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("swarm", {}, "unknown method"),
        ("pso", {"samples": 3}, "unknown key 'samples'"),
        ("random", {"samples": 0}, "samples: should be greater"),
        ("wmmse-fp", {}, "no design"),
        ("wmmse-gs", {}, "4 grid points make 0 combinations"),
    ],
)
def test_bad_input_is_named(method, settings, message):
    scenario, world = drawn({"antennas.count": 5, "antennas.region.side_wavelengths": 0.75})
    with pytest.raises(InputError, match=message):
        solve(scenario, method, world=world, **settings)


def test_a_grid_that_cannot_hold_the_antennas_is_refused():
    scenario, world = drawn({"antennas.count": 5})
    with pytest.raises(InputError, match="4 ports cannot hold 5 antennas"):
        solve(scenario, "alternating", world=world, ports=4)
