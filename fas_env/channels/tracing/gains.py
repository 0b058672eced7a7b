"""Adds up the rays in the plane, where the field is one number. Each is followed from its target to the source."""

import math

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.tracing.coefficients import half_space_reflection, reflect_alike, slab_passage, slab_reflection
from fas_env.channels.tracing.lanes import BATCH, add_fields, enter_slab, in_slab, lanes_with, list_fields
from fas_env.channels.tracing.tiles import MAX_TARGETS, TILES, padded, select, sort_into_tiles
from fas_env.channels.tracing.vector_math import inlined, kernel, phasor, scaled
from fas_env.channels.tracing.visibility import illuminate
from fas_env.channels.tracing.walls import Records
from fas_env.compiling import compiled

_LANES = lanes_with()
_SAME_IMAGE_M = 1e-7


@compiled(nogil=True, error_model="numpy")
def add_rays(
    walls: Records, wave: Records, wedges: Records, cells: Records, targets: Floats, as_power: bool, out: Complexes
) -> None:
    """Adds up the rays from one source.

    Args:
        walls: The scene's `WALL`s.
        wave: Its one `WAVE`.
        wedges: The source's, from `illuminate`.
        cells: Likewise. Each names the row of `out` that its rays go to.
        targets: (T, 2), from the scene's origin.
        as_power: Whether to add each ray's power in place of its gain.
        out: (R, T).
    """
    # A record keeps no array alive, so each is taken from its array inside the loop.
    tiles, batches = np.empty(1, TILES), np.empty(1, _LANES)
    for start in range(0, len(targets), MAX_TARGETS):
        block = targets[start : start + MAX_TARGETS]
        sort_into_tiles(tiles[0], block)
        for cell in cells:
            found = select(tiles[0], cell)
            for first in range(0, found, BATCH):
                lit, count = tiles[0].lit[first:], min(found - first, BATCH)
                _trace_back(batches[0], padded(count), block, lit, walls, wave[0], wedges, wedges[cell.wedge])
                add_fields(batches[0], lit[:count], as_power, out[cell.row, start:])


@compiled(nogil=True)
def add_rays_of_each(
    walls: Records,
    wave: Records,
    sources: Floats,
    reflections: int,
    passages: int,
    targets: Floats,
    as_power: bool,
    out: Complexes,
) -> bool:
    """`add_rays` for `sources` (S, 2), `targets` (S, T, 2) and `out` (S, T). False if one is past the limits."""
    for row in range(len(sources)):
        if not row or sources[row, 0] != sources[row - 1, 0] or sources[row, 1] != sources[row - 1, 1]:
            wedges, cells = illuminate(walls, sources[row, 0], sources[row, 1], reflections, passages)
            if not len(cells):
                return False
        add_rays(walls, wave, wedges, cells, targets[row], as_power, out[row : row + 1])
    return True


@compiled(nogil=True, error_model="numpy")
def number_rays(wedges: Records, cells: Records, targets: Floats) -> tuple[Records, int]:
    """The cells that hold any of `targets` (T, 2 or 3), with a `row` for each image of the source, and how many."""
    tiles, is_lit = np.empty(1, TILES), np.zeros(len(cells), np.bool_)
    for start in range(0, len(targets), MAX_TARGETS):
        sort_into_tiles(tiles[0], targets[start : start + MAX_TARGETS])
        for index in range(len(cells)):
            is_lit[index] |= select(tiles[0], cells[index]) > 0
    kept, images = np.empty(len(cells), cells.dtype), np.empty((len(cells), 2))
    count, rows = 0, 0
    for index in range(len(cells)):
        if is_lit[index]:
            wedge = wedges[cells[index].wedge]
            row, images[rows, 0], images[rows, 1] = 0, wedge.image_x, wedge.image_y
            while abs(images[row, 0] - wedge.image_x) + abs(images[row, 1] - wedge.image_y) > _SAME_IMAGE_M:
                row += 1
            kept[count] = cells[index]
            kept[count].row = row
            count, rows = count + 1, max(rows, row + 1)
    return kept[:count], rows


@compiled(nogil=True, error_model="numpy")
def list_rays(
    walls: Records, wave: Records, wedges: Records, cells: Records, targets: Floats, rays: Floats, found: Indices
) -> None:
    """As `add_rays` for at most `MAX_TARGETS`, but it keeps each one's rays apart, as `list_fields` describes."""
    tiles, batches = np.empty(1, TILES), np.empty(1, _LANES)
    sort_into_tiles(tiles[0], targets)
    for cell in cells:
        inside, wedge = select(tiles[0], cell), wedges[cell.wedge]
        for first in range(0, inside, BATCH):
            lit, count = tiles[0].lit[first:], min(inside - first, BATCH)
            _trace_back(batches[0], padded(count), targets, lit, walls, wave[0], wedges, wedge)
            list_fields(batches[0], lit[:count], targets, (wedge.image_x, wedge.image_y, 0.0), rays, found)


@kernel
def _trace_back(
    lanes: np.record,
    count: int,
    targets: Floats,
    lit: Records,
    walls: Records,
    wave: np.record,
    wedges: Records,
    wedge: np.record,
) -> None:
    image_x, image_y = wedge.image_x, wedge.image_y
    for i in range(count):
        lanes.dx[i], lanes.dy[i] = targets[lit[i], 0] - image_x, targets[lit[i], 1] - image_y
    _propagate(lanes, count, wave.wavelength, wave.scale * (wave.reflection_sign if wedge.reflections % 2 else 1.0))
    while wedge.parent >= 0:
        wall, before = walls[wedge.wall], wedges[wedge.parent]
        is_twice = bool(wedge.is_reflected and before.is_reflected) and reflect_alike(wall, walls[before.wall])
        weight = wall.permittivity if wave.is_tm else 1 + 0j
        if not wedge.is_reflected:
            _pass_slab(lanes, count, wall, weight)
        elif wall.depth:
            _reflect_off_slab(lanes, count, wall, weight, is_twice)
        else:
            _reflect_off_half_space(lanes, count, wall, weight, is_twice)
        wedge = wedges[before.parent] if is_twice else before


@kernel
def _propagate(lanes: np.record, count: int, wavelength: float, scale: float) -> None:
    """Turns the offsets into directions, and gives the free-space wave over their lengths."""
    per_metre = 1 / wavelength
    for i in range(count):
        length = math.sqrt(lanes.dx[i] * lanes.dx[i] + lanes.dy[i] * lanes.dy[i])
        spreading = 1 / length
        field = scaled(phasor(length * per_metre), scale * spreading)
        lanes.dx[i], lanes.dy[i] = lanes.dx[i] * spreading, lanes.dy[i] * spreading
        lanes.re[i], lanes.im[i] = field.real, field.imag


@kernel
def _reflect_off_half_space(lanes: np.record, count: int, wall: np.record, weight: complex, is_twice: bool) -> None:
    nx, ny, permittivity = wall.nx, wall.ny, wall.permittivity
    for i in range(count):
        gamma = half_space_reflection(_mirror(lanes, i, nx, ny, is_twice), permittivity, weight)
        _multiply(lanes, i, gamma * gamma if is_twice else gamma)


@kernel
def _reflect_off_slab(lanes: np.record, count: int, wall: np.record, weight: complex, is_twice: bool) -> None:
    nx, ny = wall.nx, wall.ny
    for i in range(count):
        lanes.sine[i] = _mirror(lanes, i, nx, ny, is_twice)
    enter_slab(lanes, count, wall.permittivity, 2 * wall.depth)
    for i in range(count):
        inner, round_trip = in_slab(lanes, i)
        gamma = slab_reflection(scaled(weight, lanes.sine[i]), inner, round_trip)
        _multiply(lanes, i, gamma * gamma if is_twice else gamma)


@kernel
def _pass_slab(lanes: np.record, count: int, wall: np.record, weight: complex) -> None:
    nx, ny, is_half = wall.nx, wall.ny, wall.share < 1
    for i in range(count):
        lanes.sine[i] = abs(lanes.dx[i] * nx + lanes.dy[i] * ny)
    enter_slab(lanes, count, wall.permittivity, wall.depth / 2)
    for i in range(count):
        inner, halfway = in_slab(lanes, i)
        _multiply(lanes, i, slab_passage(scaled(weight, lanes.sine[i]), inner, halfway, is_half))


@inlined
def _mirror(lanes: np.record, i: int, nx: float, ny: float, is_twice: bool) -> float:
    """Turns a lane's direction back to what it was before one reflection or two, and gives the grazing sine."""
    sine = lanes.dx[i] * nx + lanes.dy[i] * ny
    turn = 0.0 if is_twice else 2.0
    lanes.dx[i], lanes.dy[i] = lanes.dx[i] - sine * (turn * nx), lanes.dy[i] - sine * (turn * ny)
    return abs(sine)


@inlined
def _multiply(lanes: np.record, i: int, factor: complex) -> None:
    field = complex(lanes.re[i], lanes.im[i]) * factor
    lanes.re[i], lanes.im[i] = field.real, field.imag
