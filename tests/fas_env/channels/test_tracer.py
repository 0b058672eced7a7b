"""The tracer against a brute-force image method and against physics."""

import itertools

import numpy as np
import pytest
from scipy.special import j0

from fas_env import InputError, Tracer, load_scenario
from fas_env.channels.tracing import tracer as channel_module
from fas_env.stored import opened

SQUARE = [[0, 0], [0, 5], [5, 5], [5, 0]]
L_ROOM = [[0, 0], [0, 5], [5, 5], [5, 8], [10, 8], [10, 0]]
ONE_RECEIVER = {"antennas.count": 1, "receivers": [[4.25, 1]]}


def tracer_for(room, **keys):
    return Tracer(load_scenario("paper", ONE_RECEIVER | {"room": room} | keys))


def free_space(length, wavelength=0.06):
    return wavelength / (4 * np.pi) * np.exp(-2j * np.pi * length / wavelength) / length


def crossing(start, end, wall):
    """Where a segment properly crosses a wall, or None. Points are complex."""
    a, b = (start - wall[0]) / (wall[1] - wall[0]), (end - wall[0]) / (wall[1] - wall[0])
    if a.imag * b.imag >= 0 or min(abs(a.imag), abs(b.imag)) < 1e-11:
        return None
    share = a.imag / (a.imag - b.imag)
    return start + share * (end - start) if 0 < (a + share * (b - a)).real < 1 else None


def coefficients(scenario, index, wall, direction):
    """Reflection and transmission, with a slab's echoes summed one by one."""
    epsilon, thickness = scenario.room.permittivities(scenario.frequency_ghz)[index], scenario.room.thicknesses[index]
    sine = abs(np.sin(np.angle(direction / (wall[1] - wall[0]))))
    root = np.sqrt(epsilon - 1 + sine**2)
    is_te = scenario.polarization == "TE"
    gamma = (sine - root) / (sine + root) if is_te else (epsilon * sine - root) / (epsilon * sine + root)
    if not thickness:
        return gamma, 0
    across = np.exp(-2j * np.pi * thickness * root / scenario.wavelength)
    leaving = (1 - gamma**2) * across * ((gamma * across) ** (2 * np.arange(300))).sum()
    return gamma - gamma * across * leaving, leaving


def brute_force(scenario, tx, rx):
    """The gain of each ray, from every sequence of walls."""
    walls, tx, rx, gains = scenario.room.walls @ [1, 1j], complex(*tx), complex(*rx), []
    sequences = (itertools.product(range(len(walls)), repeat=order) for order in range(scenario.reflections + 1))
    for sequence in itertools.chain(*sequences):
        images, points = [tx], [rx]
        for start, end in walls[list(sequence)]:
            images.append(start + np.conj((images[-1] - start) / (end - start)) * (end - start))
        for index, image in zip(sequence[::-1], images[::-1], strict=False):
            points.insert(0, None if points[0] is None else crossing(image, points[0], walls[index]))
        if points[0] is None:
            continue
        legs = list(itertools.pairwise([tx, *points]))
        passed = [(i, b - a) for a, b in legs for i, wall in enumerate(walls) if crossing(a, b, wall) is not None]
        if len(passed) <= scenario.transmissions:
            factors = [coefficients(scenario, i, walls[i], b - a)[0] for i, (a, b) in zip(sequence, legs, strict=False)]
            factors += [coefficients(scenario, i, walls[i], direction)[1] for i, direction in passed]
            gains.append(free_space(abs(rx - images[-1]), scenario.wavelength) * np.prod(factors))
    return gains


def random_room(rng):
    """A star around the track, with two inner walls that cross each other and a triangular obstacle."""
    angles = (np.arange(6) + rng.uniform(0.1, 0.9, 6)) * np.pi / 3
    corners = [4, 0.7] + rng.uniform(4, 9, (6, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    shake = rng.uniform(-0.2, 0.2, (7, 2))
    return {
        "corners": corners.tolist(),
        "inner_walls": (shake[:4] + np.array([[2, 2], [6, 4], [5, 1.5], [4, 6]])).reshape(2, 2, 2).tolist(),
        "obstacles": [(shake[4:] + np.array([[1, -1], [3, -2], [3, -0.3]])).tolist()],
        "permittivity": rng.uniform(2, 9, 11).tolist(),
        "conductivity": 0.05,
    }


@pytest.mark.parametrize("seed", range(12))
def test_random_rooms_match_brute_force_both_ways(seed):
    rng = np.random.default_rng(seed)
    keys = {"reflections": seed % 4, "polarization": ["TE", "TM"][seed // 2 % 2], "frequency_ghz": rng.uniform(2, 70)}
    tracer = tracer_for(random_room(rng), **keys)
    points = rng.uniform([-3, -6], [11, 8], (200, 2))
    for tx, rx in points[tracer.scenario.room.layout.contains(points)][:12].reshape(-1, 2, 2):
        expected = brute_force(tracer.scenario, tx, rx)
        assert len(tracer.paths(tx, rx)) == len(tracer.paths(rx, tx)) == len(expected)
        assert tracer.links([tx, rx], [rx, tx]) == pytest.approx([sum(expected)] * 2, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("polarization", ["TE", "TM"])
def test_passages_and_four_reflections_match_brute_force(polarization):
    room = {"corners": L_ROOM, "inner_walls": [[[6, 0], [6, 4]]], "material": "brick", "thickness_m": 0.12}
    for depth in ({"reflections": 2, "transmissions": 2}, {"reflections": 4}):
        tracer = tracer_for(room, polarization=polarization, **depth)
        for rx in ([8.3, 1.9], [5.6, 7.4]):
            expected = brute_force(tracer.scenario, [2.1, 4.3], rx)
            assert len(expected) > 3
            assert tracer.links([2.1, 4.3], rx) == pytest.approx(sum(expected), rel=1e-9)


@pytest.mark.parametrize(
    ("corners", "keys", "tx", "rx", "rays", "gain"),
    [
        (SQUARE, (5, "TE", 1), [3.7, 0.5], [1.25, 1.25], 5, -0.0006726957345206541 + 0.003030635656648306j),
        (L_ROOM, (60, "TM", 1), [2.1, 1.3], [5.6, 7.4], 1, 8.495225796844798e-06 + 5.692281881969649e-06j),
        (L_ROOM, (60, "TE", 3), [2.1, 1.3], [8.3, 6.9], 20, 2.6287660783263502e-05 - 5.535218558524723e-06j),
    ],
)
def test_values_of_a_separate_implementation(corners, keys, tx, rx, rays, gain):
    named = dict(zip(("frequency_ghz", "polarization", "reflections"), keys, strict=True))
    tracer = tracer_for({"corners": corners}, **named)
    assert len(tracer.paths(tx, rx)) == rays and abs(tracer.links(tx, rx) / gain - 1) < 1e-9


@pytest.mark.parametrize("thickness", [None, 0.1])
@pytest.mark.parametrize("polarization", ["TE", "TM", "v", "H"])
def test_a_grazing_echo_cancels_the_direct_ray(polarization, thickness):
    room = {"corners": SQUARE, "material": "concrete", "thickness_m": thickness}
    direct, echo, *_ = tracer_for(room, polarization=polarization).paths([0.5, 1e-4], [4.5, 1e-4])
    assert echo.gain / direct.gain == pytest.approx(-1, abs=1e-3)


def test_the_papers_sign_flips_each_tm_reflection_and_stored_tm_opens_with_it():
    room = {"corners": SQUARE, "inner_walls": [[[2, 1], [2, 3]]], "thickness_m": 0.1}
    keys = {"polarization": "TM", "reflections": 2, "transmissions": 1}
    itu, paper = (tracer_for(room, tm_sign=sign, **keys) for sign in ("itu", "paper"))
    expected = sum(ray.gain * (-1) ** sum(ray.reflected) for ray in itu.paths([1, 2], [4, 2.3]))
    assert paper.links([1, 2], [4, 2.3]) == pytest.approx(expected)

    stored = tracer_for(room, **keys).scenario.to_dict()
    assert opened(stored)["tm_sign"] == "itu" and "tm_sign" not in load_scenario().to_dict()
    del stored["tm_sign"]
    with pytest.warns(UserWarning, match="tm_sign: paper"):
        assert load_scenario(opened(stored)) == paper.scenario


def test_ray_gains_and_powers_are_those_of_the_paths():
    ports, rx = np.c_[np.linspace(0.3, 9.7, 40), np.full(40, 1.1)], [5.6, 7.4]
    tracer = tracer_for({"corners": L_ROOM}, reflections=2)
    gains, powers = tracer.ray_gains(ports, rx), tracer.powers(ports, rx)
    assert gains.any(axis=1).all() and not gains.all()
    for port, column, power in zip(ports, gains.T, powers, strict=True):
        expected = np.array([ray.gain for ray in tracer.paths(port, rx)])
        np.testing.assert_allclose(np.sort_complex(column[column != 0]), np.sort_complex(expected), rtol=1e-9)
        assert power == pytest.approx((abs(expected) ** 2).sum())
    # A ray into a corner keeps its row where its two walls swap their order.
    assert tracer_for({"corners": SQUARE}, reflections=2).ray_gains(ports[:18], [2, 3]).shape == (13, 18)


def test_each_order_holds_the_rays_of_the_one_before():
    before = set()
    for order in range(5):
        tracer = tracer_for({"corners": SQUARE}, reflections=order)
        rays = tracer.paths([3.7, 0.5], [1.25, 1.25])
        assert {ray.walls for ray in rays} > before and len(rays) == 2 * order * (order + 1) + 1
        assert sum(ray.gain for ray in rays) == pytest.approx(tracer.links([3.7, 0.5], [1.25, 1.25]))
        assert all(abs((ray.gain / free_space(ray.length)).imag) < 1e-9 for ray in rays)
        before = {ray.walls for ray in rays}
    assert (0, 2, 0) in before


@pytest.mark.parametrize("threads", [1, 3])
def test_a_batch_of_any_shape_gives_what_single_calls_give(threads, monkeypatch):
    monkeypatch.setattr("fas_env.channels.tracing.threads._usable_cores", lambda: threads)
    monkeypatch.setattr(channel_module, "_LINKS_PER_THREAD", 20)
    tracer, rng = tracer_for({"corners": L_ROOM}, reflections=2), np.random.default_rng(0)
    for shapes in [((300,), ()), ((70,), (70,)), ((2, 1, 3), (4, 1)), ((5, 1), (5, 3)), ((0,), ()), ((70, 1), (1, 70))]:
        tx, rx = (rng.uniform([0, 0], [10, 5], (*shape, 2)) for shape in shapes)
        ends = np.stack(np.broadcast_arrays(tx, rx), axis=-2)
        singles = [tracer.links(*pair) for pair in ends.reshape(-1, 2, 2)]
        np.testing.assert_allclose(tracer.links(tx, rx), np.reshape(singles, ends.shape[:-2]), rtol=1e-9)


def test_ties_count_once():
    """On a half-metre grid, many rays meet the joints of collinear walls and the room's corners exactly."""
    jointed = [[0, 0], [0, 2.5], [0, 5], [1, 5], [5, 5], [5, 3], [5, 0], [2, 0]]
    grid = np.array(list(itertools.product(np.arange(0.5, 5, 0.5), repeat=2)))
    tx, rx = grid[np.array(np.triu_indices(len(grid), 1))]
    plain = tracer_for({"corners": SQUARE}, reflections=3)
    expected = plain.links(tx + np.array([1e-10, 3e-10]), rx + np.array([-2e-10, 1e-10]))
    for corners in (SQUARE, jointed):
        np.testing.assert_allclose(tracer_for({"corners": corners}, reflections=3).links(tx, rx), expected, atol=1e-9)
    assert len(plain.paths([1, 1], [2, 2])) == 25


def test_a_ray_that_grazes_a_corner_is_decided_alike_both_ways():
    tracer = tracer_for({"corners": L_ROOM, "obstacles": [[[6, 2], [7, 2], [7, 3], [6, 3]]]}, reflections=2)
    grid = np.array(list(itertools.product(range(1, 10), range(1, 8))), dtype=float)
    grid = grid[tracer.scenario.room.layout.contains(grid)]
    gains = np.array([tracer.links(point, grid) for point in grid])
    np.testing.assert_allclose(gains, gains.T, atol=1e-10)
    direct = tracer_for({"corners": L_ROOM}, reflections=0)
    assert [len(direct.paths([4, 4], [6, 6 + miss])) for miss in (-1e-6, 1e-6)] == [1, 0]


def test_the_channel_turns_moves_and_mirrors_with_the_room():
    ends, expected = np.array([[2.1, 1.3], [8.3, 6.9]]), None
    for matrix, shift in [(np.eye(2), 0), ([[0.6, 0.8], [0.8, -0.6]], 0), ([[0, 1], [-1, 0]], 5e6)]:
        track = np.array([[3.5, 0.5], [4.25, 0.5], [1, 1]]) @ matrix + shift
        keys = {"antennas.track": track[:2].tolist(), "receivers": track[2:].tolist(), "reflections": 3}
        gain = tracer_for({"corners": (np.array(L_ROOM) @ matrix + shift).tolist()}, **keys).links(
            *ends @ matrix + shift
        )
        expected = expected or gain
        assert gain == pytest.approx(expected, rel=1e-6)


def test_friis_with_antenna_gains_and_brewsters_angle():
    gains = {"antennas.gain_dbi": 13, "receiver_gain_dbi": 7}
    assert tracer_for({"corners": SQUARE, "permittivity": 1}, **gains).links([1, 1], [4, 4.1]) == pytest.approx(
        10 * free_space(np.hypot(3, 3.1))
    )
    rays = tracer_for({"corners": SQUARE, "permittivity": 4}, polarization="TM").paths([0.5, 1], [4.5, 1])
    assert [ray.walls for ray in rays if abs(ray.gain) < 1e-15] == [(3,)]


@pytest.mark.parametrize(
    "drawn",
    [
        {"inner_walls": [[[2, 0], [2, 5]], [[2.1, 0], [2.1, 5]]]},
        {"inner_walls": [[[2, 0.5], [2, 4.5]], [[2.05, 0.5], [2.05, 4.5]], [[2.1, 4.5], [2.1, 0.5]]]},
        {"obstacles": [[[2, 1], [2.1, 1], [2.1, 4], [2, 4]]]},
    ],
)
def test_a_wall_drawn_as_two_lines_is_charged_once(drawn):
    room = {"corners": SQUARE, "material": "concrete", "thickness_m": 0.1}
    one, two = (
        tracer_for(room | walls, reflections=0, transmissions=1).links([1, 2], [[4, 2], [4, 3.5]])
        for walls in ({"inner_walls": [[[2, 0], [2, 5]]]}, drawn)
    )
    assert two == pytest.approx(one, rel=1e-9)
    assert 0.1 < abs(one[0] / free_space(3)) < 0.4
    assert not tracer_for(room | drawn, reflections=0).links([1, 2], [4, 2])
    echoing = tracer_for(room | drawn, reflections=2, transmissions=3)
    assert echoing.links([1, 2], [4, 3.3]) == pytest.approx(echoing.links([4, 3.3], [1, 2]), rel=1e-9)


def test_correlation_in_free_space_follows_bessels_function():
    tracer = tracer_for({"corners": [[-99, -99], [99, -99], [99, 99], [-99, 99]]}, reflections=0)
    angles, offsets = np.linspace(0, 2 * np.pi, 200, endpoint=False), np.array([0, 0.01, 0.023, 0.05])
    rho = tracer.correlation(np.c_[offsets, 0 * offsets], 90 * np.c_[np.cos(angles), np.sin(angles)])
    assert rho[0] == pytest.approx(j0(2 * np.pi * offsets / 0.06), abs=1e-3)


@pytest.mark.slow
def test_too_many_paths_and_bad_points_are_refused():
    posts = [[[x, y], [x + 0.3, y + 0.2]] for x in range(1, 20) for y in range(2, 20)]
    room = {"corners": (4 * np.array(SQUARE)).tolist(), "inner_walls": posts, "thickness_m": 0.1}
    with pytest.raises(InputError, match="1,000,000 candidate paths"):
        tracer_for(room, reflections=4, transmissions=8).links([1, 1], [2, 1])
    for point, words in [([1, 2, 3, 4], "shape"), ([1, 2, 3], "rx: .*receiver_height_m"), ([1, np.nan], "NaN")]:
        with pytest.raises(InputError, match=words):
            tracer_for({"corners": SQUARE}).links(point, [1, 1])


@pytest.mark.parametrize("thickness", [None, 0.1])
def test_parallel_walls_of_one_or_two_materials_match_brute_force(thickness):
    room = {"corners": SQUARE, "permittivity": [4, 6, 4, 3], "conductivity": 0.1, "thickness_m": thickness}
    tracer = tracer_for(room, reflections=4, polarization="TM")
    expected = sum(brute_force(tracer.scenario, [3.7, 0.5], [1.25, 1.3]))
    assert tracer.links([3.7, 0.5], [1.25, 1.3]) == pytest.approx(expected, rel=1e-9)


def test_a_large_batch_in_tiles_gives_what_small_ones_give():
    tracer = tracer_for({"corners": L_ROOM, "obstacles": [[[6, 2], [7, 2], [7, 3]]]}, reflections=2)
    rng = np.random.default_rng(0)
    line = np.c_[np.full(500, 8.0), np.linspace(0.1, 7.9, 500)]
    for points in (rng.uniform(-1, 11, (5000, 2)), line, np.tile([8.0, 4], (500, 1))):
        expected = np.concatenate([tracer.links([2, 1], part) for part in points.reshape(-1, 50, 2)])
        np.testing.assert_allclose(tracer.links([2, 1], points), expected, rtol=1e-12)
