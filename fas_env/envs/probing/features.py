"""The columns of the observation. `ProbingTask` says what they mean."""

from enum import IntEnum

import numpy as np

from fas_env.arrays import Floats, Indices
from fas_env.envs.probing.predicted_rates import PredictedRates
from fas_env.envs.probing.probing_setup import ProbingSetup

_RESOLUTION = 0.3  # A shortfall of this many bps/Hz for each receiver reads as one half.
_RECENT_PROBES = 8


class Feature(IntEnum):
    ALLOWED = 0
    IS_OPENING = 1
    IS_LAST_ROUND = 2
    IS_PLACING = 3
    SHARE_HEARD = 4
    SHARE_OF_ROUND = 5
    IS_BEST = 6
    REFERENCE_QUALITY = 6
    """Only probing has this, and only placing `IS_BEST`. With one column for both, a policy fits either radio."""
    EXPECTED_RATE = 7
    HOPEFUL_RATE = 8
    HOPEFUL_RATE_IN_ROUND = 9
    MEAN_GAIN = 10
    WEAKEST_GAIN = 11
    VARIANCE = 12
    RELATIVE_VARIANCE = 13
    DISAGREEMENT = 14
    ERROR_REMOVED = 15
    USEFUL_ERROR_REMOVED = 16
    NEAREST_PROBE = 17
    FARTHEST_PROBE = 18
    NEW_LAGS = 19
    OFF_CENTRE = 20
    UNCERTAINTY = 21


def closeness(shortfalls: Floats) -> Floats:
    """1 for no shortfall, falling to 0. It has the most resolution near the top."""
    return _RESOLUTION / (_RESOLUTION + shortfalls)


def squashed(values: Floats) -> Floats:
    """Maps values from 0 up into [0, 1), with 1 at one half."""
    return values / (1 + values)


def over_largest(values: Floats) -> Floats:
    """Values (B, P) from 0 up, as a share of each row's largest."""
    return values / (values.max(axis=-1, keepdims=True) + 1e-20)


def shared_features(setup: ProbingSetup, predicted: PredictedRates) -> Floats:
    """Features (F, B, P) that hold only those which probing and placing have in common."""
    features = np.zeros((len(Feature), len(predicted.gain), len(setup.ports)), np.float32)
    features[Feature.MEAN_GAIN] = squashed(predicted.gain.mean(axis=1))
    features[Feature.WEAKEST_GAIN] = squashed(predicted.gain.min(axis=1))
    features[Feature.UNCERTAINTY] = np.minimum(predicted.variance.mean(axis=(1, 2)), 1)[:, None]
    features[Feature.OFF_CENTRE] = over_largest(setup.from_centre)
    return features


def new_lags(setup: ProbingSetup, probed: Indices) -> Floats:
    """The share (B, P) of a port's distances to the `probed` ports (B, M) that no two of those have between them.

    A pattern whose distances all differ, like a Golomb ruler, tells directions apart best.
    """
    probed = probed[:, -_RECENT_PROBES:]
    rows = np.arange(len(probed))[:, None, None]
    is_known = np.zeros((len(probed), setup.lag_count + 2), np.float32)
    is_known[rows, 1 + setup.lags[probed[:, :, None], probed[:, None]]] = 1
    # A distance next to a known one is half new.
    newness = 1 - np.maximum(is_known[:, 1:-1], np.maximum(is_known[:, :-2], is_known[:, 2:]) / 2)
    return newness.ravel().take(setup.lags[probed] + rows * setup.lag_count).mean(axis=1)
