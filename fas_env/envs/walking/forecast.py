"""A model of the channel near an antenna, and the predictions that it gives.

Near an antenna, either part of log h (the log amplitude and the phase) is

    level + slope × distance moved + drift × slots passed + ripple,

where the ripple is the fast fading, which is forgotten within about a wavelength of moving or walking. Distances are
in radians, that is in metres times 2π / λ.
"""

import math
from typing import NamedTuple

import numpy as np

from fas_env.arrays import Complexes, Floats, Mask
from fas_env.compiling import compiled, helper

_LARGEST_LOG = 3.0


class Fading(NamedTuple):
    """What the filters assume. The values suit a room with a line of sight, and the results hardly depend on them.

    Attributes:
        ripple: The fast fading's standard deviation in either part of log h.
        ripple_loss_by_moving: How fast its correlation decays, for each radian that the antenna moves.
        ripple_loss_by_walking: The same for each radian that the receiver walks.
        level_change: The deviation of the level's random walk over one radian.
        amplitude_slope: The deviation of an antenna's own slope of the log amplitude.
        phase_slope: The same for the phase, beside the wavefront's slope.
        drift: The deviation of an antenna's own drift, for each radian that the receiver walks.
        trend_loss: How fast own slopes and drifts decay, for each radian.
        front_slope: The deviation of the wavefront's slope, which is the cosine of its angle to the track.
        front_change: The share of their prior variance that its turning rate and its bend gain in each radian.
        front_slope_change: The variance that its slope gains in a slot, over that of its turning rate.
        model_error: The deviation of what even an exact pilot leaves unexplained.
    """

    ripple: float = 0.27
    ripple_loss_by_moving: float = 0.6
    ripple_loss_by_walking: float = 0.75
    level_change: float = 0.06
    amplitude_slope: float = 0.04
    phase_slope: float = 0.14
    drift: float = 0.07
    trend_loss: float = 0.09
    front_slope: float = 0.7
    front_change: float = 0.025
    front_slope_change: float = 20.0
    model_error: float = 0.05


FADING = Fading()


class Forecast(NamedTuple):
    """Each link's state, as arrays (B, K, N), or (B, K) for the last three. Complex entries are parts of log h.

    Attributes:
        now: log h where the antenna stands, up to a constant for each receiver.
        slope: Its change for each radian along the track, without the ripple.
        drift: Its change in each slot, without the ripple.
        ripple: The part of `now` that is fast fading.
        slope_variance: Of the phase's `slope`.
        drift_variance: Of the phase's `drift`.
        pace: The radians that the receiver seems to walk in a slot.
        surprise: Its pilots' squared errors over what the filter expected, about 1 in a typical room.
        is_heard: False for a receiver that no ray reaches.
    """

    now: Complexes
    slope: Complexes
    drift: Complexes
    ripple: Complexes
    slope_variance: Floats
    drift_variance: Floats
    pace: Floats
    surprise: Floats
    is_heard: Mask


class Expected(NamedTuple):
    """The channel after each move of each antenna, scaled so that each receiver's present gains are about 1.

    Attributes:
        channels: The likeliest h, (B, K, N, M).
        log_sizes: log |h|, averaged over the receivers, (B, N, M).
        variances: Of the phase, averaged over the receivers, (B, N, M).
    """

    channels: Complexes
    log_sizes: Floats
    variances: Floats


def expected_channels(forecast: Forecast, distances: Floats, slots: int) -> Expected:
    """What `forecast` says of the channel so many `slots` ahead, after moves by `distances` (B, N, M) in radians."""
    return Expected(*_extrapolate(forecast, distances, slots, FADING))


@compiled(error_model="numpy", fastmath=True)
def _extrapolate(forecast: Forecast, distances: Floats, slots: int, fading: Fading) -> tuple[Complexes, Floats, Floats]:
    """The fields of `Expected`."""
    (batch, users, count), options = forecast.now.shape, distances.shape[2]
    channels = np.zeros((batch, users, count, options), np.complex128)
    log_sizes, variances = np.zeros(distances.shape), np.zeros(distances.shape)
    for row in range(batch):
        for k in range(users):
            if not forecast.is_heard[row, k]:
                continue
            walked, scale = forecast.pace[row, k] * slots, 0.0
            for n in range(count):
                scale += forecast.now[row, k, n].real / count
            for n in range(count):
                link = row, k, n
                for move in range(options):
                    distance = distances[row, n, move]
                    kept = ripple_correlation(abs(distance), walked, fading)
                    log = forecast.now[link] + forecast.slope[link] * distance + forecast.drift[link] * slots
                    log += forecast.ripple[link] * (kept - 1)
                    variance = forecast.slope_variance[link] * distance**2 + forecast.drift_variance[link] * slots**2
                    variance += fading.ripple**2 * (1 - kept**2) + fading.level_change**2 * (abs(distance) + walked)
                    variance *= forecast.surprise[row, k]
                    log_size = min(max(log.real - scale, -_LARGEST_LOG), _LARGEST_LOG)
                    size = math.exp(log_size)
                    channels[row, k, n, move] = complex(size * math.cos(log.imag), size * math.sin(log.imag))
                    log_sizes[row, n, move] += log_size / users
                    variances[row, n, move] += variance / users
    return channels, log_sizes, variances


@helper(_nrt=False, error_model="numpy", fastmath=True)
def ripple_correlation(moved: float, walked: float, fading: Fading) -> float:
    """The ripple's correlation over so many radians of the antenna's and the receiver's way."""
    return math.exp(-fading.ripple_loss_by_moving * moved - fading.ripple_loss_by_walking * walked)
