"""A survey with a usual fault gives the clean survey's cells and a warning, or is refused with the cause."""

import numpy as np
import pandas as pd
import pytest

from fas_env import InputError, load_scenario
from fas_lab.maps.cells import average_in_cells
from fas_lab.maps.survey import read_survey

TX = np.array([1.1, 3.1])
POINTS = np.stack(np.meshgrid(*[np.arange(0.25, 5, 0.5)] * 2), axis=-1).reshape(-1, 2)
DISTANCES = np.linalg.norm(POINTS - TX, axis=1)
POWER = -45 - 20 * np.log10(DISTANCES) + np.random.default_rng(0).normal(0, 2, 100)


@pytest.fixture
def cells(tmp_path):
    scenario = load_scenario("paper")

    def cells(columns, tx=TX, where=()):
        points = np.resize(POINTS, (len(next(iter(columns.values()))), 2))
        pd.DataFrame({"x": points[:, 0], "y": points[:, 1]} | columns).to_csv(tmp_path / "s.csv", index=False)
        return average_in_cells(scenario, read_survey(tmp_path / "s.csv", where=where), tx, 0.5, 1)

    return cells


@pytest.mark.parametrize("count", [1, 7, 300])
@pytest.mark.parametrize("marker", [-200, 100, 0, -100, -110, -128, 127, 255, -999, -32768])
def test_a_marker_counts_as_not_heard(marker, count, cells):
    found = cells({"rssi": np.r_[POWER, [marker] * count]})
    np.testing.assert_allclose(found.power_dbm, cells({"rssi": POWER}).power_dbm)
    assert len(found.notes) == 1 and f"took {marker} " in found.notes[0]


def test_a_marker_just_below_the_weakest_reading(cells):
    found = cells({"rssi": np.r_[(POWER - POWER.min() - 97).round(), [-100] * 40]})
    assert found.readings.sum() == 100 and "took -100 " in found.notes[0]


@pytest.mark.parametrize("glitches", [[35], [-5.5], [52.1, 48.7, 50.3], [-143.2]])
def test_glitches_are_named_and_left_out(glitches, cells):
    found = cells({"rssi": np.r_[POWER, glitches]})
    np.testing.assert_allclose(found.power_dbm, cells({"rssi": POWER}).power_dbm)
    assert len(found.notes) == 1 and "102" in found.notes[0]


@pytest.mark.parametrize("seed", range(5))
def test_fading_walls_and_other_scales_are_no_faults(seed, cells):
    fading = 10 * np.log10(np.random.default_rng(seed).exponential(size=400))
    power = (np.tile(POWER - 30 * (POINTS[:, 0] > 3), 4) + fading).round()
    for offset in 0, 130:
        found = cells({"rssi": power + offset, "pass": np.arange(400) // 100, "ap": "A"})
        assert not found.notes and found.readings.sum() == 400


@pytest.mark.parametrize(("heading", "per_mw"), [("power_uw", 1e3), ("Power [nW]", 1e6), ("power in microwatts", 1e3)])
def test_linear_units(heading, per_mw, cells):
    found = cells({heading: per_mw * 10 ** (POWER / 10)})
    np.testing.assert_allclose(found.power_dbm, cells({"rssi": POWER}).power_dbm)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"rssi": -POWER}, "rises with the distance"),
        ({"power": 1e5 * 10 ** (POWER / 10)}, "does not look like dBm"),
        ({"rssi": POWER, "ap": ["A", "B"] * 50}, "'ap' names 2 .*--where 'ap=A'.*tx_x"),
        ({"rssi": POWER, "Anchor ID": [1, 2, 3, 4] * 25}, "'Anchor ID' names 4"),
        ({"rssi": POWER, "BSSID": ["a:1", "a:2"] * 50}, "'BSSID' names 2"),
    ],
)
def test_a_survey_that_would_mislead_is_refused(columns, words, cells):
    with pytest.raises(InputError, match=words):
        cells(columns)


def test_transmitters_under_any_heading_are_noticed_and_can_be_chosen(cells):
    both = {"rssi": np.r_[POWER, POWER[::-1]], "Gerät": np.repeat(["A", "B"], 100)}
    assert "Gerät" in cells(both).notes[0]
    chosen = cells(both, where=["Gerät=a"])
    assert np.array_equal(chosen.power_dbm, cells({"rssi": POWER}).power_dbm) and not chosen.notes
    with pytest.raises(InputError, match="it has A, B"):
        cells(both, where=["Gerät=C"])


def test_a_transmitter_that_is_assumed_or_misplaced_is_named(cells):
    assert "was assumed" in cells({"rssi": POWER}, tx=None).notes[0]
    assert "check its place" in cells({"rssi": POWER}, tx=np.array([4.9, 1.1])).notes[0]
