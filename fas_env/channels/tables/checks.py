"""The limits of a channel table, and the checks on its numbers."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fas_env.arrays import Complexes, Floats
from fas_env.errors import InputError
from fas_env.inputs.schema import MAX_COORDINATE_M
from fas_env.setting import MAX_SUBCARRIERS

MAX_ENTRIES = 40_000_000
MAX_ROWS = MAX_LINES = 4_000_000
MAX_PORTS = 20_000
MAX_FILE_BYTES = 1_000_000_000
# Ports that agree to this many decimals of a metre are the same port.
PORT_DECIMALS = 9
# Beyond these gains, the products of a beamformer leave the range of a float.
_GAIN_RANGE = (1e-30, 1e30)
_SURELY_DECIBELS = -10
_TOO_MANY_FOR_CHANCE = 12


def numeric(values: ArrayLike, name: str) -> NDArray[np.number]:
    """`values` as an array of numbers, in which masked entries are NaN. An error calls it `name`."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError, RuntimeError):
        raise InputError(f"{name} is not an array of numbers with rows of equal length") from None
    if array.dtype.kind not in "iufc":
        content = {"b": "true and false", "U": "text", "S": "text"}.get(array.dtype.kind, "objects")
        raise InputError(f"{name} holds {content}, not numbers")
    return np.where(values.mask, np.nan, array) if isinstance(values, np.ma.MaskedArray) else array


def first_true(flags: NDArray[np.bool_]) -> int | None:
    """The index of the first flag that is set, if one is."""
    return int(flags.argmax()) if flags.any() else None


def check_size(shape: tuple[int, ...]) -> None:
    """Refuses a shape that is not (rows, P) or (rows, F, P) within the limits."""
    if len(shape) not in (2, 3) or 0 in shape:
        raise InputError(f"h has shape {shape}; expected (rows, ports), with at least one of each")
    rows, subcarriers, ports = shape[0], math.prod(shape[1:-1]), shape[-1]
    if math.prod(shape) > MAX_ENTRIES:
        band = f" on {subcarriers:,} subcarriers" if subcarriers > 1 else ""
        raise InputError(
            f"the table is too large: {rows:,} rows of {ports:,} ports{band} are more than the limit of "
            f"{MAX_ENTRIES:,} entries; keep fewer rows or ports"
        )
    limits = {"ports": (ports, MAX_PORTS), "rows": (rows, MAX_ROWS), "subcarriers": (subcarriers, MAX_SUBCARRIERS)}
    for name, (count, limit) in limits.items():
        if count > limit:
            raise InputError(f"the table is too large: {count:,} {name} are more than the limit of {limit:,}")


def check_gains(h: Complexes, users_per_sample: int | None) -> None:
    """Refuses channels (rows, F, P) from which no rate can be computed."""
    parts = h.reshape(-1).view(h.real.dtype)
    largest = max(float(parts.max()), -float(parts.min()))
    if not math.isfinite(largest):
        bad = ~np.isfinite(h)
        row, subcarrier, port = entry = np.unravel_index(bad.argmax(), h.shape)
        place = "sample {}, user {}".format(*divmod(row, users_per_sample)) if users_per_sample else f"row {row}"
        place += f", subcarrier {subcarrier}" if h.shape[1] > 1 else ""
        raise InputError(
            f"h is {'NaN' if np.isnan(h[entry]) else 'infinite'} at {place}, port {port}, counting from 0 "
            f"(not finite: {bad.sum():,} of {h.size:,} entries); fill them in, or remove their rows or ports"
        )
    if largest == 0:
        raise InputError("h is all zero, so no receiver hears any port")
    if not _GAIN_RANGE[0] <= largest <= _GAIN_RANGE[1]:
        raise InputError(f"h's largest entry is {largest:.3g}; scale it to amplitude gains, which are at most about 1")
    if h.real.max() < _SURELY_DECIBELS and not h.imag.any():
        raise InputError(
            f"h is real and runs from {h.real.min():.4g} to {h.real.max():.4g}, which looks like dB; "
            "name it h_db, or save amplitude gains, 10^(dB/20)"
        )
    if h.real.max() < _SURELY_DECIBELS and h.size >= _TOO_MANY_FOR_CHANCE:
        raise InputError(
            f"h's real part runs from {h.real.min():.4g} to {h.real.max():.4g}, which looks like dB; "
            "if the two parts are a magnitude and a phase, name them magnitude_db and phase_deg or phase_rad"
        )


def check_points(points: NDArray[np.number], name: str, count: int, counted: str) -> None:
    """Refuses positions that are not (count, 2 or 3), one for each of h's `counted`."""
    if points.shape not in ((count, 2), (count, 3)):
        raise InputError(
            f"{name} has shape {points.shape}, but h has {count} {counted}; expected ({count}, 2) or ({count}, 3)"
        )
    if np.iscomplexobj(points):
        raise InputError(f"{name} is complex; expected real coordinates x, y and perhaps z")
    bad = ~(np.abs(points) <= MAX_COORDINATE_M).all(axis=1)
    if bad.any():
        point = points[bad.argmax()]
        problem = "holds NaN" if np.isnan(point).any() else f"lies beyond {MAX_COORDINATE_M:g} m"
        raise InputError(f"{name}[{bad.argmax()}] {problem}: {point.tolist()}")


def check_distinct(ports: Floats) -> None:
    """Refuses ports (P, 2 or 3) of which two are at the same place."""
    _, first, place = np.unique(ports.round(PORT_DECIMALS), axis=0, return_index=True, return_inverse=True)
    original = first[place.ravel()]
    if (port := first_true(original != np.arange(len(ports)))) is not None:
        raise InputError(
            f"repeated ports: {original[port]} and {port}, counting from 0, are both at {ports[port].tolist()}; "
            "keep one of them"
        )
