"""A ray list as a channel source. A world is some of its rows, which are chosen as a table's are."""

import math
import os
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from fas_env.arrays import Indices
from fas_env.channels.rays.options import RayReadingKeys
from fas_env.channels.rays.ray_list import RayList
from fas_env.channels.rays.reading import read_rays
from fas_env.channels.rays.validity import aperture_warnings
from fas_env.channels.source import ChannelSource, SourceKeys, World
from fas_env.channels.tables.source import TableSource, TableSourceKeys
from fas_env.errors import InputError
from fas_env.inputs.paths import locate
from fas_env.setting import Setting

_SAME_FREQUENCY = 1e-6
_LOUDEST_REAL_GAIN = 0.1  # A passive link's mean power gain is far below this.
_ROWS_SAMPLED = 50


class RaySourceKeys(RayReadingKeys, SourceKeys):
    """`rays` is given as a file's or a folder's name, as a mapping of arrays, or as a `RayList`.

    The reading keys are used up when it is read, so they are None afterwards. `held_out` and `split` are a table's.
    """

    rays: RayList
    held_out: float | tuple[int, ...] | None = None
    split: str | None = None

    @property
    def default_frequency_ghz(self) -> float:
        return self.rays.frequency_ghz

    def build(self, scenario: Setting) -> "RaySource":
        rays = self.rays
        if not math.isclose(scenario.carrier_ghz, rays.frequency_ghz, rel_tol=_SAME_FREQUENCY):
            raise InputError(
                f"frequency_ghz: {rays.name} was traced at {rays.frequency_ghz:.7g} GHz, and its rays do not hold at "
                f"{scenario.carrier_ghz:.7g}; leave it out, or trace again"
            )
        at_carrier = scenario.model_copy(update={"bandwidth_mhz": None, "subcarriers": None})
        chosen = _row_keys(rays, self.held_out, self.split).build(at_carrier)
        taken = {each.name: getattr(chosen, each.name) for each in fields(chosen)}
        source = RaySource(**taken | {"scenario": scenario}, rays=rays)
        if not source.is_random:
            return source
        held_out = source.drawable(source.held_out, "held out") if len(source.held_out) else source.held_out
        return replace(source, rows=source.drawable(source.rows, "to train on"), held_out=held_out)

    @model_validator(mode="before")
    @classmethod
    def _read_rays(cls, data: Any, info: ValidationInfo) -> Any:
        # A missing or unknown key is reported by the other validators, before any file is read.
        if not isinstance(data, Mapping) or "rays" not in data or data.keys() - cls.model_fields.keys():
            return data
        rays, given = data["rays"], {key: data[key] for key in RayReadingKeys.model_fields if data.get(key) is not None}
        if isinstance(rays, RayList) or (isinstance(rays, Mapping) and "rays_base64" in rays):
            if given:
                raise ValueError(
                    f"these rays are already read, so channel.{min(given)} can no longer change them; "
                    "set channel.rays to their file as well"
                )
            rays = rays if isinstance(rays, RayList) else RayList.from_dict(rays)
        elif isinstance(rays, Mapping):
            rays = read_rays(rays, **given)
        elif isinstance(rays, str | os.PathLike) and str(rays).strip():
            rays = read_rays(locate(Path((info.context or {}).get("folder", "")), Path(rays)), **given)
        else:
            raise ValueError(f"rays: expected a file, a folder or from_sionna(paths), got {reprlib.repr(rays)}")
        rows = _row_keys(rays, data.get("held_out"), data.get("split"))
        return {"rays": rays, "held_out": rows.held_out, "split": rows.split}


@dataclass(frozen=True, eq=False)
class RaySource(TableSource):
    """Its `table` only tells the rows apart, and the channels come from `rays`. A row without rays is never drawn."""

    rays: RayList = field(kw_only=True)

    @property
    def rows_of_others(self) -> Indices:
        return self._reached(super().rows_of_others)

    def draw(self, rng: np.random.Generator) -> World:
        rows = self._drawn_rows(rng) if self.is_random else self.rows
        waves, users = self.rays.waves(rows), self.rays.users
        from_zero = waves.amplitudes * np.exp(-1j * waves.wave_vectors @ np.array(self.rays.origin[:2]))
        offsets_hz = self.scenario.subcarrier_offsets_hz
        return replace(waves, amplitudes=from_zero).world(offsets_hz, None if users is None else users[rows])

    def unseen_by(self, training: ChannelSource) -> Self:
        """The held-out rows that are new to `training`. Even in a new scene, probing's prior knows the others."""
        if not self.is_random:
            return self
        unseen = super().unseen_by(training)
        assert isinstance(unseen, TableSource)
        rows = np.intersect1d(unseen.rows, self.held_out) if len(self.held_out) else unseen.rows
        return replace(self, rows=self.drawable(rows, "held out and new to this policy"))

    def drawable(self, rows: Indices, role: str) -> Indices:
        """Those of the `rows` that a ray reaches, or an `InputError` if they are too few for one draw."""
        rows, wanted = self._reached(rows), len(self.scenario.receivers)
        if (count := len(np.unique(self.keys.groups[rows]))) < wanted:
            raise InputError(
                f"receivers: {wanted} are drawn at a time, but of those that a ray reaches, {self.rays.name} has "
                f"{count} {role}; lower `receivers`, or change channel.held_out"
            )
        return rows

    def warnings(self) -> list[str]:
        rays, scenario, reached = self.rays, self.scenario, self._reached(self.rows)
        dark = np.setdiff1d(self.rows, reached)
        lines = [f"no ray reaches row {row} of {rays.name}, so its rate is 0" for row in dark]
        if not len(reached):
            return lines
        some = rays.of_rows(reached[:: math.ceil(len(reached) / _ROWS_SAMPLED)])
        if (gain := (abs(some.gain) ** 2).sum(axis=1).mean()) > _LOUDEST_REAL_GAIN and scenario.noise_dbm < -60:
            snr_db = 10 * np.log10(gain * scenario.power_w / scenario.noise_w)
            lines.append(f"{rays.name} seems normalised, which gives {snr_db:.0f} dB SNR; set noise_dbm to suit it")
        if 0 < some.zenith_deg.max() <= np.pi + 1e-6 and abs(some.azimuth_deg).max() <= 2 * np.pi + 1e-6:
            lines.append(f"all rays of {rays.name} leave almost straight up; if its angles are radians, save degrees")
        if self.is_random and not len(self.held_out):
            lines.append("channel.held_out holds no rows, so a policy is evaluated on the rows that it trained on")
        elif self.is_random and (leak := self.table.leak(self.held_out)):
            lines.append(leak)
        return lines + aperture_warnings(rays, reached, scenario.aperture)

    def _reached(self, rows: Indices) -> Indices:
        return rows[self.rays.counts[rows] > 0]


def _row_keys(rays: RayList, held_out: Any, split: Any) -> TableSourceKeys:
    return TableSourceKeys.from_dict({"table": rays.sampled, "held_out": held_out, "split": split})
