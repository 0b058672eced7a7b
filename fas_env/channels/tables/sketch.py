"""Recognises rows by their content: from the rows themselves, or from a sketch with eight bytes for each."""

import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Complexes, Floats, Indices, Mask
from fas_env.channels.tables.blocks import blocks

# A copy of a row differs by less than this share of its norm, even with three digits in a CSV file.
_COPY_ERROR = 0.01
# A few random axes show that share only roughly. Where the rows are at hand, those check each candidate.
_SKETCH_ERROR, _CANDIDATE_ERROR = 0.025, 0.1
_AXES = 6
_STEPS_PER_OCTAVE = 256
SKETCH_TYPE = np.dtype([("direction", "i1", _AXES), ("level", "<i2")])


def sketch_of(h: Complexes) -> NDArray[np.void]:
    """The rows of `h` (rows, P) along a few random axes, as a direction and a logarithmic level. It is stored."""
    values = _projected(h, _AXES)
    peaks = abs(values).max(axis=1).clip(2.0**-127)
    sketch = np.empty(len(h), SKETCH_TYPE)
    sketch["direction"] = np.rint(127 * values / peaks[:, None])
    sketch["level"] = np.rint(_STEPS_PER_OCTAVE * np.log2(peaks))
    return sketch


def are_sketched(h: Complexes, sketch: NDArray[np.void]) -> Mask:
    """Which rows of `h` (rows, P) are among those of `sketch`, but for rounding."""
    known = sketch["direction"] * (2 ** (sketch["level"] / _STEPS_PER_OCTAVE) / 127)[:, None]
    return _near(_projected(h, _AXES), known, _SKETCH_ERROR) >= 0


def are_copies(h: Complexes, known: Complexes, among: Indices) -> Mask:
    """Which rows of `h` (rows, P) are one of `known[among]`, but for rounding."""
    # A tree cannot search thousands of axes, so a few random ones find the candidate.
    nearest = _near(_projected(h, 8), _projected(known, 8)[among], _CANDIDATE_ERROR)
    found, start = nearest >= 0, 0
    for block in blocks(h):
        part, rows = slice(start, start + len(block)), block.astype(np.complex128)
        errors = np.linalg.norm(rows - known[among[nearest[part]]], axis=1)
        found[part] &= errors < _COPY_ERROR * np.linalg.norm(rows, axis=1)
        start = part.stop
    return found


def _projected(h: Complexes, count: int) -> Floats:
    # NumPy never changes the numbers of this older generator, and stored sketches depend on them.
    axes = np.random.RandomState(0).normal(size=(2 * h.shape[1], count))
    return np.concatenate([np.array(block, np.complex128, order="C").view(np.float64) @ axes for block in blocks(h)])


def _near(points: Floats, known: Floats, share: float) -> Indices:
    """For each point, the nearest of `known` that is within about `share` of its norm, or else -1."""
    from scipy.spatial import KDTree

    def polar(values: Floats) -> Floats:
        norms = np.linalg.norm(values, axis=1, keepdims=True).clip(1e-100)
        return np.hstack([values / norms, np.log(norms)])

    heard = np.flatnonzero(known.any(axis=1))
    if not len(heard):
        return np.full(len(points), -1)
    _, nearest = KDTree(polar(known[heard])).query(polar(points), distance_upper_bound=share)
    return np.append(heard, -1)[nearest]
