from pathlib import Path

import numpy as np
import pytest

from fas_env import InputError, Tracer, load_scenario

OFFICE = Path(__file__).parents[3] / "examples" / "office.yaml"
BAND = {"bandwidth_mhz": 320, "subcarriers": 7}
PATTERNS = {"antennas.pattern": "dipole", "receiver_pattern": "dipole"}
HEIGHTS = {"room.height_m": 3, "antennas.height_m": 2.4, "receiver_height_m": 1.1, "reflections": 2}
ROOMS = {
    "plane": ("paper", {"reflections": 3}),
    "passages": (OFFICE, {"reflections": 2}),
    "patterns": ("paper", PATTERNS),
    "heights alone": ("paper", {"antennas.height_m": 2.4, "receiver_height_m": 1.1}),
    "floor and ceiling": (OFFICE, HEIGHTS | PATTERNS),
}


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(0.3, 3.9, (count, 2))


def ray_by_ray(tracer, tx, rx):
    scenario, rays = tracer.scenario, tracer.paths(tx, rx)
    delays = np.array([ray.length for ray in rays]) / scenario.speed_of_light
    return np.exp(-2j * np.pi * np.outer(scenario.subcarrier_offsets_hz, delays)) @ [ray.gain for ray in rays]


@pytest.mark.parametrize("room", ROOMS)
@pytest.mark.parametrize("is_real", [False, True])
def test_a_band_is_the_sum_of_the_rays_turned_by_their_lengths(room, is_real):
    name, changes = ROOMS[room]
    tracer = Tracer(load_scenario(name, changes | BAND))
    if is_real:
        tracer = tracer.perturbed(np.random.default_rng(0), 0.02, 0.2)
    points, receivers = scattered(35), tracer.scenario.receiver_points
    h = tracer.band(points, receivers)
    assert h.shape == (7, len(receivers), 35)
    np.testing.assert_allclose(h[3], tracer.matrix(points, receivers), rtol=1e-9)
    for k, n in [(0, 0), (1, 17), (-1, 34)]:
        np.testing.assert_allclose(h[:, k, n], ray_by_ray(tracer, points[n], receivers[k]), rtol=1e-6)


@pytest.mark.parametrize("subcarriers", [2, 3, 8, 9, 10, 64, 4096])
@pytest.mark.parametrize("bandwidth_mhz", [0.001, 2000])
def test_any_number_of_subcarriers_is_exact(subcarriers, bandwidth_mhz):
    tracer = Tracer(load_scenario("paper", {"bandwidth_mhz": bandwidth_mhz, "subcarriers": subcarriers}))
    (tx, rx), exact = scattered(2), ray_by_ray(tracer, *scattered(2))
    np.testing.assert_allclose(tracer.band([tx], [rx])[:, 0, 0], exact, rtol=0, atol=1e-7 * abs(exact).max())


@pytest.mark.parametrize("shape", [(2100, 1), (1, 2100), (0, 2), (2, 0)])
def test_either_end_may_have_many_points(shape):
    tracer = Tracer(load_scenario("paper", HEIGHTS | BAND | {"antennas.pattern": "dipole"}))
    points, receivers = scattered(shape[0]), scattered(shape[1], seed=1)
    h = tracer.band(points, receivers)
    np.testing.assert_allclose(h[3], tracer.matrix(points, receivers), rtol=1e-8)
    if h.size:
        np.testing.assert_allclose(h[:, -1, -1], ray_by_ray(tracer, points[-1], receivers[-1]), rtol=1e-8)


def test_many_links_may_have_many_rays():
    tracer, points = Tracer(load_scenario("paper", HEIGHTS | BAND | {"reflections": 4})), scattered(1030)
    assert len(tracer.paths(points[0], [4.5, 4])) > 128
    np.testing.assert_allclose(tracer.band(points, [[4.5, 4]])[3, 0], tracer.links(points, [4.5, 4]), rtol=1e-8)


def test_a_link_that_no_ray_reaches_is_zero():
    tracer = Tracer(load_scenario(OFFICE, BAND | {"reflections": 0, "transmissions": 0}))
    assert not tracer.band([[4, 1]], [[10, 1.5]]).any()


@pytest.mark.parametrize("changes", [{"reflections": 3}, HEIGHTS])
def test_it_equals_tracing_each_frequency_anew_but_for_the_wavelength_in_the_gain(changes):
    """These surfaces are half-spaces of one permittivity, so that nothing else depends on the frequency."""
    scenario = load_scenario("paper", changes | BAND)
    points, receivers = scattered(5), scenario.receiver_points
    for offset_hz, h in zip(scenario.subcarrier_offsets_hz, Tracer(scenario).band(points, receivers), strict=True):
        ghz = 5 + offset_hz / 1e9
        anew = Tracer(load_scenario("paper", changes | {"frequency_ghz": ghz})).matrix(points, receivers)
        np.testing.assert_allclose(h, anew * ghz / 5, rtol=1e-8)


def test_two_rays_make_a_comb():
    """Beside a metal wall the paths are 4 and 5 m long, so the notches are c / 1 m apart. The other walls are air."""
    room = {
        "corners": [[0, 0], [0, 5], [9, 5], [9, 0]],
        "permittivity": 1,
        "inner_walls": [{"points": [[0.5, 3.5], [8.5, 3.5]], "material": "metal"}],
    }
    scenario = load_scenario("paper", {"room": room, "frequency_ghz": 6, "bandwidth_mhz": 1210, "subcarriers": 121})
    gain = abs(Tracer(scenario).band([[2, 2]], [[6, 2]])[:, 0, 0]) * 4 * np.pi / scenario.wavelength
    hertz = 6e9 + scenario.subcarrier_offsets_hz
    np.testing.assert_allclose(gain, abs(1 / 4 - np.exp(-2j * np.pi * hertz / 3e8) / 5), atol=2e-4)
    assert sorted(hertz[np.argsort(gain)[:5]]) == pytest.approx([5.4e9, 5.7e9, 6e9, 6.3e9, 6.6e9])


def test_without_a_band_there_is_the_carrier_alone():
    narrow, points = Tracer(load_scenario("paper")), scattered(3)
    assert np.array_equal(narrow.band(points, [[4.5, 4]]), [narrow.matrix(points, [[4.5, 4]])])
    assert np.array_equal(Tracer(load_scenario("paper", BAND)).links(points, [4.5, 4]), narrow.links(points, [4.5, 4]))
    with pytest.raises(InputError, match="expected positions"):
        narrow.band(points, [4.5, 4])


def test_real_rooms_at_the_carrier_are_those_of_one_frequency():
    keys = {"uncertainty": {"walls_m": 0.01, "permittivity": 0.1, "receivers_m": 0.05, "clutter_db": -3}}
    narrow, wide = load_scenario("paper", keys).source, load_scenario("paper", keys | BAND).source
    first, second, points = np.random.default_rng(0), np.random.default_rng(0), scattered(4)
    for _ in range(2):
        np.testing.assert_allclose(wide.draw(first).gains(points)[3], narrow.draw(second).gains(points), rtol=1e-9)


def test_clutter_has_an_exponential_profile_after_the_straight_line():
    scenario = load_scenario("paper", {"uncertainty": {"clutter_db": 0}, "bandwidth_mhz": 40, "subcarriers": 5})
    source, rng, points = scenario.source, np.random.default_rng(0), scattered(40)
    traced = source.planned().draw(rng).gains(points)
    clutter = np.hstack([(source.draw(rng).gains(points) - traced)[:, 1] for _ in range(200)])
    per_metre = 2j * np.pi * scenario.subcarrier_offsets_hz / 3e8
    expected = np.exp(-per_metre * np.hypot(4.25 - 3.875, 3 - 0.5)) / (1 + 5 * per_metre)
    np.testing.assert_allclose(clutter @ clutter[2].conj() / np.vdot(clutter[2], clutter[2]), expected, atol=0.05)
