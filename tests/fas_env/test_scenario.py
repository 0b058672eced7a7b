import pickle

import numpy as np
import pytest
import shapely

from fas_env import InputError, Scenario, load_scenario

L_ROOM = [[0, 0], [0, 5], [5, 5], [5, 8], [10, 8], [10, 0]]


def test_paper_preset_has_the_papers_values():
    scenario = load_scenario()
    assert scenario.wavelength == pytest.approx(0.06)
    assert scenario.noise_w == pytest.approx(1e-12)
    assert scenario.track.capacity == 26
    assert scenario.receiver_points.tolist() == [[1.25, 1.25], [4.25, 3.0]]


def test_defaults_are_the_true_speed_of_light_and_half_a_wavelength():
    scenario = load_scenario(
        {
            "room": {"corners": L_ROOM},
            "frequency_ghz": 2.99792458,
            "antennas": {"count": 1, "track": [[1, 1], [2, 2]]},
            "receivers": [[3, 1]],
        }
    )
    assert scenario.track.spacing == pytest.approx(0.05, rel=1e-12)


@pytest.mark.parametrize("preset", ["paper", "mobile"])
def test_round_trips(preset):
    scenario = load_scenario(preset)
    assert Scenario.from_dict(scenario.to_dict()) == scenario == pickle.loads(pickle.dumps(scenario))


def test_overrides_reach_nested_keys_and_list_items():
    scenario = load_scenario("paper", {"antennas.count": 4, "receivers.1": [2, 2], "polarization": "tm"})
    assert (scenario.antennas.count, scenario.receivers[1], scenario.polarization) == (4, (2, 2), "TM")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"receivers.0": [7, 1]}, ["receivers[0]", "outside", "move it inside"]),
        ({"receivers.0": [3.6, 0.5]}, ["receivers[0]", "on antennas.track"]),
        ({"receivers.2": [1, 1]}, ["receivers.2", "0 to 1"]),
        ({"receivers.0": {"region": [[6, 6], [6, 7], [7, 7]]}}, ["receivers[0].region", "in the room"]),
        ({"receivers": [[1, 1]] * 17}, ["receivers", "2 antennas", "up to 16"]),
        ({"room.corners": [[0, 0], [5, 5], [0, 5], [5, 0]]}, ["room.corners", "cross"]),
        ({"antennas.count": 27}, ["antennas.count", "at most 26"]),
        ({"antennas.cuont": 3}, ["cuont", "did you mean 'count'"]),
        ({"antennas.count": True}, ["antennas.count", "number"]),
        ({"antennas.track": [[4, 1], [6, 1]]}, ["antennas.track", "leaves the room"]),
        ({"antennas.track": [[4, 1], [4, 1]]}, ["antennas.track", "same point"]),
        ({"room.corners": L_ROOM, "antennas.track": [[4, 4.9], [6, 7]]}, ["antennas.track", "leaves the room"]),
        ({"frequency_ghz": 5e9}, ["frequency_ghz", "Hz, write 5"]),
        ({"frequency_ghz": 2400}, ["frequency_ghz", "MHz, write 2.4"]),
        ({"power_w": float("nan")}, ["power_w", "finite"]),
    ],
)
def test_bad_input_names_the_field_and_the_mend(overrides, words):
    with pytest.raises(InputError) as error:
        load_scenario("paper", overrides)
    assert all(word in str(error.value) for word in words), error.value


def test_misspelt_preset():
    with pytest.raises(InputError, match="did you mean 'paper'"):
        load_scenario("papr")


def test_draws_are_uniform_over_the_part_of_a_region_in_the_room():
    overhanging = {"region": [[3, 3], [3, 7], [7, 7], [7, 3]]}
    scenario = load_scenario("paper", {"room.corners": L_ROOM, "receivers": [overhanging, [1, 1]]})
    draws = scenario.draw_receivers(np.random.default_rng(0), 4000)
    usable = shapely.Polygon(overhanging["region"]) & shapely.Polygon(L_ROOM)
    assert shapely.contains_xy(usable, *draws[:, 0].T).all()
    assert draws[:, 0].mean(axis=0) == pytest.approx(usable.centroid.coords[0], abs=0.06)
    assert (draws[:, 1] == [1, 1]).all()
