"""`channel: {model: jakes}`: rich scattering in the plane, as in the literature on fluid antennas."""

import math

import numpy as np

from fas_env.channels.plane_waves import PlaneWaves, complex_normal, wave_vectors
from fas_env.channels.statistical import StatisticalModel, StatisticalSource
from fas_env.errors import InputError
from fas_env.setting import Setting

MAX_SPAN_WAVELENGTHS = 1000


class Jakes(StatisticalModel):
    """A complex Gaussian field in which two points d apart have the correlation J0(2π d / λ).

    It is a sum of L waves from evenly spread directions, with independent Gaussian gains. Their correlation differs
    from J0(x) by about 2 J_L(x), which is below 1e-6 once L is a little above x. So the field exists between ports
    too, and no matrix of the ports' correlations is needed.
    """

    def build(self, scenario: Setting) -> StatisticalSource:
        if scenario.band_size:
            raise InputError(
                "bandwidth_mhz: the model jakes has no delays, so it takes no band; "
                "use channel: {model: field-response, delay_spread_ns: 50}"
            )
        source = super().build(scenario)
        if source.span_wavelengths > MAX_SPAN_WAVELENGTHS:
            raise InputError(
                f"{scenario.aperture.key}: it spans {source.span_wavelengths:,.0f} wavelengths, and the model jakes "
                f"takes at most {MAX_SPAN_WAVELENGTHS:,}; lengths are in metres"
            )
        return source

    def waves(self, rng: np.random.Generator, receivers: int, span_wavelengths: float) -> PlaneWaves:
        phase = 2 * np.pi * span_wavelengths
        count = math.ceil(phase + 5 * phase ** (1 / 3) + 3)
        directions = wave_vectors(2 * np.pi * np.arange(count) / count, 1.0)
        return PlaneWaves(complex_normal(rng, (receivers, count)) / math.sqrt(count), directions[None])
