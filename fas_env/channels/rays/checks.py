"""The limits of a ray list, and the checks on its numbers."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fas_env.arrays import Complexes, Floats
from fas_env.channels.tables.checks import numeric
from fas_env.errors import InputError
from fas_env.inputs.schema import MAX_COORDINATE_M
from fas_env.setting import MAX_FREQUENCY_GHZ

MAX_ROWS, MAX_RAYS = 250_000, 1_500_000
"""With these, the stored form fits in a record and in the header of a policy's file."""
MAX_FILE_ENTRIES = 32_000_000
"""Of one array, unused rays included."""
_GAIN_RANGE = (1e-30, 1e30)
_SURELY_DECIBELS = -10
_ROUNDING_DEG = 1e-3
# Each array's least and greatest value, and the usual reason for one outside.
_RANGES = {
    "azimuth_deg": (-720, 720, "it is in degrees from +x towards +y"),
    "zenith_deg": (-_ROUNDING_DEG, 180 + _ROUNDING_DEG, "it is in degrees from +z, which is 90 minus the elevation"),
    "delay_s": (0, 0.5, "it is in seconds, and not negative"),
}


def real(values: ArrayLike, name: str) -> Floats:
    """`values` as real numbers. An error calls them `name`."""
    array = numeric(values, name)
    if np.iscomplexobj(array):
        raise InputError(f"{name} is complex; expected real numbers")
    return np.asarray(array, float)


def number(value: ArrayLike, name: str) -> float:
    """The one real number in `value`."""
    array = real(value, name)
    if array.size != 1:
        raise InputError(f"{name} has shape {array.shape}; expected one number")
    return float(array.item())


def carrier_ghz(value: ArrayLike) -> float:
    frequency = number(value, "frequency_ghz")
    if not 0 < frequency <= MAX_FREQUENCY_GHZ:
        raise InputError(f"frequency_ghz is {frequency:g}; give it in GHz, above 0 and up to {MAX_FREQUENCY_GHZ}")
    return frequency


def check_places(points: Floats, name: str) -> None:
    if not (abs(points) <= MAX_COORDINATE_M).all():
        raise InputError(f"{name} holds NaN, or a coordinate beyond {MAX_COORDINATE_M:g} m")


def check_size(rows: int, rays: int) -> None:
    if rows > MAX_ROWS or rays > MAX_RAYS:
        step = int(np.ceil(max(rows / MAX_ROWS, 1.05 * rays / MAX_RAYS)))
        raise InputError(
            f"{rows:,} rows with {rays:,} rays are over the limit of {MAX_ROWS:,} rows or {MAX_RAYS:,} rays; "
            f"keep one row in {step}, which `row_step: {step}` under `channel` does for a file"
        )


def check_rays(gain: Complexes, others: Mapping[str, Floats], row_of_ray: NDArray[np.integer]) -> None:
    """Refuses used rays (n,) from which no channel can be computed."""
    if not len(gain):
        raise InputError("gain is 0 everywhere, so no ray reaches any receiver")
    if not (is_finite := np.isfinite(gain)).all():
        raise InputError(
            f"gain is NaN or infinite in row {row_of_ray[is_finite.argmin()]}; give unused rays a gain of 0"
        )
    if not _GAIN_RANGE[0] <= (largest := abs(gain).max()) <= _GAIN_RANGE[1]:
        raise InputError(f"the largest gain is {largest:.3g}; scale it to amplitude gains, which are at most about 1")
    if gain.real.max() < _SURELY_DECIBELS and not gain.imag.any():
        raise InputError("gain is real and far below 0, which looks like dB; save 10^(dB/20) · exp(j · phase)")
    for name, values in others.items():
        least, greatest, meaning = _RANGES[name]
        if not (is_inside := (least <= values) & (values <= greatest)).all():
            ray = is_inside.argmin()
            raise InputError(f"{name} is {values[ray]:g} in row {row_of_ray[ray]}, but {meaning}")
