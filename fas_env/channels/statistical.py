"""What the statistical channel models share. They need no room, and each receiver's channel is independent."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from fas_env.channels.plane_waves import PlaneWaves
from fas_env.channels.source import ChannelSource, SourceKeys, World
from fas_env.inputs.schema import Number
from fas_env.receivers import require_count
from fas_env.setting import Setting

DEFAULT_FREQUENCY_GHZ = 5.0


class StatisticalModel(SourceKeys):
    """A `channel` section with a `model`. Each model adds its own keys and writes `waves`."""

    model: str
    snr_db: Annotated[Number, Field(ge=-100, le=150)] = 10.0
    """The transmit power times the mean of |h|² at one antenna, over the noise power."""

    @abstractmethod
    def waves(self, rng: np.random.Generator, receivers: int, span_wavelengths: float) -> PlaneWaves:
        """One draw with a mean |h|² of 1, at a wavelength of 1 m, for points at most `span_wavelengths` apart."""

    @property
    def default_frequency_ghz(self) -> float:
        return DEFAULT_FREQUENCY_GHZ

    def build(self, scenario: Setting) -> "StatisticalSource":
        require_count(scenario.receivers, f"the model {self.model}")
        left, bottom, right, top = scenario.aperture.outline.bounds
        return StatisticalSource(self, scenario, math.hypot(right - left, top - bottom) / scenario.wavelength)

    def warnings(self, scenario: Setting) -> list[str]:
        """A line for each key that has no effect in this scenario."""
        return [
            f"{key} changes no rate here, since channel.snr_db sets the SNR; change that instead"
            for key in ("power_w", "noise_dbm")
            if getattr(scenario, key) != type(scenario).model_fields[key].default
        ]


@dataclass(frozen=True, eq=False)
class StatisticalSource(ChannelSource):
    """Draws from a `model`, at the scenario's wavelength and at the mean gain that gives its `snr_db`."""

    model: StatisticalModel
    scenario: Setting
    span_wavelengths: float

    def draw(self, rng: np.random.Generator) -> World:
        scenario = self.scenario
        unit = self.model.waves(rng, len(scenario.receivers), self.span_wavelengths)
        mean_gain = 10 ** (self.model.snr_db / 10) * scenario.noise_w / scenario.power_w
        waves = replace(
            unit,
            amplitudes=unit.amplitudes * math.sqrt(mean_gain),
            wave_vectors=unit.wave_vectors / scenario.wavelength,
        )
        return waves.world(scenario.subcarrier_offsets_hz)

    def warnings(self) -> list[str]:
        return self.model.warnings(self.scenario)
