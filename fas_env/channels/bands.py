"""What the sources share on a band of subcarriers."""

import numpy as np

from fas_env.arrays import Complexes, Floats


def at_carrier(gains: Complexes) -> Complexes:
    """Gains (K, P) as they are, or of a band (F, K, P) those of its middle subcarrier."""
    return gains if gains.ndim == 2 else gains[len(gains) // 2]


def turns(delays_s: Floats, offsets_hz: Floats) -> Complexes:
    """The factors (F, ...) by which rays with these delays (...) turn, at `offsets_hz` (F,) from the carrier."""
    return np.exp(-2j * np.pi * np.multiply.outer(offsets_hz, delays_s))
