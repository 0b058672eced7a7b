"""Turns rays by their delays, and adds them up on evenly spaced subcarriers.

A ray's gain z(n) turns by one angle θ from each subcarrier to the next. Counted from the band's middle, and with the
Chebyshev polynomials U(n + 1) = 2 cos θ U(n) - U(n - 1), which start with U(-1) = 0 and U(0) = 1,

    z(n + 1) = z(1) U(n) - z(0) U(n - 1)    and    z(-n) = z(0) U(n) - z(1) U(n - 1).

So the sums of z(0) U(n) and z(1) U(n) over the rays give two subcarriers, for five real products a ray.
"""

import math

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.tracing.tiles import VECTOR
from fas_env.channels.tracing.vector_math import inlined, kernel, phasor
from fas_env.channels.tracing.walls import Records
from fas_env.compiling import compiled

# Each lane is a target. Four rays take four steps at once, which keeps the sums in the processor's registers.
_LANES, _AT_ONCE = 32, 4
# The real and imaginary parts of z(0) and z(1).
_PARTS = 4
_RAYS = np.dtype(
    [
        *[(name, float, (_AT_ONCE, _LANES)) for name in ("re", "im", "squared_length")],
        *[(name, float, (_AT_ONCE, _LANES)) for name in ("twice_cosine", "u", "u_before")],
        ("z", float, (_AT_ONCE, _PARTS, _LANES)),
    ]
)
_SUMS = np.dtype([("of", float, (_AT_ONCE, _PARTS, _LANES))])


@compiled(nogil=True, error_model="numpy")
def sum_on_subcarriers(listed: Floats, found: Indices, cycles_per_m: float, out: Complexes) -> None:
    """Fills `out` with the channels of a band whose middle is the carrier.

    Args:
        listed: Each target's rays at the carrier, from `list_fields`.
        found: How many rays each target has, (T,).
        cycles_per_m: The subcarriers' spacing over the speed of light.
        out: (T, F).
    """
    # A record keeps no array alive, so each is taken from its array inside the loop.
    rays, sums = np.zeros(1, _RAYS), np.empty(math.ceil(out.shape[1] / (2 * _AT_ONCE)), _SUMS)
    rows = listed.reshape(len(listed), -1)  # A stride that is known beforehand compiles to plain loads.
    for start in range(0, len(found), _LANES):
        own = found[start : start + _LANES]
        lanes = (len(own) + VECTOR - 1) // VECTOR * VECTOR
        for block in range(len(sums)):
            _clear(sums[block])
        written = rows[: own.max()]
        for first in range(0, len(written), _AT_ONCE):
            _take(rays[0], written, own, first, start)
            _start(rays[0], lanes, cycles_per_m, out.shape[1] % 2 == 1)
            for block in range(len(sums)):
                _add_steps(rays[0], lanes, sums[block])
        _write(sums, out[start : start + _LANES])


@kernel
def _clear(sums: np.record) -> None:
    for step in range(_AT_ONCE):
        for part in range(_PARTS):
            for i in range(_LANES):
                sums.of[step, part, i] = 0.0


@kernel
def _take(rays: np.record, rows: Floats, found: Indices, first: int, start: int) -> None:
    """Loads the next rays of the targets from `start` on. Those that have no more get zeros."""
    for ray in range(_AT_ONCE):
        own = rows[min(first + ray, len(rows) - 1), 3 * start :]
        for i in range(len(found)):
            rays.re[ray, i], rays.im[ray, i] = own[np.uint64(3 * i)], own[np.uint64(3 * i + 1)]
            rays.squared_length[ray, i] = own[np.uint64(3 * i + 2)]
        for i in range(len(found)):
            if first + ray >= found[i]:
                rays.re[ray, i], rays.im[ray, i], rays.squared_length[ray, i] = 0.0, 0.0, 0.0


@kernel
def _start(rays: np.record, count: int, cycles_per_m: float, is_odd: bool) -> None:
    """With an odd number of subcarriers z(0) is at the carrier, and otherwise half a step below it."""
    for ray in range(_AT_ONCE):
        for i in range(count):
            half = phasor(math.sqrt(rays.squared_length[ray, i]) * (cycles_per_m / 2))
            turn, gain = half * half, complex(rays.re[ray, i], rays.im[ray, i])
            middle = gain if is_odd else gain * half.conjugate()
            above = middle * turn
            rays.z[ray, 0, i], rays.z[ray, 1, i] = middle.real, middle.imag
            rays.z[ray, 2, i], rays.z[ray, 3, i] = above.real, above.imag
            rays.twice_cosine[ray, i], rays.u[ray, i], rays.u_before[ray, i] = 2 * turn.real, 1.0, 0.0


@kernel
def _add_steps(rays: np.record, count: int, sums: np.record) -> None:
    for i in range(count):
        steps = _advance(rays, 0, i), _advance(rays, 1, i), _advance(rays, 2, i), _advance(rays, 3, i)
        _add_part(rays, steps, 0, i, sums)
        _add_part(rays, steps, 1, i, sums)
        _add_part(rays, steps, 2, i, sums)
        _add_part(rays, steps, 3, i, sums)


@inlined
def _advance(rays: np.record, ray: int, i: int) -> tuple[float, ...]:
    """A ray's next four values of U."""
    factor, first = rays.twice_cosine[ray, i], rays.u[ray, i]
    second = factor * first - rays.u_before[ray, i]
    third = factor * second - first
    fourth = factor * third - second
    rays.u[ray, i], rays.u_before[ray, i] = factor * fourth - third, fourth
    return first, second, third, fourth


@inlined
def _add_part(rays: np.record, u: tuple[tuple[float, ...], ...], part: int, i: int, sums: np.record) -> None:
    a, b, c, d = rays.z[0, part, i], rays.z[1, part, i], rays.z[2, part, i], rays.z[3, part, i]
    for n in range(_AT_ONCE):
        sums.of[n, part, i] = sums.of[n, part, i] + a * u[0][n] + b * u[1][n] + c * u[2][n] + d * u[3][n]


@kernel
def _write(sums: Records, out: Complexes) -> None:
    """Each target's subcarriers lie together and are written in their order, which memory is quickest at."""
    middle = (out.shape[1] - 1) // 2
    for i in range(len(out)):
        for n in range(middle, 0, -1):
            out[i, np.uint64(middle - n)] = _sum(sums, n, 0, i) - _sum(sums, n - 1, 1, i)
        out[i, middle], out[i, middle + 1] = _sum(sums, 0, 0, i), _sum(sums, 0, 1, i)
        for n in range(1, out.shape[1] - middle - 1):
            out[i, np.uint64(middle + n + 1)] = _sum(sums, n, 1, i) - _sum(sums, n - 1, 0, i)


@inlined
def _sum(sums: Records, n: int, start: int, i: int) -> complex:
    """A lane's sum of z(`start`) U(n)."""
    block, step = sums[np.uint64(n) // np.uint64(_AT_ONCE)], np.uint64(n) % np.uint64(_AT_ONCE)
    return complex(block.of[step, 2 * start, i], block.of[step, 2 * start + 1, i])
