"""What the reader of any format finds, and the step from there to a table in metres."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Complexes, Floats
from fas_env.channels.statistical import DEFAULT_FREQUENCY_GHZ
from fas_env.channels.tables.checks import check_size
from fas_env.channels.tables.options import UNITS_PER_METRE, Carrier, ReadingKeys, length_unit
from fas_env.channels.tables.spacing import spaced_ports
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
BANDWIDTH_NAMES = {"bandwidth_mhz": 1.0, "bandwidth_hz": 1e6}
_SURELY_NOT_GHZ = 1000
_SAME_STEP = 0.01
_DOUBTFUL_SPAN_M, _DOUBTFUL_STEP_M = 100, 1


@dataclass(frozen=True)
class Contents:
    """A table in its file's unit of length: `h` (rows, P) or (rows, F, P), `ports` (P, 1 to 3), `users` (rows, 2 or 3).

    Without `ports`, the keys must give their spacing.
    """

    h: NDArray[np.number]
    ports: NDArray[np.number] | None
    users: NDArray[np.number] | None = None
    frequency_ghz: float | None = None
    # The unit that the file states.
    unit: str | None = None
    user_ids: NDArray[np.generic] | None = None
    users_per_sample: int | None = None
    bandwidth_mhz: float | None = None
    # The lengths of `port_x` and `port_y`, if `h` had such axes.
    grid: Mapping[str, int] = field(default_factory=dict)
    # What was assumed.
    note: str | None = None

    def to_table(self, name: str, keys: ReadingKeys, carrier: Carrier) -> ChannelTable:
        """The checked table in metres."""
        stated_unit = length_unit(self.unit) if self.unit else None
        if keys.units and stated_unit and keys.units != stated_unit:
            raise InputError(f"it states its positions in {stated_unit}, but channel.units is {keys.units}; remove it")
        if keys.units and self.ports is None and self.users is None:
            raise InputError("it holds no positions, so channel.units has no meaning; remove it")
        unit, frequency_ghz = keys.units or stated_unit, self.frequency_ghz
        if frequency_ghz is not None and frequency_ghz > _SURELY_NOT_GHZ:
            raise InputError(
                f"{frequency_ghz:g} GHz is too high; in another unit, name it frequency_hz or frequency_mhz"
            )
        if keys.port_spacing_wavelengths and frequency_ghz is None:
            frequency_ghz = carrier.frequency_ghz or DEFAULT_FREQUENCY_GHZ
        check_size(self.h.shape)
        per_metre = np.float64(UNITS_PER_METRE[unit or "m"])
        wavelength = carrier.speed_of_light / (1e9 * (carrier.frequency_ghz or frequency_ghz or DEFAULT_FREQUENCY_GHZ))
        table = ChannelTable.from_arrays(
            self.h,
            self._ports_in_metres(keys, per_metre, wavelength),
            frequency_ghz=frequency_ghz,
            users=None if self.users is None else self.users / per_metre,
            user_ids=self.user_ids,
            name=name,
            users_per_sample=self.users_per_sample,
            bandwidth_mhz=self.bandwidth_mhz,
        )
        if unit is None and not keys.has_spacing and looks_too_wide_for_metres(table.ports):
            span = np.ptp(table.ports, axis=0).max()
            raise InputError(f"in metres its ports would spread over {span:,.0f} m; set channel.units to mm, cm or m")
        return table.model_copy(update={"note": f"{name}: {self.note}"}) if self.note else table

    def _ports_in_metres(self, keys: ReadingKeys, per_metre: float, wavelength: float) -> NDArray[np.number]:
        if self.ports is None:
            return spaced_ports(keys, self.h.shape[-1], self.grid, wavelength)
        ports = as_written(self.ports if self.ports.shape[1] > 1 else np.pad(self.ports, ((0, 0), (0, 1)))) / per_metre
        if keys.has_spacing:
            spaced = spaced_ports(keys, len(ports), self.grid, wavelength)
            stated, given = (np.linalg.norm(np.diff(each, axis=0), axis=1) for each in (ports, spaced))
            if not np.allclose(stated, given, rtol=_SAME_STEP, atol=0):
                key = "port_spacing_m" if keys.port_spacing_m else "port_spacing_wavelengths"
                raise InputError(f"it holds its ports' positions, and channel.{key} gives others; remove that key")
        return ports


def band_of(frequencies_ghz: Floats) -> tuple[float, float | None]:
    """The middle of subcarriers at these frequencies (F,) in GHz, and if they are even, their bandwidth in MHz."""
    steps = np.diff(frequencies_ghz)
    if not (steps > 0).all():
        raise InputError("the frequencies of its subcarriers must rise; sort the subcarriers")
    is_even = np.allclose(steps, steps.mean(), rtol=_SAME_STEP, atol=0)
    middle, width = (frequencies_ghz[0] + frequencies_ghz[-1]) / 2, 1e3 * steps.mean() * len(frequencies_ghz)
    return float(f"{middle:.12g}"), float(f"{width:.9g}") if is_even else None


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
