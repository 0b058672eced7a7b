"""Adds up the rays that reach each target. The inner loops have no branch, so they compile to vector code."""

import math

import numba
import numpy as np
from numba.extending import register_jitable

from fas_env.arrays import Complexes, Floats
from fas_env.materials import fresnel_parts, slab_coefficients
from fas_env.tracing.visibility import Integers, illuminate
from fas_env.tracing.walls import Records

_BLOCK = 256
# Taylor series in x², highest power first, exact to rounding for |x| ≤ π / 2. The library's sine is not vectorised.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))

_kernel = register_jitable(_nrt=False, error_model="numpy", fastmath={"contract"})
_kernel(fresnel_parts)
_kernel(slab_coefficients)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def add_rays(
    walls: Records, wedges: Records, cells: Records, targets: Floats, wavelength: float, tm: float, out: Complexes
) -> None:
    """Adds Σ coefficients · exp(-2πj d / λ) / d over the `cells` that hold each of `targets` (T, 2) to `out` (T,)."""
    size = min(len(targets), _BLOCK)
    lit, dx, dy, re, im = np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for start in range(0, len(targets), _BLOCK):
        block, sums = targets[start : start + _BLOCK], out[start : start + _BLOCK]
        box = _box(block)
        for cell in cells:
            count = _select(cell.sides, block, box, lit)
            if not count:
                continue
            wedge = wedges[cell.wedge]
            for i in range(count):
                dx[i], dy[i] = block[lit[i], 0] - wedge.image_x, block[lit[i], 1] - wedge.image_y
            _propagate(dx, dy, re, im, count, wavelength)
            while wedge.parent >= 0:
                wall = walls[wedge.wall]
                if wall.depth:
                    _meet_slab(dx, dy, re, im, count, wall, tm, wedge.is_reflected)
                else:
                    _meet_half_space(dx, dy, re, im, count, wall, tm)
                wedge = wedges[wedge.parent]
            for i in range(count):
                sums[lit[i]] += complex(re[i], im[i])


@numba.njit(cache=True, nogil=True)
def add_rays_of_each(
    walls: Records,
    sources: Floats,
    reflections: int,
    passages: int,
    targets: Floats,
    wavelength: float,
    tm: float,
    out: Complexes,
) -> bool:
    """`add_rays` for `sources` (S, 2), `targets` (S, T, 2) and `out` (S, T). False if one is past the limits."""
    for row in range(len(sources)):
        if not row or sources[row, 0] != sources[row - 1, 0] or sources[row, 1] != sources[row - 1, 1]:
            wedges, cells = illuminate(walls, sources[row, 0], sources[row, 1], reflections, passages)
            if not len(cells):
                return False
        add_rays(walls, wedges, cells, targets[row], wavelength, tm, out[row])
    return True


@_kernel
def _box(points: Floats) -> tuple[float, float, float, float]:
    """The centre, half width and half height of a box that holds the points, with room for rounding."""
    left, right, bottom, top = math.inf, -math.inf, math.inf, -math.inf
    for i in range(len(points)):
        left, right = min(left, points[i, 0]), max(right, points[i, 0])
        bottom, top = min(bottom, points[i, 1]), max(top, points[i, 1])
    return (left + right) / 2, (bottom + top) / 2, (right - left) / 2 + 1e-9, (top - bottom) / 2 + 1e-9


@_kernel
def _select(sides: Floats, points: Floats, box: tuple[float, float, float, float], lit: Integers) -> int:
    """Lists the points inside a cell in `lit`, and counts them. Most cells are ruled out by the box alone."""
    crossing = 0
    for side in range(4):
        centre = sides[side, 0] * box[0] + sides[side, 1] * box[1] + sides[side, 2]
        spread = abs(sides[side, 0]) * box[2] + abs(sides[side, 1]) * box[3]
        if centre < -spread:
            return 0
        crossing |= (centre <= spread) << side
    count = len(points)
    for i in range(count):
        lit[i] = i
    for side in range(4):
        if crossing >> side & 1:
            a, b, c, kept = sides[side, 0], sides[side, 1], sides[side, 2], 0
            for i in range(count):
                point = lit[i]
                lit[kept] = point
                kept += a * points[point, 0] + b * points[point, 1] + c > 0
            count = kept
    return count


@_kernel
def _propagate(dx: Floats, dy: Floats, re: Floats, im: Floats, count: int, wavelength: float) -> None:
    """Turns the offsets into directions, and gives the free-space wave over their lengths."""
    per_metre = 1 / wavelength
    for i in range(count):
        length = math.sqrt(dx[i] * dx[i] + dy[i] * dy[i])
        inverse, cycles = 1 / length, length * per_metre
        half = math.pi * (cycles - np.floor(cycles + 0.5))
        sin, cos = half * _polynomial(_SINE, half * half), _polynomial(_COSINE, half * half)
        dx[i], dy[i] = dx[i] * inverse, dy[i] * inverse
        re[i], im[i] = (cos * cos - sin * sin) * inverse, -2 * sin * cos * inverse


@_kernel
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for index in range(len(coefficients)):
        total = total * x + coefficients[index]
    return total


@_kernel
def _meet_half_space(dx: Floats, dy: Floats, re: Floats, im: Floats, count: int, wall: np.record, tm: float) -> None:
    """Applies a reflection, and turns the directions back to what they were before it."""
    nx, ny, epsilon_re, epsilon_im = wall.nx, wall.ny, wall.permittivity.real, wall.permittivity.imag
    for i in range(count):
        sine = dx[i] * nx + dy[i] * ny
        real, imag, _, _ = fresnel_parts(abs(sine), epsilon_re, epsilon_im, tm)
        dx[i], dy[i] = dx[i] - 2 * sine * nx, dy[i] - 2 * sine * ny
        re[i], im[i] = re[i] * real - im[i] * imag, re[i] * imag + im[i] * real


@_kernel
def _meet_slab(
    dx: Floats, dy: Floats, re: Floats, im: Floats, count: int, wall: np.record, tm: float, is_reflected: int
) -> None:
    for i in range(count):
        sine = dx[i] * wall.nx + dy[i] * wall.ny
        real, imag, root_re, root_im = fresnel_parts(abs(sine), wall.permittivity.real, wall.permittivity.imag, tm)
        reflected, passed = slab_coefficients(complex(real, imag), wall.depth * complex(root_re, root_im), wall.share)
        wave = complex(re[i], im[i]) * (reflected if is_reflected else passed)
        turn = 2 * is_reflected * sine
        dx[i], dy[i], re[i], im[i] = dx[i] - turn * wall.nx, dy[i] - turn * wall.ny, wave.real, wave.imag
