"""Designs, commands and trainings for fixed receivers on a band."""

from pathlib import Path

import numpy as np
import pytest

import fas_lab
from algorithms import Policy
from algorithms.classical import search, solve
from algorithms.classical.registry import METHODS
from fas_env import Design, InputError, load_scenario, radio_map, register_objective, score

BAND = {"bandwidth_mhz": 320, "subcarriers": 4, "noise_dbm": -50, "power_w": 2}
SETS = [word for key, value in BAND.items() for word in ("--set", f"{key}={value}")]
POSITIONS = np.array([[3.6, 0.5], [4.1, 0.5]])
OBJECTIVES = ["sum-rate", "max-min", "secrecy", "energy-efficiency", "capacity", "weakest-gain"]


@pytest.fixture(autouse=True)
def _own_objective():
    @register_objective("weakest-gain", unit="dB")
    def weakest_gain(h, positions):
        return 10 * np.log10((abs(h) ** 2).sum(-1).min(-1))


def each_subcarrier(scenario, positions):
    """The designs of narrowband rooms at each frequency, with an equal share of the power and the noise."""
    size, designs = scenario.band_size, []
    for offset_hz in scenario.subcarrier_offsets_hz:
        ghz, objective = 5 + offset_hz / 1e9, scenario.objective.to_dict()
        if objective["name"] == "energy-efficiency":
            objective["circuit_power_w"] = 0.1 / size
        keys = {
            "frequency_ghz": ghz,
            "receiver_gain_dbi": 20 * np.log10(ghz / 5),  # Rays keep the carrier's gain.
            "power_w": scenario.power_w / size,
            "noise_dbm": scenario.noise_dbm - 10 * np.log10(size),
        }
        designs.append(score(load_scenario("paper", keys | {"objective": objective}), positions))
    return designs


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_score_is_the_mean_over_rooms_at_each_frequency(objective):
    scenario = load_scenario("paper", BAND | {"objective": objective})
    design, parts = score(scenario, POSITIONS), each_subcarrier(scenario, POSITIONS)
    # A subcarrier's bit/J/Hz counts only its own share of the power.
    per_band = 1 / 4 if objective == "energy-efficiency" else 1
    assert design.value == pytest.approx(per_band * np.mean([part.value for part in parts]), rel=1e-6)
    if design.beams is not None:
        np.testing.assert_allclose(design.rates, np.mean([part.rates for part in parts], axis=0), atol=1e-5)
        np.testing.assert_allclose(abs(design.beams), abs(np.array([part.beams for part in parts])), atol=1e-5)
        assert score(scenario, POSITIONS, design.beams).value == pytest.approx(design.value)


def test_given_beams_share_one_budget():
    scenario = load_scenario("paper", BAND)
    beams = score(scenario, POSITIONS).beams
    with pytest.raises(InputError, match="use 8 W of a 2 W budget"):
        score(scenario, POSITIONS, 2 * beams)
    with pytest.raises(InputError, match=r"beams \(4, 2, 2\)"):
        score(scenario, POSITIONS, beams[0])


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"closed-form", "wmmse-fp"}))
def test_each_method_gives_its_positions_true_value_and_none_beats_search(method):
    scenario = load_scenario("paper", BAND | {"antennas.track": [[3.5, 0.5], [3.7, 0.5]]})
    design = solve(scenario, method)
    assert design.value == pytest.approx(np.mean([part.value for part in each_subcarrier(scenario, design.positions)]))
    assert design.value <= search(scenario).value + 1e-4


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("paper", {}),
        ("paper", {"objective": "weakest-gain", "uncertainty": {"walls_m": 0.01, "clutter_db": -5}}),
        ("field-response", {"channel.delay_spread_ns": 30, "antennas.count": 2, "receivers": 2}),
    ],
)
def test_narrowband_has_the_positions_of_search_at_the_carrier(name, keys):
    narrow, wide = load_scenario(name, keys), load_scenario(name, keys | {"bandwidth_mhz": 320, "subcarriers": 4})
    one, band = (scenario.source.draw(np.random.default_rng(0)) for scenario in (narrow, wide))
    at_carrier, design = search(narrow, world=one), solve(wide, "narrowband", world=band)
    assert np.array_equal(design.positions, at_carrier.positions)
    assert design.value < at_carrier.value == solve(narrow, "narrowband", world=one).value


@pytest.mark.parametrize("objective", ["sum-rate", "weakest-gain"])
@pytest.mark.slow
def test_solve_prints_and_draws_a_band(fas, objective, tmp_path):
    keys = ["--set", f"objective={objective}", "--set", "uncertainty={walls_m: 0}", "--method", "compact-array"]
    record = fas("solve", *SETS, *keys, "--out", tmp_path / "design.svg", "--json").json
    assert "320 MHz in 4 subcarriers" in (tmp_path / "design.svg").read_text()
    real = record["uncertainty"]
    assert real["pilot_beams"] == pytest.approx(record["value"])
    if objective == "sum-rate":
        assert (abs(Design.from_dict(record).beams) ** 2).sum(axis=(1, 2)) == pytest.approx([0.5] * 4)
        assert real["pilot_beams_20db"] < real["pilot_beams_30db"] < real["printed_beams"]
        assert real["printed_beams"] == pytest.approx(record["value"])


def test_maps_and_surveys_say_that_they_show_the_carrier(fas, tmp_path):
    narrow = radio_map(load_scenario("paper"), [1, 1], 0.5)
    with pytest.warns(UserWarning, match="shows the carrier alone, 5 GHz"):
        assert np.array_equal(radio_map(load_scenario("paper", BAND), [1, 1], 0.5).channel, narrow.channel)
    rows = [f"{x},{y},{30 - narrow.path_loss_db[j, i]}" for i, x in enumerate(narrow.x) for j, y in enumerate(narrow.y)]
    (survey := tmp_path / "survey.csv").write_text("\n".join(["x,y,power_dbm", *rows]))
    done = fas("map", *SETS, "--tx", "1,1", "--measured", survey, "--out", tmp_path / "residuals.parquet")
    assert done.returncode == 0 and "shows the carrier alone" in done.stderr


@pytest.mark.parametrize(("recipe", "objective"), [("table", "sum-rate"), ("ports", "weakest-gain")])
def test_training_learns_the_bands_value(recipe, objective, tmp_path):
    scenario = load_scenario("paper", BAND | {"objective": objective})
    settings = {"recipe": recipe, "iterations": 30, "init_steps": 0, "group_size": 200}
    record = fas_lab.train(scenario, tmp_path / "run", **settings)
    parts = each_subcarrier(scenario, np.array(record["positions"]))
    assert record["value"] == pytest.approx(np.mean([part.value for part in parts]), rel=1e-4)
    policy = Policy.load(tmp_path / "run")
    untrained, best = policy.untrained().design().value, search(scenario).value
    assert record["value"] - untrained > 0.6 * (best - untrained) > 0
    assert policy.design().value == pytest.approx(record["value"])


def test_the_sweeps_office_is_the_example():
    root = Path(__file__).parents[2]
    assert load_scenario(root / "tune_configs/rooms/office.yaml") == load_scenario(root / "examples/office.yaml")
