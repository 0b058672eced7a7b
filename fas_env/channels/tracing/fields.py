"""Adds up the rays in three dimensions, where the field is a vector.

Walls are vertical, and the floor and the ceiling flat. So a ray seen from above is a ray in the plane, and each of
those stands for a few that differ in their `storey`: the copy of the room, mirrored up or down that many times, in
which the source's image lies. A ray runs straight from the target to that image, and the walls and the source's antenna
are mirrored instead. Its field has a part along θ̂, in the ray's vertical plane, and one along φ̂, which is level.

With the antennas' fields F and a matrix M for each surface, a ray of length d has the gain

    √(G_t G_r) λ / 4πd · exp(-2πj d / λ) · F_sourceᵀ M_n ⋯ M_1 F_target.
"""

import math

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.tracing.coefficients import half_space_reflection, reflect_alike, slab_passage, slab_reflections
from fas_env.channels.tracing.lanes import BATCH, add_fields, aligned, enter_slab, in_slab, lanes_with, list_fields
from fas_env.channels.tracing.patterns import UNMIRRORED, Mirror, mirrored, radiate
from fas_env.channels.tracing.tiles import MAX_TARGETS, TILES, padded, select, sort_into_tiles
from fas_env.channels.tracing.vector_math import inlined, kernel, phasor, scaled
from fas_env.channels.tracing.walls import Records
from fas_env.compiling import compiled

_LANES = lanes_with(
    # The target's height, the same after its nudge, and the distance to the image in the plane.
    *("z", "nudged_z", "span"),
    # The direction of travel is (level dx, level dy, dz). `steepness` is |dz| between the nudged ends.
    *("level", "dz", "steepness"),
    *("theta_re", "theta_im", "phi_re", "phi_im", "sent_theta", "sent_phi"),
    # The coefficients of the present surface, of the floor or the ceiling, whichever comes first, and of the other.
    *(f"{surface}{part}" for surface in ("", "first_", "other_") for part in ("te_re", "te_im", "tm_re", "tm_im")),
    # How many bounces off those two are behind the lane.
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
    tiles, batches = np.empty(1, TILES), np.empty(2, _LANES)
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
                lanes, count = batches[aligned(batches)], padded(len(lit))
                _aim(lanes, count, block, tiles[0].lit[first:], wedge)
                for storey in range(-spare, spare + 1):
                    image_z = image_height(levels, source_z, storey)
                    nudged_image_z = image_height(levels, nudged_z, storey)
                    _leave_target(lanes, count, image_z, nudged_image_z, wave[0], wedge, target_antenna)
                    mirror = _follow(lanes, count, walls, levels, wedges, wedge, storey, nudged_image_z)
                    # Writing to scattered targets is slow, so the storeys are added up in the lanes.
                    is_first = by_storey or storey == -spare
                    _reach_source(lanes, count, wave[0], source_antenna, mirror, as_power, is_first)
                    if by_storey or storey == spare:
                        row = cell.row * (2 * bounces + 1) + bounces + storey if by_storey else cell.row
                        add_fields(lanes, lit, False, out[row, start:])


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
    tiles, batches = np.empty(1, TILES), np.empty(2, _LANES)
    source_antenna, target_antenna = antennas[1 - from_tx], antennas[int(from_tx)]
    nudged_z = _nudged(wedges[0].image_x, wedges[0].image_y, source_z)
    sort_into_tiles(tiles[0], targets)
    for cell in cells:
        inside, wedge = select(tiles[0], cell), wedges[cell.wedge]
        spare = max(bounces - wedge.reflections, 0)
        for first in range(0, inside, BATCH):
            lit = tiles[0].lit[first : min(first + BATCH, inside)]
            lanes, count = batches[aligned(batches)], padded(len(lit))
            _aim(lanes, count, targets, tiles[0].lit[first:], wedge)
            for storey in range(-spare, spare + 1):
                image_z, nudged_image_z = image_height(levels, source_z, storey), image_height(levels, nudged_z, storey)
                _leave_target(lanes, count, image_z, nudged_image_z, wave[0], wedge, target_antenna)
                mirror = _follow(lanes, count, walls, levels, wedges, wedge, storey, nudged_image_z)
                _reach_source(lanes, count, wave[0], source_antenna, mirror, as_power=False, is_first=True)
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
    """Loads the targets, and finds the direction and distance to the image in the plane, which all storeys share."""
    image_x, image_y = wedge.image_x, wedge.image_y
    for i in range(count):
        lanes.dx[i], lanes.dy[i], lanes.z[i] = targets[lit[i], 0], targets[lit[i], 1], targets[lit[i], 2]
    for i in range(count):
        dx, dy = image_x - lanes.dx[i], image_y - lanes.dy[i]
        span = math.sqrt(dx * dx + dy * dy)
        lanes.nudged_z[i] = _nudged(lanes.dx[i], lanes.dy[i], lanes.z[i])
        lanes.dx[i], lanes.dy[i], lanes.span[i] = dx * (1 / span), dy * (1 / span), span


@kernel
def _leave_target(
    lanes: np.record, count: int, image_z: float, nudged_z: float, wave: np.record, wedge: np.record, antenna: np.record
) -> None:
    """Starts each lane with its direction, the target's pattern and the free-space wave of the whole ray."""
    per_metre, scale = 1 / wave.wavelength, wave.scale * (wave.reflection_sign if wedge.reflections % 2 else 1.0)
    for i in range(count):
        rise = image_z - lanes.z[i]
        length = math.sqrt(lanes.span[i] * lanes.span[i] + rise * rise)
        spreading = 1 / length
        lanes.level[i], lanes.dz[i], lanes.bounced[i] = lanes.span[i] * spreading, rise * spreading, 0.0
        lanes.steepness[i] = abs(nudged_z - lanes.nudged_z[i]) * spreading
        lanes.wave_re[i], lanes.wave_im[i] = length * per_metre, scale * spreading if length > _SAME_POINT_M else 0.0
    radiate(lanes, count, antenna, UNMIRRORED, 1.0, wave.is_tm)
    for i in range(count):
        field = scaled(phasor(lanes.wave_re[i]), lanes.wave_im[i])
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
) -> Mirror:
    """Takes the field through each wall and each bounce, in the order in which the lane meets them.

    Returns the mirror in which the target sees the source.
    """
    bounces = abs(storey)
    if bounces:
        _find_bounce_coefficients(lanes, count, levels, storey)
    mirror = 1.0, 0.0, 0.0, 1.0, -1.0 if storey % 2 else 1.0
    known = -1  # The wall whose reflection the lanes' sines and coefficients describe.
    while wedge.parent >= 0:
        wall = walls[wedge.wall]
        nx, ny, _ = mirrored(mirror, wall.nx, wall.ny, 0.0)
        if not (wedge.is_reflected and known >= 0 and reflect_alike(wall, walls[known])):
            for i in range(count):
                lanes.sine[i] = abs(lanes.level[i] * (lanes.dx[i] * nx + lanes.dy[i] * ny))
            if wedge.is_reflected:
                _find_reflection(lanes, count, wall.permittivity, wall.depth)
            else:
                _find_passage(lanes, count, wall)
        known = wedge.wall if wedge.is_reflected else -1
        image_to_wall = abs((wedge.image_x - wall.x1) * wall.nx + (wedge.image_y - wall.y1) * wall.ny)
        for bounce in range(bounces):
            _bounce(lanes, count, bounce, abs(image_z - bounce_height(levels, storey, bounce)), image_to_wall)
        _meet_wall(lanes, count, nx, ny, wedge.is_reflected)
        if wedge.is_reflected:
            mirror = _also_in(mirror, wall)
        wedge = wedges[wedge.parent]
    for bounce in range(bounces):
        _bounce(lanes, count, bounce, 0.0, 0.0)  # With no wall left, all are due.
    return mirror


@inlined
def _also_in(mirror: Mirror, wall: np.record) -> Mirror:
    """M (I - 2 n nᵀ), for the matrix M and the wall's normal n."""
    (xx, xy, yx, yy, zz), (x, y, _) = mirror, mirrored(mirror, 2 * wall.nx, 2 * wall.ny, 0.0)
    return xx - x * wall.nx, xy - x * wall.ny, yx - y * wall.nx, yy - y * wall.ny, zz


@kernel
def _reach_source(
    lanes: np.record, count: int, wave: np.record, antenna: np.record, mirror: Mirror, as_power: bool, is_first: bool
) -> None:
    """Adds what the source's pattern accepts, or its power, to `re` and `im`. The first ray replaces them."""
    radiate(lanes, count, antenna, mirror, -1.0, wave.is_tm)
    for i in range(count):
        theta, phi = _field(lanes, i)
        gain = scaled(theta, lanes.sent_theta[i]) + scaled(phi, lanes.sent_phi[i])
        gain = complex(gain.real * gain.real + gain.imag * gain.imag, 0) if as_power else gain
        gain = gain if is_first else gain + complex(lanes.re[i], lanes.im[i])
        lanes.re[i], lanes.im[i] = gain.real, gain.imag


@kernel
def _find_reflection(lanes: np.record, count: int, permittivity: complex, depth: float) -> None:
    if depth:
        enter_slab(lanes, count, permittivity, 2 * depth)
        for i in range(count):
            inner, round_trip = in_slab(lanes, i)
            te, tm = slab_reflections(lanes.sine[i], permittivity, inner, round_trip)
            _set_coefficients(lanes, i, te, tm)
    else:
        for i in range(count):
            te = half_space_reflection(lanes.sine[i], permittivity, 1 + 0j)
            _set_coefficients(lanes, i, te, half_space_reflection(lanes.sine[i], permittivity, permittivity))


@kernel
def _find_passage(lanes: np.record, count: int, wall: np.record) -> None:
    permittivity, is_half = wall.permittivity, wall.share < 1
    enter_slab(lanes, count, permittivity, wall.depth / 2)
    for i in range(count):
        sine, (inner, halfway) = lanes.sine[i], in_slab(lanes, i)
        te = slab_passage(complex(sine, 0), inner, halfway, is_half)
        _set_coefficients(lanes, i, te, slab_passage(scaled(permittivity, sine), inner, halfway, is_half))


@kernel
def _find_bounce_coefficients(lanes: np.record, count: int, levels: Records, storey: int) -> None:
    """A ray meets the floor and the ceiling at one angle, however often it does."""
    first, other = (levels[1], levels[0]) if storey > 0 else (levels[0], levels[1])
    for i in range(count):
        lanes.sine[i] = abs(lanes.dz[i])
    _find_reflection(lanes, count, first.permittivity, first.depth)
    for i in range(count):
        lanes.first_te_re[i], lanes.first_te_im[i] = lanes.te_re[i], lanes.te_im[i]
        lanes.first_tm_re[i], lanes.first_tm_im[i] = lanes.tm_re[i], lanes.tm_im[i]
    if abs(storey) > 1:
        if other.permittivity != first.permittivity or other.depth != first.depth:
            _find_reflection(lanes, count, other.permittivity, other.depth)
        for i in range(count):
            lanes.other_te_re[i], lanes.other_te_im[i] = lanes.te_re[i], lanes.te_im[i]
            lanes.other_tm_re[i], lanes.other_tm_im[i] = lanes.tm_re[i], lanes.tm_im[i]


@kernel
def _bounce(lanes: np.record, count: int, bounce: int, image_to_level: float, image_to_wall: float) -> None:
    """Applies a bounce in the lanes where it is due: it is the next one, and further from the image than the wall."""
    # Two loops, as a choice of fields inside one does not compile to plain vector code.
    if bounce % 2:
        for i in range(count):
            te = complex(lanes.other_te_re[i], lanes.other_te_im[i])
            tm = complex(lanes.other_tm_re[i], lanes.other_tm_im[i])
            _bounce_lane(lanes, i, bounce, image_to_level, image_to_wall, te, tm)
    else:
        for i in range(count):
            te = complex(lanes.first_te_re[i], lanes.first_te_im[i])
            tm = complex(lanes.first_tm_re[i], lanes.first_tm_im[i])
            _bounce_lane(lanes, i, bounce, image_to_level, image_to_wall, te, tm)


@inlined
def _bounce_lane(
    lanes: np.record, i: int, bounce: int, image_to_level: float, image_to_wall: float, te: complex, tm: complex
) -> None:
    # From the image, the ray needs image_to_level / steepness to the level, and image_to_wall / sine to the wall.
    is_due = (lanes.bounced[i] == bounce) & (image_to_level * lanes.sine[i] >= image_to_wall * lanes.steepness[i])
    # A lane that is not due is multiplied by 1, which is quicker than leaving it out. The mirror reverses p, here θ̂.
    due, (theta, phi) = 1.0 if is_due else 0.0, _field(lanes, i)
    te, tm = complex(1 - due + due * te.real, due * te.imag), complex(1 - due - due * tm.real, -due * tm.imag)
    _set_field(lanes, i, tm * theta, te * phi)
    lanes.bounced[i] += due


@kernel
def _meet_wall(lanes: np.record, count: int, nx: float, ny: float, is_reflected: int) -> None:
    """E' = te (E·s) s ± tm (E·p) p, computed as te E + (±tm - te) (E·p) p, so that it needs no s.

    The unit vector p lies along the wall's normal as seen from the ray, and s across it. A mirror reverses p.
    """
    p_sign = 1.0 - 2 * is_reflected
    for i in range(count):
        p_theta, p_phi = lanes.dz[i] * (lanes.dx[i] * nx + lanes.dy[i] * ny), lanes.dx[i] * ny - lanes.dy[i] * nx
        te, tm = complex(lanes.te_re[i], lanes.te_im[i]), complex(lanes.tm_re[i], lanes.tm_im[i])
        theta, phi = _field(lanes, i)
        # Head on there is no plane of incidence, but then the two coefficients agree.
        excess = (scaled(tm, p_sign) - te) * (scaled(theta, p_theta) + scaled(phi, p_phi))
        excess = scaled(excess, 1 / (p_theta * p_theta + (p_phi * p_phi + 1e-30)))
        _set_field(lanes, i, te * theta + scaled(excess, p_theta), te * phi + scaled(excess, p_phi))


@inlined
def _field(lanes: np.record, i: int) -> tuple[complex, complex]:
    return complex(lanes.theta_re[i], lanes.theta_im[i]), complex(lanes.phi_re[i], lanes.phi_im[i])


@inlined
def _set_field(lanes: np.record, i: int, theta: complex, phi: complex) -> None:
    lanes.theta_re[i], lanes.theta_im[i], lanes.phi_re[i], lanes.phi_im[i] = theta.real, theta.imag, phi.real, phi.imag


@inlined
def _set_coefficients(lanes: np.record, i: int, te: complex, tm: complex) -> None:
    lanes.te_re[i], lanes.te_im[i], lanes.tm_re[i], lanes.tm_im[i] = te.real, te.imag, tm.real, tm.imag
