"""A validated description of a room or another channel source, its antennas and its receivers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from fas_env.apertures.registry import APERTURES
from fas_env.arrays import Floats
from fas_env.channels.registry import ChannelSection
from fas_env.channels.source import ChannelSource, World
from fas_env.channels.tables.options import with_carrier
from fas_env.channels.tracing.keys import AntennaKeys, TracingKeys
from fas_env.errors import InputError, suggest
from fas_env.inputs.home import user_path
from fas_env.inputs.textfile import read_mapping
from fas_env.objectives.objective import Link
from fas_env.objectives.registry import SUM_RATE, ObjectiveSection
from fas_env.overrides import FILE_KEYS, apply_overrides
from fas_env.plans.foreign import foreign_format
from fas_env.receivers import MAX_RECEIVERS
from fas_env.setting import Setting
from fas_env.siting import check_sited_in_room, draw_receivers, placed_receivers
from fas_env.stored import opened

PRESETS = Path(__file__).parent / "presets"
_PLAN_SUFFIXES = (".dxf", ".geojson", ".wkt", ".csv")
_TABLE_SUFFIXES = (".mat", ".npz", ".npy", ".parquet")


class Scenario(Setting):
    """The keys of a scenario file. Lengths are in metres.

    What a scenario lacks for some use, such as a room for a radio map, is refused by its `require_...` methods.
    """

    channel: Annotated[ChannelSection | None, with_carrier] = None
    objective: ObjectiveSection = SUM_RATE

    @property
    def source(self) -> ChannelSource:
        """Where the channels come from. Each call makes a new one, so keep it for repeated use."""
        if self.channel:
            return self.channel.build(self)
        from fas_env.channels.traced import TracedSource  # numba loads only for those who trace.

        return TracedSource(self, self.uncertainty)

    @property
    def is_drawn(self) -> bool:
        """Whether the receivers or their channels are drawn anew each time, so that no one design serves."""
        return self.channel.build(self).is_random if self.channel else self.is_mobile

    @property
    def noise_w(self) -> float:
        """The noise power at a receiver, in watts, over the whole of any band. A table's `snr_db` sets it."""
        ratio = self.channel.noise_over_power if self.channel else None
        return self.power_w * ratio if ratio else super().noise_w

    @property
    def receiver_points(self) -> Floats:
        """The positions of fixed receivers in a room, (K, 2), or (K, 3) if any has a height of its own."""
        self.require_room("a list of the receivers' points")
        if self.is_mobile:
            raise InputError("receivers: this needs fixed receivers [x, y], but one has a region")
        return placed_receivers(self)

    def require_fixed(self, purpose: str) -> World:
        """The one world that the plan gives, or an `InputError` that says that `purpose` needs such a one."""
        source = self.source.planned()
        if source.is_random:
            cause = "one has a region" if self.is_mobile else "this scenario draws them or their channels"
            raise InputError(f"receivers: {purpose} needs fixed receivers, but {cause}")
        return source.draw(np.random.default_rng(0))

    def draw_receivers(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` sets of receiver positions, (count, K, 2 or 3), uniform over each region's part of the room."""
        return draw_receivers(self, rng, count)

    @classmethod
    def from_stored(cls, data: Any, source: str | None = None) -> "Scenario":
        """A scenario out of a run, a sweep or a policy file, with the meaning that it had when it was stored."""
        return cls.from_dict(opened(data), source, {"is_stored": True})

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        return {key: value for key, value in data.items() if key != "objective" or value != SUM_RATE.to_dict()}

    def updated(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A validated copy with values set at dotted keys, such as `antennas.count`."""
        data = apply_overrides(self.to_dict(), overrides)
        if self.channel and not any(key.startswith("channel") for key in overrides) and "channel" in data:
            data["channel"] = self.channel  # It may hold an object that plain data cannot.
        return Scenario.from_dict(data)

    @property
    def _source_frequency_ghz(self) -> float | None:
        return self.channel.default_frequency_ghz if self.channel else None

    @property
    def _source_subcarriers(self) -> int | None:
        return self.channel.subcarrier_count if self.channel else None

    @property
    def _source_ports(self) -> Floats | None:
        return self.channel.port_points if self.channel else None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        self._check_sections()
        self._check_band()
        count = self.antennas.count
        self.aperture.check_holds(count)
        if not 1 <= len(self.receivers) <= MAX_RECEIVERS:
            raise ValueError(f"receivers: give 1 to {MAX_RECEIVERS}, got {len(self.receivers)}")
        wavelength = self.wavelength if self.frequency_ghz or self._source_frequency_ghz else None
        link = Link(count, len(self.receivers), self.power_w, self.noise_w, wavelength, self.band_size)
        # The record is frozen, but nobody holds it yet.
        self.__dict__["objective"] = self.objective.on(link)
        if self.channel:
            self.channel.build(self)
        else:
            check_sited_in_room(self)
        return self

    def _check_sections(self) -> None:
        if self.room is None and self.channel is None:
            raise ValueError("room: missing; add it, or give `channel` in its place")
        if self.room and self.channel:
            raise ValueError("`channel` takes the place of `room`; give one of them")
        given = [f"antennas.{key}" for key in self.antennas.aperture_keys]
        if self.channel and self.channel.port_points is not None:
            if given:
                raise ValueError(f"{given[0]}: the table's ports say where antennas may stand; leave it out")
            if not (self.antennas.min_spacing_m or self.frequency_ghz or self.channel.default_frequency_ghz):
                raise ValueError("antennas.min_spacing_m: the table names no frequency; add this or frequency_ghz")
        elif len(given) != 1:
            choices = " or ".join(f"antennas.{key}" for key in APERTURES)
            raise ValueError(f"give {choices}, not both" if given else f"{choices}: missing; add it")
        if self.channel and (unused := self._keys_for_tracing()):
            raise ValueError(f"{unused[0]}: it applies only to a traced `room`; leave it out")

    def _check_band(self) -> None:
        if self.subcarriers and self.bandwidth_mhz is None and not self._source_subcarriers:
            raise ValueError("subcarriers: they need a band to lie in; add bandwidth_mhz")
        carrier_ghz = self.frequency_ghz or self._source_frequency_ghz
        if self.bandwidth_mhz and carrier_ghz and self.bandwidth_mhz > 1000 * carrier_ghz:
            mend = f"; if that is in Hz, write {self.bandwidth_mhz / 1e6:g}" if self.bandwidth_mhz >= 1e6 else ""
            raise ValueError(f"bandwidth_mhz: {self.bandwidth_mhz:g} MHz is more than the carrier frequency{mend}")

    def _keys_for_tracing(self) -> list[str]:
        """The keys that only a room gives a meaning, and that are not at their defaults."""
        sections = [("", self, TracingKeys.model_fields), ("antennas.", self.antennas, AntennaKeys.model_fields)]
        return [
            prefix + key
            for prefix, values, fields in sections
            for key, field in fields.items()
            if getattr(values, key) != field.default
        ] + (["uncertainty"] if self.uncertainty else [])


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.yaml"))


def is_preset(name: object) -> bool:
    """Whether `name` is a preset's, in any case. A file of just that name wins over another case."""
    if not isinstance(name, str):
        return False
    return name in preset_names() or (name.strip().lower() in preset_names() and not Path(name).is_file())


def load_scenario(
    source: str | Path | Mapping[str, Any] | Scenario = "paper", overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Reads and validates a scenario.

    Args:
        source: A preset's name, a YAML or JSON file, plain data with a file's keys, or a `Scenario`.
        overrides: Values to set at dotted keys, such as `{"antennas.count": 4}`.

    Returns:
        The scenario, which holds any floor plan or channel table and so needs no file afterwards.

    Raises:
        InputError: It names each key that is wrong.
    """
    if isinstance(source, Scenario):
        return source.updated(overrides) if overrides else source
    if isinstance(source, Mapping):
        return Scenario.from_dict(apply_overrides(source, overrides or {}))
    path = PRESETS / f"{str(source).strip().lower()}.yaml" if is_preset(source) else user_path(source)
    if not path.exists():
        raise InputError(f"scenario '{source}' is neither a file nor a preset; {suggest(str(source), preset_names())}")
    if path.suffix.lower() in _PLAN_SUFFIXES:
        raise InputError(f"{path} is a floor plan; make a scenario of it with `fas plan {path} --out NAME.yaml`")
    if path.suffix.lower() in _TABLE_SUFFIXES:
        raise InputError(f"{path} is no scenario; for a channel table, name it in one as `channel: {{table: FILE}}`")
    if foreign := foreign_format(path):
        raise InputError(f"{foreign}. Then make a scenario of that with `fas plan FILE --out NAME.yaml`")
    data = read_mapping(path)
    room = data.get("room")
    if isinstance(room, dict) and room.get("material", "") is None and room.get("permittivity") is None:
        raise InputError(f"{source}: room.material: it is empty; name one, such as concrete, or remove the line")
    # A file named in the scenario lies beside it; one named in an override is relative to the user.
    folder = Path() if FILE_KEYS & set(overrides or {}) else path.parent
    return Scenario.from_dict(apply_overrides(data, overrides or {}), str(source), {"folder": folder})
