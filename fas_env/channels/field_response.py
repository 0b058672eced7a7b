"""`channel: {model: field-response}`: a few plane waves, as in the literature on movable antennas."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from fas_env.channels.bands import exponential_delays
from fas_env.channels.plane_waves import PlaneWaves, complex_normal, wave_vectors
from fas_env.channels.statistical import StatisticalModel, StatisticalSource
from fas_env.errors import InputError
from fas_env.inputs.schema import Count, Number
from fas_env.setting import Setting


class FieldResponse(StatisticalModel):
    """h(r) = Σ_l g_l exp(j 2π u_l · r / λ), with each u_l uniform on the sphere and each g_l complex Gaussian.

    Over the draws, two points d apart have the correlation sin(2π d / λ) / (2π d / λ).
    """

    paths: Annotated[Count, Field(ge=1, le=1000)] = 10
    rician_factor: Annotated[Number, Field(ge=0, le=1e9)] | None = None
    """The power of one further path, whose magnitude does not fade, over that of all `paths`. Not in dB."""
    delay_spread_ns: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    """The RMS spread σ of the `paths`' exponential delay profile. A Rician path comes first, with no delay.

    Two subcarriers Δf apart then have the correlation 1 / (1 + j 2π Δf σ).
    """

    def build(self, scenario: Setting) -> StatisticalSource:
        if scenario.band_size and self.delay_spread_ns is None:
            raise InputError(
                "channel.delay_spread_ns: a band needs the paths' delays; under `channel`, add a line such as "
                "delay_spread_ns: 50"
            )
        return super().build(scenario)

    def warnings(self, scenario: Setting) -> list[str]:
        lines = super().warnings(scenario)
        if self.delay_spread_ns is not None and scenario.bandwidth_mhz is None:
            lines.append("channel.delay_spread_ns changes nothing at one frequency; add bandwidth_mhz")
        return lines

    def waves(self, rng: np.random.Generator, receivers: int, span_wavelengths: float) -> PlaneWaves:
        amplitudes = complex_normal(rng, (receivers, self.paths)) / math.sqrt(self.paths)
        if factor := self.rician_factor:
            direct = math.sqrt(factor) * np.exp(2j * np.pi * rng.random((receivers, 1)))
            amplitudes = np.asarray(np.hstack([amplitudes, direct]) / math.sqrt(1 + factor), complex)
        # On a sphere, the height of a uniform point is itself uniform.
        azimuths, heights = rng.uniform(0, 2 * np.pi, amplitudes.shape), rng.uniform(-1, 1, amplitudes.shape)
        directions = wave_vectors(azimuths, 1.0) * np.sqrt(1 - heights**2)[..., None]
        if self.delay_spread_ns is None:
            return PlaneWaves(amplitudes, directions)
        spreads_s = np.zeros(amplitudes.shape)
        spreads_s[:, : self.paths] = 1e-9 * self.delay_spread_ns
        return PlaneWaves(amplitudes, directions, exponential_delays(rng, spreads_s))
