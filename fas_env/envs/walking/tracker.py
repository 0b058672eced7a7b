"""Estimates the model of `forecast` from the antennas' own past pilots.

A Kalman filter follows each part of each receiver's log h at all antennas. The phase also has the slope, the bend
and the turning rate of a wavefront that all antennas share, and an unknown offset in each slot.

Nobody tells the antennas how fast a receiver walks. So there are filters for a few speeds, and the one that has
lately explained a receiver's pilots best makes its forecast.
"""

import math

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices, Mask
from fas_env.compiling import compiled, helper
from fas_env.envs.walking.forecast import FADING, Fading, Forecast, ripple_correlation

_SPEEDS_M_S = (1.0, 0.3, 0.08)
_TYPICAL_RANGE_M = 3.0

# The state: three entries of the wavefront, then four for each antenna.
_FRONT_SLOPE, _FRONT_TURN, _FRONT_BEND, _FRONT_STATES = range(4)
_LEVEL, _SLOPE, _DRIFT, _RIPPLE, _OWN_STATES = range(5)
_AMPLITUDE, _PHASE = range(2)
_SQUARED_ERROR, _LOG_VARIANCE = range(2)

_UNKNOWN = 100.0  # The variance of what could be anything, such as a receiver's common phase.
_FIT_MEMORY = 0.97
_FIT_PRIOR_SLOTS = 3.0
_DEEPEST_FADE = 1e-3
_kernel = helper(_nrt=False, error_model="numpy", fastmath=True)


class Tracker:
    """The filters of B episodes. Scaling a receiver's pilots, or turning their phase in any slot, changes nothing."""

    def __init__(self, places: Floats, users: int, wavelength: float, slot_s: float, noise_ratio: float) -> None:
        """Starts with no pilot heard.

        Args:
            places: The antennas' distances (B, N) from the middle of the track, in radians.
            users: K.
            wavelength: In metres.
            slot_s: The seconds between pilots.
            noise_ratio: A pilot's noise power over the mean gain.
        """
        batch, count = places.shape
        self._places, self._paces = places, 2 * np.pi / wavelength * slot_s * np.array(_SPEEDS_M_S)
        self._noise = min(noise_ratio / 2, 1.0) + FADING.model_error**2
        bend = wavelength / (2 * np.pi * _TYPICAL_RANGE_M)
        self._priors = np.array([_prior_variances(pace, bend, count) for pace in self._paces])
        filters, states = (batch, *self._priors.shape[:-1]), self._priors.shape[-1]
        self._means = np.zeros((*filters, states, users))
        self._covariances = np.tile(self._priors[..., None] * np.eye(states), (batch, 1, 1, 1, 1))
        self._fit = np.zeros((2, batch, len(self._paces), users))
        self._was_heard, self._memory = np.zeros((batch, users), bool), 0.0

    def update(self, places: Floats, pilots: Complexes) -> Forecast:
        """Takes in the next slot's `pilots` (B, K, N), heard at `places` (B, N)."""
        sizes = abs(pilots)
        strongest = sizes.max(axis=-1, keepdims=True)
        is_heard = strongest[..., 0] > 0
        logs = np.empty((len(pilots), 2, *pilots.shape[1:]))
        logs[:, _AMPLITUDE] = np.log(np.where(strongest > 0, np.maximum(sizes, _DEEPEST_FADE * strongest), 1))
        logs[:, _PHASE] = np.angle(pilots)
        if self._memory:
            _predict(self._means, self._covariances, self._places, places, self._paces, self._priors, FADING)
        errors = _correct(self._means, self._covariances, logs, is_heard, self._was_heard, self._noise)
        self._fit = _FIT_MEMORY * self._fit + errors
        self._memory = _FIT_MEMORY * self._memory + 1
        self._places, self._was_heard = places, is_heard

        # Each speed's likelihood, with the depth of the fading left free, since that differs from room to room.
        (squared_errors, log_variances), slots = self._fit, self._memory + _FIT_PRIOR_SLOTS
        surprises = (squared_errors + _FIT_PRIOR_SLOTS) / slots
        best = (slots * np.log(surprises) + log_variances).argmin(axis=1)
        surprise = surprises[np.arange(len(best))[:, None], best, np.arange(best.shape[1])]
        links = _summarize(self._means, self._covariances, places, best)
        return Forecast._make([*links, self._paces[best], surprise, is_heard])


def _prior_variances(pace: float, bend: float, count: int) -> Floats:
    """The state's variances (2, S) before any pilot, for the amplitude and the phase."""
    front = [FADING.front_slope, pace * bend, bend]
    amplitude, phase = (
        [math.sqrt(_UNKNOWN), slope, FADING.drift * pace, FADING.ripple] * count
        for slope in (FADING.amplitude_slope, FADING.phase_slope)
    )
    return np.square([[0.0] * _FRONT_STATES + amplitude, front + phase])


@compiled(error_model="numpy", fastmath=True)
def _predict(
    means: Floats, covariances: Floats, before: Floats, after: Floats, paces: Floats, priors: Floats, fading: Fading
) -> None:
    """Carries `means` (B, speeds, 2, S, K) and `covariances` (B, speeds, 2, S, S) on by one slot, in place."""
    count, states = before.shape[1], means.shape[3]
    ripple_kept, trend_kept = np.empty(count), np.empty(count)
    for row in range(len(means)):
        for speed, pace in enumerate(paces):
            for n in range(count):
                moved = abs(after[row, n] - before[row, n])
                ripple_kept[n] = ripple_correlation(moved, pace, fading)
                trend_kept[n] = math.exp(-fading.trend_loss * (moved + pace))
            for part in range(2):
                covariance, prior = covariances[row, speed, part], priors[speed, part]
                step = before[row], after[row], ripple_kept, trend_kept
                _transition(means[row, speed, part], *step)
                _transition(covariance, *step)
                for i in range(states):
                    for j in range(i):
                        covariance[i, j], covariance[j, i] = covariance[j, i], covariance[i, j]
                _transition(covariance, *step)
                for front in (_FRONT_TURN, _FRONT_BEND):
                    covariance[front, front] += fading.front_change * pace * prior[front]
                covariance[_FRONT_SLOPE, _FRONT_SLOPE] += prior[_FRONT_TURN] * fading.front_slope_change
                for n in range(count):
                    own = _FRONT_STATES + _OWN_STATES * n
                    passed = abs(after[row, n] - before[row, n]) + pace
                    covariance[own + _LEVEL, own + _LEVEL] += fading.level_change**2 * passed
                    for state in (own + _SLOPE, own + _DRIFT):
                        covariance[state, state] += prior[state] * (1 - trend_kept[n] ** 2)
                    covariance[own + _RIPPLE, own + _RIPPLE] += prior[own + _RIPPLE] * (1 - ripple_kept[n] ** 2)
            # The receiver's common phase is new in each slot, and it adds to every antenna's level.
            for i in range(_FRONT_STATES + _LEVEL, states, _OWN_STATES):
                for j in range(_FRONT_STATES + _LEVEL, states, _OWN_STATES):
                    covariances[row, speed, _PHASE, i, j] += _UNKNOWN


@_kernel
def _transition(states: Floats, before: Floats, after: Floats, ripple_kept: Floats, trend_kept: Floats) -> None:
    """Multiplies `states` (S, columns) by the transition matrix, in place."""
    for n in range(len(before)):
        own, place, moved = _FRONT_STATES + _OWN_STATES * n, before[n], after[n] - before[n]
        for c in range(states.shape[1]):
            slope = states[_FRONT_SLOPE, c] + place * states[_FRONT_BEND, c] + states[own + _SLOPE, c]
            states[own + _LEVEL, c] += moved * slope + place * states[_FRONT_TURN, c] + states[own + _DRIFT, c]
            states[own + _SLOPE, c] *= trend_kept[n]
            states[own + _DRIFT, c] *= trend_kept[n]
            states[own + _RIPPLE, c] *= ripple_kept[n]
    for c in range(states.shape[1]):
        states[_FRONT_SLOPE, c] += states[_FRONT_TURN, c]


@compiled(error_model="numpy", fastmath=True)
def _correct(means: Floats, covariances: Floats, logs: Floats, is_heard: Mask, was_heard: Mask, noise: float) -> Floats:
    """Takes in `logs` (B, 2, K, N), the two parts of the pilots' logarithm, one antenna after another.

    Returns:
        The means (2, B, speeds, K) of the squared errors over their variances, and of the variances' logarithms.
    """
    batch, speeds, _, states, users = means.shape
    count = logs.shape[3]
    fit, shared = np.zeros((2, batch, speeds, users)), np.empty(states)
    for row in range(batch):
        for speed in range(speeds):
            for part in range(2):
                mean, covariance = means[row, speed, part], covariances[row, speed, part]
                for n in range(count):
                    level, ripple = _FRONT_STATES + _OWN_STATES * n + _LEVEL, _FRONT_STATES + _OWN_STATES * n + _RIPPLE
                    for i in range(states):
                        shared[i] = covariance[level, i] + covariance[ripple, i]
                    variance = shared[level] + shared[ripple] + noise
                    log_variance = math.log(variance)
                    for k in range(users):
                        if not is_heard[row, k]:
                            continue
                        error = logs[row, part, k, n] - mean[level, k] - mean[ripple, k]
                        if part == _PHASE:
                            error -= math.tau * math.floor(error / math.tau + 0.5)
                        if not was_heard[row, k]:
                            mean[level, k] += error
                        elif part == _PHASE and n == 0:  # The first antenna only fixes the common phase.
                            for i in range(level, states, _OWN_STATES):
                                mean[i, k] += error
                        else:
                            for i in range(states):
                                mean[i, k] += shared[i] * (error / variance)
                            fit[_SQUARED_ERROR, row, speed, k] += error**2 / variance / (2 * count - 1)
                            fit[_LOG_VARIANCE, row, speed, k] += log_variance / (2 * count - 1)
                    for i in range(states):
                        gain = shared[i] / variance
                        for j in range(states):
                            covariance[i, j] -= gain * shared[j]
    return fit


@compiled(error_model="numpy", fastmath=True)
def _summarize(
    means: Floats, covariances: Floats, places: Floats, best: Indices
) -> tuple[Complexes, Complexes, Complexes, Complexes, Floats, Floats]:
    """The fields (B, K, N) of `Forecast`, from the filters of the `best` speeds (B, K)."""
    shape = (*best.shape, places.shape[1])
    now, slopes = np.empty(shape, np.complex128), np.empty(shape, np.complex128)
    drifts, ripples = np.empty(shape, np.complex128), np.empty(shape, np.complex128)
    slope_variances, drift_variances = np.empty(shape), np.empty(shape)
    for row, k, n in np.ndindex(shape):
        own, place = _FRONT_STATES + _OWN_STATES * n, float(places[row, n])
        amplitude, phase = means[row, best[row, k], _AMPLITUDE, :, k], means[row, best[row, k], _PHASE, :, k]
        ripples[row, k, n] = complex(amplitude[own + _RIPPLE], phase[own + _RIPPLE])
        now[row, k, n] = complex(amplitude[own + _LEVEL], phase[own + _LEVEL]) + ripples[row, k, n]
        front_slope = phase[_FRONT_SLOPE] + place * phase[_FRONT_BEND]
        slopes[row, k, n] = complex(amplitude[own + _SLOPE], phase[own + _SLOPE] + front_slope)
        drifts[row, k, n] = complex(amplitude[own + _DRIFT], phase[own + _DRIFT] + place * phase[_FRONT_TURN])
        covariance = covariances[row, best[row, k], _PHASE]
        slope_terms = (_FRONT_SLOPE, 1.0), (_FRONT_BEND, place), (own + _SLOPE, 1.0)
        slope_variances[row, k, n] = _variance_of_sum(covariance, slope_terms)
        drift_variances[row, k, n] = _variance_of_sum(covariance, ((_FRONT_TURN, place), (own + _DRIFT, 1.0)))
    return now, slopes, drifts, ripples, slope_variances, drift_variances


@_kernel
def _variance_of_sum(covariance: Floats, terms: tuple[tuple[int, float], ...]) -> float:
    """For `terms` of a state's index and its weight."""
    total = 0.0
    for i, first in terms:
        for j, second in terms:
            total += first * second * covariance[i, j]
    return total
