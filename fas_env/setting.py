"""The numbers of a scenario, which the tracer and the channel sources read. `Scenario` adds what is built of them."""

import math
import reprlib
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from fas_env.apertures.aperture import Aperture
from fas_env.apertures.port_list import PortList
from fas_env.apertures.registry import APERTURES, ApertureKeys
from fas_env.apertures.track import Track
from fas_env.arrays import Floats
from fas_env.building.room import Room
from fas_env.channels.tracing.keys import AntennaKeys, TracingKeys
from fas_env.channels.uncertainty import Uncertainty
from fas_env.errors import InputError
from fas_env.inputs.schema import Count, Number
from fas_env.pilots import Pilots
from fas_env.receivers import Receivers, Region

MAX_ANTENNAS = 64
MAX_FREQUENCY_GHZ = 1000
MAX_SUBCARRIERS = 4096
DEFAULT_SUBCARRIERS = 64


class Antennas(AntennaKeys, ApertureKeys):
    count: Annotated[Count, Field(ge=1, le=MAX_ANTENNAS)]
    min_spacing_m: Annotated[Number, Field(ge=1e-6)] | None = None
    max_speed_m_s: Annotated[Number, Field(ge=0, le=1e4)] | None = None


class Setting(TracingKeys):
    """The room, the link budget, the antennas and the receivers. Lengths are in metres."""

    room: Room | None = None
    frequency_ghz: Annotated[Number, Field(gt=0)] | None = None
    bandwidth_mhz: Annotated[Number, Field(ge=0)] | None = None
    subcarriers: Annotated[Count, Field(ge=1, le=MAX_SUBCARRIERS)] | None = None
    noise_dbm: Annotated[Number, Field(ge=-200, le=60)] = -90.0
    power_w: Annotated[Number, Field(gt=0, le=1e6)] = 1.0
    speed_of_light: Annotated[Number, Field(ge=1e7, le=1e9)] = 299_792_458.0
    antennas: Antennas
    receivers: Receivers
    uncertainty: Uncertainty | None = None
    pilots: Pilots | None = None

    @property
    def carrier_ghz(self) -> float:
        """`frequency_ghz`, or else the channel source's own."""
        if frequency := self.frequency_ghz or self._source_frequency_ghz:
            return frequency
        raise InputError("frequency_ghz: missing; add it")

    @property
    def wavelength(self) -> float:
        """In metres."""
        return self.speed_of_light / (self.carrier_ghz * 1e9)

    @property
    def band_size(self) -> int | None:
        """F, the subcarriers of a band. None for one frequency, whose channels have no such axis."""
        size = self.subcarriers or self._source_subcarriers or (DEFAULT_SUBCARRIERS if self.bandwidth_mhz else 1)
        return None if size == 1 or self.bandwidth_mhz == 0 else size

    @property
    def subcarrier_offsets_hz(self) -> Floats | None:
        """Each subcarrier's distance (F,) from the carrier. None for one frequency, or with no `bandwidth_mhz`."""
        if not (self.band_size and self.bandwidth_mhz):
            return None
        return (np.arange(self.band_size) - (self.band_size - 1) / 2) * (1e6 * self.bandwidth_mhz / self.band_size)

    @property
    def noise_w(self) -> float:
        """The noise power at a receiver, in watts, over the whole of any band."""
        return 10 ** (self.noise_dbm / 10 - 3)

    @property
    def aperture(self) -> Aperture:
        """Where the antennas may stand."""
        spacing = self.antennas.min_spacing_m or self.wavelength / 2
        if (points := self._source_ports) is not None:
            return PortList(points, spacing)
        (key,) = self.antennas.aperture_keys
        aperture: Aperture = APERTURES[key].from_key(getattr(self.antennas, key), spacing, self.wavelength)
        return aperture.holding(self.antennas.count)

    @property
    def track(self) -> Track:
        """The track, with its `points`, `distances`, `theta` and `at_theta`."""
        return self.require_track("this")

    @property
    def is_mobile(self) -> bool:
        """Whether any receiver has a region."""
        return any(isinstance(receiver, Region) for receiver in self.receivers)

    @property
    def walks(self) -> bool:
        """Whether it has any key of walking. `pilots` without `probes` is one."""
        speeds = [receiver.speed_m_s for receiver in self.receivers if isinstance(receiver, Region)]
        has_slots = self.pilots is not None and (self.pilots.slot_s is not None or self.pilots.probes is None)
        return has_slots or any(speed is not None for speed in [self.antennas.max_speed_m_s, *speeds])

    def require_room(self, purpose: str) -> Room:
        """The room, or an `InputError` that says that `purpose` needs one."""
        if self.room is None:
            raise InputError(f"{purpose} needs a `room` to trace, but this scenario's channels come from `channel`")
        return self.room

    def require_track(self, purpose: str) -> Track:
        """The track, or an `InputError` that says that `purpose` needs one."""
        if not isinstance(aperture := self.aperture, Track):
            raise InputError(f"{purpose} needs a straight `antennas.track`, but the antennas stand on {aperture.key}")
        return aperture

    def point_inside(self, point: ArrayLike, name: str) -> Floats:
        """`point` as an array (2,) or (3,). Unless it is on the floor, an `InputError` that calls it `name`."""
        room, array = self.require_room(name), np.asarray(point, dtype=float)
        if array.shape not in ((2,), (3,)) or not np.isfinite(array).all():
            raise InputError(f"{name}: expected a point [x, y] in metres, got {reprlib.repr(array.tolist())}")
        if not room.layout.contains(array[:2]):
            raise InputError(f"{name}: {array.tolist()} is outside the room or in a wall; {move_inside(room)}")
        return array

    @property
    def _source_frequency_ghz(self) -> float | None:
        """The carrier that the channels' source names."""
        return None

    @property
    def _source_subcarriers(self) -> int | None:
        """How many the source has, if it has only certain ones."""
        return None

    @property
    def _source_ports(self) -> Floats | None:
        """The only points (P, D) at which the source has channels, if it does not have them everywhere."""
        return None

    @field_validator("frequency_ghz")
    @classmethod
    def _in_gigahertz(cls, value: float | None) -> float | None:
        if value and value > MAX_FREQUENCY_GHZ:
            unit, per_ghz = ("Hz", 1e9) if value >= 1e7 else ("MHz", 1e3)
            raise ValueError(f"{value:g} GHz is too high; if that is in {unit}, write {value / per_ghz:g}")
        return value


def move_inside(room: Room) -> str:
    """The end of a message about a point that is off the floor."""
    left, bottom, right, top = (math.floor(100 * edge + 0.5) / 100 for edge in room.layout.floor.bounds)
    return f"move it inside (the room spans x {left:g} to {right:g} m, y {bottom:g} to {top:g} m)"
