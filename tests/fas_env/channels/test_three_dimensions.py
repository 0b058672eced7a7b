"""Rooms with heights, against a brute-force image method that carries a Cartesian field, and against physics."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fas_env import InputError, Scenario, Tracer, load_scenario

SQUARE = [[0, 0], [0, 5], [5, 5], [5, 0]]
HALL = [[-90, -90], [-90, 90], [90, 90], [90, -90]]
SKEW_ROOM = {
    "corners": [[0, 0], [-0.4, 5], [5, 4.6], [9, 7], [8.5, -0.3]],
    "inner_walls": [{"points": [[6, -0.1], [5.6, 3]], "material": "glass", "thickness_m": 0.01}],
    "material": "brick",
    "thickness_m": 0.12,
    "height_m": 2.9,
    "floor": {"material": "concrete"},
    "ceiling": {"permittivity": 2.5, "conductivity": 0.02, "thickness_m": 0.03},
}
SECTOR = {"antennas.pattern": "tr38901", "antennas.azimuth_deg": 40, "antennas.downtilt_deg": 25}
TILTED_DIPOLE = {"receiver_pattern": "dipole", "receiver_azimuth_deg": -70, "receiver_downtilt_deg": 50}
UP = np.array([0.0, 0, 1])


def tracer_for(room, **keys):
    return Tracer(load_scenario("paper", {"antennas.count": 1, "receivers": [[4.25, 1]], "room": room} | keys))


def free_space(length):
    return 0.06 / (4 * np.pi) * np.exp(-2j * np.pi * length / 0.06) / length


def unit(vector):
    return vector / np.linalg.norm(vector)


def sent(direction, polarization, pattern, azimuth, downtilt):
    """An antenna's field, from the angles in its own frame."""
    turn = Rotation.from_euler("ZY", [azimuth or 0, downtilt or 0], degrees=True).as_matrix()
    x, y, z = direction @ turn
    theta, phi = np.arccos(z), np.arctan2(y, x)
    loss_db = min(12 * ((np.degrees(theta) - 90) / 65) ** 2 + 12 * (np.degrees(phi) / 65) ** 2, 30)
    gains = {"dipole": 1.640922**0.5 * np.cos(np.pi / 2 * z) / np.sin(theta), "tr38901": 10 ** ((8 - loss_db) / 20)}
    along_theta = [z * np.cos(phi), z * np.sin(phi), -np.sin(theta)]
    return gains.get(pattern, 1) * turn @ (along_theta if polarization == "TE" else [-np.sin(phi), np.cos(phi), 0])


def surfaces_of(scenario):
    """Each surface's point, normal, extent along it, permittivity and thickness."""
    room, ghz = scenario.room, scenario.frequency_ghz
    walls = np.pad(room.walls, [(0, 0), (0, 0), (0, 1)])
    return [
        *[
            (start, unit(np.cross(end - start, UP)), end - start, permittivity, thickness)
            for (start, end), permittivity, thickness in zip(
                walls, room.permittivities(ghz), room.thicknesses, strict=True
            )
        ],
        (0 * UP, UP, None, *room.level("floor", ghz)),
        (room.height_m * UP, UP, None, *room.level("ceiling", ghz)),
    ]


def crossing(start, end, surface):
    """The share of the way at which a segment properly crosses a surface, or None."""
    point, normal, extent, *_ = surface
    before, after = (start - point) @ normal, (end - point) @ normal
    if before * after >= 0 or min(abs(before), abs(after)) < 1e-11:
        return None
    share = before / (before - after)
    return share if extent is None or 0 < (start + share * (end - start) - point) @ extent < extent @ extent else None


def meet(field, direction, surface, is_reflected):
    _, normal, _, permittivity, thickness = surface
    sine = abs(direction @ normal)
    root = np.sqrt(permittivity - 1 + sine**2)
    a = np.array([sine, permittivity * sine])
    gamma, across = (a - root) / (a + root), np.exp(-2j * np.pi * thickness * root / 0.06) if thickness else 0
    factors = (gamma * (1 - across**2) if is_reflected else (1 - gamma**2) * across) / (1 - (gamma * across) ** 2)
    onward = direction - 2 * (direction @ normal) * normal if is_reflected else direction
    s = unit(np.cross(direction, normal))
    return factors[0] * (field @ s) * s + factors[1] * (field @ np.cross(s, direction)) * np.cross(s, onward)


def brute_force(scenario, tx, rx):
    """The gain and the points of each ray, from every sequence of surfaces."""
    surfaces, antennas, rays = surfaces_of(scenario), scenario.antennas, []
    orders = range(scenario.reflections + 1)
    for sequence in itertools.chain(*(itertools.product(surfaces, repeat=order) for order in orders)):
        images, points = [tx], [rx]
        for point, normal, *_ in sequence:
            images.append(images[-1] - 2 * ((images[-1] - point) @ normal) * normal)
        for surface, image in zip(sequence[::-1], images[::-1], strict=False):
            if (share := crossing(image, points[0], surface)) is None:
                break
            points.insert(0, image + share * (points[0] - image))
        else:
            legs = list(itertools.pairwise([tx, *points]))
            passed = [
                sorted((at, i) for i, each in enumerate(surfaces) if (at := crossing(*leg, each))) for leg in legs
            ]
            indices = [index for leg in passed for _, index in leg]
            if len(indices) > scenario.transmissions or any(surfaces[index][2] is None for index in indices):
                continue
            directions = [unit(end - start) for start, end in legs]
            field = sent(
                directions[0], scenario.polarization, antennas.pattern, antennas.azimuth_deg, antennas.downtilt_deg
            )
            for direction, through, mirror in itertools.zip_longest(directions, passed, sequence):
                for _, index in through:
                    field = meet(field, direction, surfaces[index], False)
                field = meet(field, direction, mirror, True) if mirror else field
            receiver = scenario.receiver_pattern, scenario.receiver_azimuth_deg, scenario.receiver_downtilt_deg
            # Two H antennas that face each other point their φ̂ opposite ways; the tracer counts that as +1.
            gain = (
                field
                @ sent(-directions[-1], scenario.polarization, *receiver)
                * (1 if scenario.polarization == "TE" else -1)
            )
            rays.append((gain * free_space(np.linalg.norm(rx - images[-1])), np.array([tx, *points])))
    return rays


@pytest.mark.parametrize(
    "keys",
    [
        {"reflections": 3, "polarization": "V", "transmissions": 1},
        {"reflections": 3, "polarization": "H", "room.thickness_m": None},
        {"reflections": 2, "polarization": "H", "transmissions": 2} | SECTOR | TILTED_DIPOLE,
        {"reflections": 3, "polarization": "H", "room.corners": [[0, 0], [0, 5], [9, 5], [9, 0]]},
        {"reflections": 3, "polarization": "V", "room.floor": None, "room.ceiling": None} | SECTOR | TILTED_DIPOLE,
        {"reflections": 4, "polarization": "V", "antennas.pattern": "dipole", "receiver_pattern": "tr38901"},
    ],
)
def test_a_skew_room_matches_brute_force(keys):
    tracer, tx = tracer_for(SKEW_ROOM, **keys), np.array([2.1, 1.3, 2.3])
    for rx in np.array([[7.3, 3.6, 0.8], [1.2, 3.9, 2.6]]):
        expected = sorted(
            brute_force(tracer.scenario, tx, rx), key=lambda ray: np.linalg.norm(np.diff(ray[1], axis=0), axis=1).sum()
        )
        gains, rays = np.array([gain for gain, _ in expected]), tracer.paths(tx, rx)
        np.testing.assert_allclose([ray.gain for ray in rays], gains, rtol=1e-6)
        for ray, (_, points) in zip(rays, expected, strict=True):
            np.testing.assert_allclose(ray.points[[True, *ray.reflected, True]], points, atol=1e-9)
            levels = [
                {"floor": 0, "ceiling": 2.9}.get(wall, z) for wall, z in zip(ray.walls, ray.points[1:, 2], strict=False)
            ]
            np.testing.assert_allclose(ray.points[1:-1, 2], levels, atol=1e-9)
        # With two transmitters, it is the receiver that the rays are traced from.
        assert [tracer.links(tx, rx), *tracer.links([tx, tx], rx)] == pytest.approx([gains.sum()] * 3, rel=1e-6)
        assert tracer.powers(tx, rx) == pytest.approx((abs(gains) ** 2).sum(), rel=1e-6)
        np.testing.assert_allclose(np.sort(abs(tracer.ray_gains([tx], rx)[:, 0])), np.sort(abs(gains)), rtol=1e-6)


def test_a_link_is_the_same_in_any_batch_and_on_any_number_of_cores(monkeypatch):
    tracer, tx = tracer_for(SKEW_ROOM, reflections=3, transmissions=1, **SECTOR), [2.1, 1.3, 2.3]
    receivers = np.random.default_rng(0).uniform([0.1, 0.1, 0.1], [8, 4.5, 2.8], (5000, 3))
    results = []
    for cores in (1, 3):
        monkeypatch.setattr("fas_env.channels.tracing.threads._usable_cores", lambda cores=cores: cores)
        results.append(tracer.links(tx, receivers))
    np.testing.assert_array_equal(*results)
    np.testing.assert_allclose(results[0][::100], [tracer.links(tx, rx) for rx in receivers[::100]], rtol=1e-11)


@pytest.mark.parametrize("polarization", ["V", "H"])
def test_links_are_reciprocal_also_through_edges_and_straight_down(polarization):
    room = {"corners": SQUARE, "height_m": 3, "material": "concrete", "thickness_m": 0.1, "floor": {"material": "wood"}}
    tracer = tracer_for(room, reflections=4, polarization=polarization)
    grid = np.array(list(itertools.product([1, 2.5, 4], [1, 2, 4], [1, 1.5, 2])), dtype=float)
    gains = tracer.links(grid[:, None], grid)
    np.testing.assert_allclose(gains, gains.T, atol=1e-8)
    assert len(tracer.paths([1, 2, 1], [1, 2, 2])) == 129 == len(tracer.paths([1, 2, 1], [1, 2, 1])) + 1
    assert tracer.paths([1, 2, 1], [1, 2, 2])[0].gain == pytest.approx(free_space(1))


@pytest.mark.parametrize("polarization", ["V", "H"])
def test_open_ground_is_the_two_ray_model(polarization):
    room = {"corners": HALL, "permittivity": 1, "height_m": 50, "floor": {"permittivity": 15}}
    tracer = tracer_for(room, polarization=polarization, receiver_height_m=0.1, **{"antennas.height_m": 0.2})
    distance = np.geomspace(0.1, 80, 200)
    gains = tracer.links([0, 0], np.c_[distance, 0 * distance])
    direct, echo = np.hypot(distance, 0.1), np.hypot(distance, 0.3)
    a, root = 0.3 / echo * (15 if polarization == "V" else 1), np.sqrt(15 - (distance / echo) ** 2)
    np.testing.assert_allclose(gains, free_space(direct) + (a - root) / (a + root) * free_space(echo), rtol=1e-6)
    # Far out, the amplitude falls as h₁ h₂ / d².
    assert abs(gains[-1]) == pytest.approx(0.2 * 0.1 / 80**2, rel=0.2)


def test_the_floor_reflects_no_vertical_field_at_brewsters_angle():
    room = {"corners": SQUARE, "height_m": 3, "floor": {"permittivity": 4}}
    for polarization, gamma in (("V", 0), ("H", -0.6)):
        rays = tracer_for(room, polarization=polarization).paths([0.5, 2, 1.2], [4.5, 2, 0.8])
        echo = next(ray for ray in rays if ray.route == "off the floor")
        assert echo.gain / free_space(echo.length) == pytest.approx(gamma, abs=1e-9)


@pytest.mark.parametrize(
    ("pattern", "peak_dbi", "mean"), [("isotropic", 0, 1), ("dipole", 2.151, 1), ("tr38901", 8, 0.6568)]
)
def test_each_patterns_peak_and_integral(pattern, peak_dbi, mean):
    """TR 38.901's element has a gain of 8 dBi and a directivity of 9.8 dBi, so it radiates 66 % of the power."""
    tracer = tracer_for({"corners": HALL}, reflections=0, **{"antennas.pattern": pattern})
    z, weights = np.polynomial.legendre.leggauss(61)
    sphere = np.sqrt(1 - z**2)[:, None] * np.exp(2j * np.pi * np.arange(120) / 120)
    points = np.stack(np.broadcast_arrays(sphere.real, sphere.imag, z[:, None]), axis=-1)
    gains = tracer.powers([0, 0, 0], points) / abs(free_space(1)) ** 2
    assert gains.mean(axis=1) @ weights / 2 == pytest.approx(mean, rel=1e-3)
    assert 10 * np.log10([gains.max(), tracer.powers([0, 0], [1, 0]) / abs(free_space(1)) ** 2]) == pytest.approx(
        [peak_dbi] * 2, abs=1e-3
    )


@pytest.mark.parametrize("keys", [{}, {"polarization": "TM"}, {"polarization": "TM", "tm_sign": "paper"}])
def test_level_rays_between_endless_walls_are_those_of_the_plane(keys):
    room = {"corners": SQUARE, "inner_walls": [[[2, 1], [2, 4]], [[2.1, 1], [2.1, 4]]], "thickness_m": 0.1}
    tracer, points = (
        tracer_for(room, reflections=2, transmissions=2, **keys),
        np.random.default_rng(0).uniform(0, 5, (2, 70, 2)),
    )
    np.testing.assert_allclose(tracer.links(*np.insert(points, 2, 1.7, axis=-1)), tracer.links(*points), rtol=1e-9)


def test_points_without_a_z_stand_at_the_scenarios_heights():
    tracer = tracer_for(SKEW_ROOM, receiver_height_m=1.2, **{"antennas.height_m": 2.3})
    ports = np.c_[np.linspace(1, 2, 5000), np.ones(5000)]
    expected = tracer.links(np.insert(ports, 2, 2.3, axis=1), [3, 3, 1.2])
    np.testing.assert_array_equal(tracer.matrix(ports, [[3, 3]])[0], expected)
    np.testing.assert_allclose(tracer.ray_gains(ports, [3, 3]).sum(axis=0), expected)
    assert tracer_for(SKEW_ROOM).paths([1, 1], [2, 2])[0].points[:, 2].tolist() == [1.45, 1.45]
    assert Scenario.from_dict(tracer.scenario.to_dict()) == tracer.scenario
    with pytest.raises(InputError, match=r"rx: .*3.5 m.*room.height_m"):
        tracer.links([1, 1], [[2, 2, 1], [2, 2, 3.5]])


def test_a_drawn_room_moves_its_floor_and_ceiling():
    tracer, rng = tracer_for(SKEW_ROOM), np.random.default_rng(0)
    rooms = [tracer.perturbed(rng, 0.03, 0.2) for _ in range(100)]
    levels = [{ray.walls: ray.points[1, 2] for ray in room.paths([1, 1], [2, 2])} for room in rooms]
    errors = np.array([[each["floor",], each["ceiling",] - 2.9] for each in levels])
    np.testing.assert_allclose(np.cov(errors.T) / 0.03**2, np.eye(2), atol=0.35)
    assert all(room.links([1, 1, 2.89], [2, 2, 0.01]) for room in rooms)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"room.height_m": 2.5, "antennas.height_m": 2.5}, "antennas.height_m: .*outside the room"),
        ({"room.height_m": 2.5, "receiver_height_m": -1}, "receiver_height_m: .*outside the room"),
        ({"room.height_m": 2.5, "receivers.1": [2, 2, 3]}, r"receivers\[1\]: .*outside the room"),
        ({"room.floor.material": "concrete"}, "room.floor: .*room.height_m"),
        ({"room.height_m": 3, "room.floor.material": "floorboard"}, "room.floor: .*50 to 450 GHz"),
        ({"room.height_m": 3, "room.permittivity": [2, 3, 4, 5]}, "room.floor: .*needs its own"),
        ({"antennas.downtilt_deg": 10}, "antennas.downtilt_deg: an isotropic"),
        ({"receiver_pattern": "dipole", "receiver_azimuth_deg": 10}, "receiver_azimuth_deg: an upright dipole"),
        ({"antennas.pattern": "horn"}, "antennas.pattern: .*tr38901"),
        ({"antennas.height_m": 2}, "receiver_height_m: missing"),
        ({"receivers.0": [1, 1, 1]}, "antennas.height_m: missing"),
        ({"receivers.0": [1, 1, 1, 1]}, r"receivers\[0\]: .*\[x, y, z\]"),
        ({"room.height_m": 3, "polarization": "H", "tm_sign": "paper"}, "tm_sign: "),
    ],
)
def test_keys_that_do_not_fit_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario("paper", changes)
