"""What the reader of any format finds, and the step from there to a table in metres."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Complexes, Floats
from fas_env.channels.tables.checks import check_size
from fas_env.channels.tables.options import UNITS_PER_METRE, length_unit
from fas_env.channels.tables.table import ChannelTable
from fas_env.errors import InputError

# The usual names of h's real and imaginary part. Case and punctuation do not count.
PART_NAMES = (
    ("h_re", "h_im"),
    ("h_real", "h_imag"),
    ("h_r", "h_i"),
    ("re_h", "im_h"),
    ("real_h", "imag_h"),
    ("re", "im"),
    ("real", "imag"),
    ("real", "imaginary"),
    ("real_part", "imaginary_part"),
)
# Each name, and how many of its unit make a gigahertz.
FREQUENCY_NAMES = {"frequency_ghz": 1.0, "frequency_mhz": 1e3, "frequency_hz": 1e9}
_SURELY_NOT_GHZ = 1000
_DOUBTFUL_SPAN_M, _DOUBTFUL_STEP_M = 100, 1


@dataclass(frozen=True)
class Contents:
    """A table in its file's unit of length: `h` (rows, P), `ports` (P, 1 to 3) and `users` (rows, 2 or 3)."""

    h: NDArray[np.number]
    ports: NDArray[np.number]
    users: NDArray[np.number] | None = None
    frequency_ghz: float | None = None
    # The unit that the file states.
    unit: str | None = None
    user_ids: NDArray[np.generic] | None = None

    def to_table(self, name: str, given_unit: str | None) -> ChannelTable:
        """The checked table in metres. `given_unit` is the value of the key `units`."""
        stated_unit = length_unit(self.unit) if self.unit else None
        if given_unit and stated_unit and given_unit != stated_unit:
            raise InputError(f"it states its positions in {stated_unit}, but channel.units is {given_unit}; remove it")
        unit = given_unit or stated_unit
        if self.frequency_ghz is not None and self.frequency_ghz > _SURELY_NOT_GHZ:
            raise InputError(
                f"{self.frequency_ghz:g} GHz is too high; in another unit, name it frequency_hz or frequency_mhz"
            )
        check_size(self.h.shape)
        ports = as_written(self.ports if self.ports.shape[1] > 1 else np.pad(self.ports, ((0, 0), (0, 1))))
        per_metre = np.float64(UNITS_PER_METRE[unit or "m"])
        users = None if self.users is None else self.users / per_metre
        table = ChannelTable.from_arrays(
            self.h, ports / per_metre, frequency_ghz=self.frequency_ghz, users=users, user_ids=self.user_ids, name=name
        )
        if unit is None and looks_too_wide_for_metres(table.ports):
            span = np.ptp(table.ports, axis=0).max()
            raise InputError(f"in metres its ports would spread over {span:,.0f} m; set channel.units to mm, cm or m")
        return table


def looks_too_wide_for_metres(ports: Floats) -> bool:
    """Whether these ports (P, 2 or 3) are more likely in millimetres, unless the file or the user says otherwise."""
    steps = np.linalg.norm(np.diff(ports, axis=0), axis=1)
    return bool(np.ptp(ports, axis=0).max() > _DOUBTFUL_SPAN_M and np.median(steps) >= _DOUBTFUL_STEP_M)


def as_written(values: NDArray[np.number]) -> NDArray[np.number]:
    """Single precision as the decimals that it stands for, so that ports 0.03 m apart are not 0.0299999 m apart."""
    return values.astype(str).astype(np.float64) if values.dtype.type is np.float32 else values


def from_parts(real: NDArray[np.number], imaginary: NDArray[np.number]) -> Complexes:
    """The complex array with these parts. Unlike `real + 1j * imaginary`, it makes no NaN of an infinity."""
    values = real.astype(np.complex128)
    values.imag = imaginary
    return values
