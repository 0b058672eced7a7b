"""Adds up the rays in three dimensions, where the field is a vector.

Walls are vertical, and the floor and the ceiling flat. So a ray seen from above is a ray in the plane, and each of
those stands for a few that differ in their `storey`: the copy of the room, mirrored up or down that many times, in
which the source's image lies. A ray is followed from the target to that image, straight through the copies. Its field
has a part along θ̂, in the ray's vertical plane, and one along φ̂, which is level.
"""

import math

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.tracing.coefficients import half_space_reflection, reflect_alike, slab_passage, slab_reflections
from fas_env.channels.tracing.lanes import BATCH, add_fields, enter_slab, in_slab, lanes_with, list_fields
from fas_env.channels.tracing.patterns import radiate
from fas_env.channels.tracing.tiles import MAX_TARGETS, TILES, padded, select, sort_into_tiles
from fas_env.channels.tracing.vector_math import inlined, kernel, phasor, scaled
from fas_env.channels.tracing.walls import Records
from fas_env.compiling import compiled

_LANES = lanes_with(
    # The target's height, the same after its nudge, and the direction and distance to the image in the plane.
    *("z", "nudged_z", "first_dx", "first_dy", "span"),
    # The direction of travel is (level dx, level dy, dz).
    *("level", "dz"),
    *("theta_re", "theta_im", "phi_re", "phi_im", "sent_theta", "sent_phi"),
    # The present surface's coefficients for s (TE) and p (TM).
    *("s_re", "s_im", "p_re", "p_im"),
    # Those of the floor or the ceiling, whichever the ray meets first, and of the other.
    *(f"{level}_{part}" for level in ("first", "other") for part in ("s_re", "s_im", "p_re", "p_im")),
    # How many of those bounces are behind the lane.
    "bounced",
)
# Where a ray meets the edge of a wall and the floor exactly, their order is decided with each end raised by this
# times its (x, y, z, 1). It is then the same both ways.
_NUDGE = (1e-7 * math.sin(1), 1e-7 * math.cos(2), 1e-7 * math.sin(3), 1e-7)
_SAME_POINT_M = 1e-8


@compiled(nogil=True, error_model="numpy")
def add_fields_of_rays(
    walls: Records,
    wave: Records,
    levels: Records,
    antennas: Records,
    wedges: Records,
    cells: Records,
    source_z: float,
    targets: Floats,
    from_tx: bool,
    bounces: int,
    as_power: bool,
    by_storey: bool,
    out: Complexes,
) -> None:
    """Adds up the rays from one source, as `add_rays` does in the plane.

    Args:
        walls: The scene's `WALL`s.
        wave: Its one `WAVE`.
        levels: Its floor and ceiling.
        antennas: Its transmitter's and receiver's `ANTENNA`.
        wedges: The source's, from `illuminate`.
        cells: Likewise. Each names the row of `out` that its rays go to.
        source_z: The source's height.
        targets: (T, 3), from the scene's origin.
        from_tx: Whether the source is the transmitter.
        bounces: The most reflections of a ray that meets the floor or the ceiling.
        as_power: Whether to add each ray's power in place of its gain.
        by_storey: Whether each row is split into 2 `bounces` + 1 rows, one for each storey from the lowest up.
        out: (R, T).
    """
    # A record keeps no array alive, so each is taken from its array inside the loop.
    tiles, batches = np.empty(1, TILES), np.empty(1, _LANES)
    source_antenna, target_antenna = antennas[1 - from_tx], antennas[int(from_tx)]
    nudged_z = _nudged(wedges[0].image_x, wedges[0].image_y, source_z)
    for start in range(0, len(targets), MAX_TARGETS):
        block = targets[start : start + MAX_TARGETS]
        sort_into_tiles(tiles[0], block)
        for cell in cells:
            found, wedge = select(tiles[0], cell), wedges[cell.wedge]
            spare = max(bounces - wedge.reflections, 0)
            for first in range(0, found, BATCH):
                lit = tiles[0].lit[first : min(first + BATCH, found)]
                lanes, count = batches[0], padded(len(lit))
                _aim(lanes, count, block, tiles[0].lit[first:], wedge)
                for storey in range(-spare, spare + 1):
                    _leave_target(lanes, count, image_height(levels, source_z, storey), wave[0], target_antenna)
                    _follow(lanes, count, walls, levels, wedges, wedge, storey, image_height(levels, nudged_z, storey))
                    _reach_source(lanes, count, storey, wedge.reflections, wave[0], source_antenna)
                    row = cell.row * (2 * bounces + 1) + bounces + storey if by_storey else cell.row
                    add_fields(lanes, lit, as_power, out[row, start:])


@compiled(nogil=True, error_model="numpy")
def list_fields_of_rays(
    walls: Records,
    wave: Records,
    levels: Records,
    antennas: Records,
    wedges: Records,
    cells: Records,
    source_z: float,
    targets: Floats,
    from_tx: bool,
    bounces: int,
    rays: Floats,
    found: Indices,
) -> None:
    """As `add_fields_of_rays` for at most `MAX_TARGETS`, but it keeps the rays apart, as `list_fields` describes."""
    tiles, batches = np.empty(1, TILES), np.empty(1, _LANES)
    source_antenna, target_antenna = antennas[1 - from_tx], antennas[int(from_tx)]
    nudged_z = _nudged(wedges[0].image_x, wedges[0].image_y, source_z)
    sort_into_tiles(tiles[0], targets)
    for cell in cells:
        inside, wedge = select(tiles[0], cell), wedges[cell.wedge]
        spare = max(bounces - wedge.reflections, 0)
        for first in range(0, inside, BATCH):
            lit = tiles[0].lit[first : min(first + BATCH, inside)]
            lanes, count = batches[0], padded(len(lit))
            _aim(lanes, count, targets, tiles[0].lit[first:], wedge)
            for storey in range(-spare, spare + 1):
                image_z = image_height(levels, source_z, storey)
                _leave_target(lanes, count, image_z, wave[0], target_antenna)
                _follow(lanes, count, walls, levels, wedges, wedge, storey, image_height(levels, nudged_z, storey))
                _reach_source(lanes, count, storey, wedge.reflections, wave[0], source_antenna)
                list_fields(lanes, lit, targets, (wedge.image_x, wedge.image_y, image_z), rays, found)


@inlined
def image_height(levels: Records, z: float, storey: int) -> float:
    """The height of a point's image in a storey."""
    floor, ceiling = levels[0].z, levels[1].z
    return storey * (ceiling - floor) + (floor + ceiling - z if storey % 2 else z)


@inlined
def bounce_height(levels: Records, storey: int, bounce: int) -> float:
    """The height of the mirrored floor or ceiling that a ray to a storey meets after `bounce` others."""
    floor, ceiling = levels[0].z, levels[1].z
    return ceiling + bounce * (ceiling - floor) if storey > 0 else floor - bounce * (ceiling - floor)


@inlined
def _nudged(x: float, y: float, z: float) -> float:
    return z + (_NUDGE[0] * x + _NUDGE[1] * y + _NUDGE[2] * z + _NUDGE[3])


@kernel
def _aim(lanes: np.record, count: int, targets: Floats, lit: Records, wedge: np.record) -> None:
    image_x, image_y = wedge.image_x, wedge.image_y
    for i in range(count):
        lanes.dx[i], lanes.dy[i], lanes.z[i] = targets[lit[i], 0], targets[lit[i], 1], targets[lit[i], 2]
    for i in range(count):
        dx, dy = image_x - lanes.dx[i], image_y - lanes.dy[i]
        span = math.sqrt(dx * dx + dy * dy)
        lanes.nudged_z[i] = _nudged(lanes.dx[i], lanes.dy[i], lanes.z[i])
        lanes.first_dx[i], lanes.first_dy[i], lanes.span[i] = dx * (1 / span), dy * (1 / span), span


@kernel
def _leave_target(lanes: np.record, count: int, image_z: float, wave: np.record, antenna: np.record) -> None:
    """Starts each lane with its direction, the target's pattern and the free-space wave of the whole ray."""
    per_metre, scale = 1 / wave.wavelength, wave.scale
    for i in range(count):
        rise = image_z - lanes.z[i]
        length = math.sqrt(lanes.span[i] * lanes.span[i] + rise * rise)
        spreading = 1 / length
        lanes.dx[i], lanes.dy[i] = lanes.first_dx[i], lanes.first_dy[i]
        lanes.level[i], lanes.dz[i], lanes.bounced[i] = lanes.span[i] * spreading, rise * spreading, 0.0
        lanes.re[i], lanes.im[i] = length * per_metre, scale * spreading if length > _SAME_POINT_M else 0.0
    radiate(lanes, count, antenna, 1.0, 1.0, wave.is_tm)
    for i in range(count):
        field = scaled(phasor(lanes.re[i]), lanes.im[i])
        _set_field(lanes, i, scaled(field, lanes.sent_theta[i]), scaled(field, lanes.sent_phi[i]))


@kernel
def _follow(
    lanes: np.record,
    count: int,
    walls: Records,
    levels: Records,
    wedges: Records,
    wedge: np.record,
    storey: int,
    image_z: float,
) -> None:
    """Takes the field through each wall and each bounce, in the order in which the lane meets them."""
    bounces = abs(storey)
    if bounces:
        _find_bounce_coefficients(lanes, count, levels, storey)
    known = -1  # The wall whose reflection the lanes' coefficients describe.
    while wedge.parent >= 0:
        wall = walls[wedge.wall]
        nx, ny = wall.nx, wall.ny
        image_to_wall = abs((wedge.image_x - wall.x1) * nx + (wedge.image_y - wall.y1) * ny)
        for bounce in range(bounces):
            image_to_level = abs(image_z - bounce_height(levels, storey, bounce))
            _bounce(lanes, count, bounce, image_z, image_to_level, image_to_wall, nx, ny)
        if not (wedge.is_reflected and known >= 0 and reflect_alike(wall, walls[known])):
            for i in range(count):
                lanes.sine[i] = abs(lanes.level[i] * (lanes.dx[i] * nx + lanes.dy[i] * ny))
            if wedge.is_reflected:
                _find_reflection(lanes, count, wall.permittivity, wall.depth)
            else:
                _find_passage(lanes, count, wall)
        known = wedge.wall if wedge.is_reflected else -1
        _meet_wall(lanes, count, nx, ny, wedge.is_reflected)
        wedge = wedges[wedge.parent]
    for bounce in range(bounces):
        _bounce(lanes, count, bounce, image_z, 1.0, -1.0, 0.0, 0.0)


@kernel
def _reach_source(
    lanes: np.record, count: int, storey: int, reflections: int, wave: np.record, antenna: np.record
) -> None:
    """Takes what the source's pattern accepts. In a mirrored storey, up and θ̂ are reversed."""
    upwards, sign = -1.0 if storey % 2 else 1.0, wave.reflection_sign if reflections % 2 else 1.0
    radiate(lanes, count, antenna, -1.0, upwards, wave.is_tm)
    for i in range(count):
        theta, phi = _field(lanes, i)
        field = scaled(theta, sign * upwards * lanes.sent_theta[i]) + scaled(phi, sign * lanes.sent_phi[i])
        lanes.re[i], lanes.im[i] = field.real, field.imag


@kernel
def _find_reflection(lanes: np.record, count: int, permittivity: complex, depth: float) -> None:
    if depth:
        enter_slab(lanes, count, permittivity, 2 * depth)
        for i in range(count):
            inner, round_trip = in_slab(lanes, i)
            s, p = slab_reflections(lanes.sine[i], permittivity, inner, round_trip)
            _set_coefficients(lanes, i, s, p)
    else:
        for i in range(count):
            s = half_space_reflection(lanes.sine[i], permittivity, 1 + 0j)
            _set_coefficients(lanes, i, s, half_space_reflection(lanes.sine[i], permittivity, permittivity))


@kernel
def _find_passage(lanes: np.record, count: int, wall: np.record) -> None:
    permittivity, is_half = wall.permittivity, wall.share < 1
    enter_slab(lanes, count, permittivity, wall.depth / 2)
    for i in range(count):
        sine, (inner, halfway) = lanes.sine[i], in_slab(lanes, i)
        s = slab_passage(complex(sine, 0), inner, halfway, is_half)
        _set_coefficients(lanes, i, s, slab_passage(scaled(permittivity, sine), inner, halfway, is_half))


@kernel
def _find_bounce_coefficients(lanes: np.record, count: int, levels: Records, storey: int) -> None:
    """A ray meets the floor and the ceiling at one angle, however often it does."""
    for i in range(count):
        lanes.sine[i] = abs(lanes.dz[i])
    for bounce in range(min(abs(storey), 2)):
        level = levels[1 - bounce if storey > 0 else bounce]
        _find_reflection(lanes, count, level.permittivity, level.depth)
        if bounce:
            for i in range(count):
                lanes.other_s_re[i], lanes.other_s_im[i] = lanes.s_re[i], lanes.s_im[i]
                lanes.other_p_re[i], lanes.other_p_im[i] = lanes.p_re[i], lanes.p_im[i]
        else:
            for i in range(count):
                lanes.first_s_re[i], lanes.first_s_im[i] = lanes.s_re[i], lanes.s_im[i]
                lanes.first_p_re[i], lanes.first_p_im[i] = lanes.p_re[i], lanes.p_im[i]


@kernel
def _bounce(
    lanes: np.record,
    count: int,
    bounce: int,
    image_z: float,
    image_to_level: float,
    image_to_wall: float,
    nx: float,
    ny: float,
) -> None:
    """Applies a bounce in the lanes where it is due: it is the next one, and further from the image than a wall."""
    is_other = bounce % 2
    for i in range(count):
        across, rise = abs(lanes.span[i] * (lanes.dx[i] * nx + lanes.dy[i] * ny)), abs(image_z - lanes.nudged_z[i])
        is_due = (lanes.bounced[i] == bounce) & (image_to_level * across >= image_to_wall * rise)
        if is_other:
            s, p = complex(lanes.other_s_re[i], lanes.other_s_im[i]), complex(lanes.other_p_re[i], lanes.other_p_im[i])
        else:
            s, p = complex(lanes.first_s_re[i], lanes.first_s_im[i]), complex(lanes.first_p_re[i], lanes.first_p_im[i])
        theta, phi = _field(lanes, i)
        # The mirror reverses p, which here is θ̂.
        _set_field(lanes, i, -p * theta if is_due else theta, s * phi if is_due else phi)
        lanes.bounced[i] += 1.0 if is_due else 0.0


@kernel
def _meet_wall(lanes: np.record, count: int, nx: float, ny: float, is_reflected: int) -> None:
    """Splits the field into p, which lies along the wall's normal as seen from the ray, and s across it."""
    # A mirror reverses p, and then φ̂ with the direction.
    mirror, turn = 1.0 - 2 * is_reflected, 2.0 * is_reflected
    for i in range(count):
        facing = lanes.dx[i] * nx + lanes.dy[i] * ny
        p_theta, p_phi = lanes.dz[i] * facing, lanes.dx[i] * ny - lanes.dy[i] * nx
        s, p = complex(lanes.s_re[i], lanes.s_im[i]), complex(lanes.p_re[i], lanes.p_im[i])
        theta, phi = _field(lanes, i)
        # Head on there is no plane of incidence, but then the two coefficients agree.
        along_p = scaled(scaled(theta, p_theta) + scaled(phi, p_phi), 1 / (p_theta * p_theta + p_phi * p_phi + 1e-30))
        excess = (scaled(p, mirror) - s) * along_p
        _set_field(lanes, i, s * theta + scaled(excess, p_theta), scaled(s * phi + scaled(excess, p_phi), mirror))
        lanes.dx[i], lanes.dy[i] = lanes.dx[i] - turn * facing * nx, lanes.dy[i] - turn * facing * ny


@inlined
def _field(lanes: np.record, i: int) -> tuple[complex, complex]:
    return complex(lanes.theta_re[i], lanes.theta_im[i]), complex(lanes.phi_re[i], lanes.phi_im[i])


@inlined
def _set_field(lanes: np.record, i: int, theta: complex, phi: complex) -> None:
    lanes.theta_re[i], lanes.theta_im[i], lanes.phi_re[i], lanes.phi_im[i] = theta.real, theta.imag, phi.real, phi.imag


@inlined
def _set_coefficients(lanes: np.record, i: int, s: complex, p: complex) -> None:
    lanes.s_re[i], lanes.s_im[i], lanes.p_re[i], lanes.p_im[i] = s.real, s.imag, p.real, p.imag
