"""What the kernels share. They work on the targets in one cell as a batch, with one lane for each.

A loop over lanes has no branch, and reads fields of one record, which cannot overlap. So it compiles to vector code.
"""

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.tracing.coefficients import inner_root, inner_wave
from fas_env.channels.tracing.tiles import VECTOR
from fas_env.channels.tracing.vector_math import inlined, kernel
from fas_env.channels.tracing.walls import Records

BATCH = 128
_HALF_CACHE_LINE = 32  # Bytes. It is what numba aligns arrays to.


def lanes_with(*names: str) -> np.dtype[np.void]:
    """A record with a number for each lane under each of `names`, and under those that all kernels use.

    These are the direction `dx`, `dy` in the plane, the field `re`, `im`, and what `enter_slab` reads and writes.
    """
    shared = ("dx", "dy", "re", "im", "sine", "inner_re", "inner_im", "wave_re", "wave_im")
    # A stride that is no power of two keeps the fields apart in the cache.
    fields = [(name, float, BATCH + VECTOR) for name in shared + names]
    return np.dtype([*fields, ("padding", np.uint8, _HALF_CACHE_LINE)])


@inlined
def aligned(batches: Records) -> int:
    """Which of two records from `lanes_with` starts on a cache line. In the other, each vector straddles two."""
    return batches.ctypes.data // _HALF_CACHE_LINE % 2


@kernel
def enter_slab(lanes: np.record, count: int, permittivity: complex, depth: float) -> None:
    """From each lane's `sine`, the root in a slab and the wave after `depth` radians of it."""
    # The processor overlaps the rounds of a short loop, but hardly those of a long one.
    for i in range(count):
        inner = inner_root(lanes.sine[i], permittivity)
        lanes.inner_re[i], lanes.inner_im[i] = inner.real, inner.imag
    for i in range(count):
        wave = inner_wave(complex(lanes.inner_re[i], lanes.inner_im[i]), depth)
        lanes.wave_re[i], lanes.wave_im[i] = wave.real, wave.imag


@inlined
def in_slab(lanes: np.record, i: int) -> tuple[complex, complex]:
    """The root and the wave that `enter_slab` found for a lane."""
    return complex(lanes.inner_re[i], lanes.inner_im[i]), complex(lanes.wave_re[i], lanes.wave_im[i])


@kernel
def add_fields(lanes: np.record, lit: Records, as_power: bool, sums: Complexes) -> None:
    """Adds each lane's field, or its power, to `sums` at the index in `lit`."""
    for i in range(len(lit)):
        re, im = lanes.re[i], lanes.im[i]
        sums[lit[i]] += complex(re * re + im * im, 0) if as_power else complex(re, im)


@kernel
def list_fields(
    lanes: np.record, lit: Records, targets: Floats, image: tuple[float, float, float], rays: Floats, found: Indices
) -> None:
    """Appends each lane's ray, which comes straight from `image`, to those of its target.

    `rays` (R, T, 3) holds the real and imaginary parts of their gains, and their squared lengths. `found` (T,) counts
    them, also where there is no room left.
    """
    for i in range(len(lit)):
        target = lit[i]
        slot = np.uint64(min(found[target], len(rays) - 1))
        dx, dy = targets[target, 0] - image[0], targets[target, 1] - image[1]
        dz = targets[target, 2] - image[2] if targets.shape[1] == 3 else 0.0
        rays[slot, target, 0], rays[slot, target, 1] = lanes.re[i], lanes.im[i]
        rays[slot, target, 2] = dx * dx + dy * dy + dz * dz
        found[target] += 1
