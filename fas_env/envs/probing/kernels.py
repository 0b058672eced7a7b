"""Compiled kernels for what a probe or a placement is worth, given an estimate of the channel."""

from typing import NamedTuple

import numpy as np

from fas_env.apertures.ports import UNPLACED
from fas_env.arrays import Complexes, Floats, Indices, Mask
from fas_env.channels.estimators.mixture_kernels import FAST, IM, RE
from fas_env.compiling import compiled, helper
from fas_env.envs.port_features import gains_from_adding, inverse_covariance

_PASSES = 3

_kernel, _inner_kernel = compiled(**FAST), helper(_nrt=False, **FAST)


class _Episode(NamedTuple):
    """One episode's share of the arguments of `rate_completions`, and each receiver's mean SNR (K,) over the ports."""

    parts: Floats
    hoped_sinr: Floats
    too_close: Mask
    mean_snr: Floats


class _Scratch(NamedTuple):
    """The arrays that `_try_each_port` works in, since it cannot allocate. `gains_from_adding` describes them."""

    others: Indices
    inverse: Complexes
    work: Floats
    capacity: Floats


@_kernel
def rate_completions(
    parts: Floats, hoped_sinr: Floats, too_close: Mask, standing: Indices, starts: int, best: Indices
) -> Floats:
    """Finds good placements that include the `standing` antennas, by coordinate ascent from several starts.

    A placement's score is Π (1 + SINR + Σ hoped_sinr) over the receivers, with MMSE beams and the sum over its ports.
    That is 2 to the power of its sum-rate, up to a factor that is the same for all placements of an episode.

    Args:
        parts: The channels' real and imaginary parts (B, 2, K, P), scaled to unit noise and equal power shares.
        hoped_sinr: What an antenna on each port is hoped to add to each receiver's SINR beyond that, (B, K, P).
        too_close: Which ports rule out which, (P, P).
        standing: The ports (B, S) that are taken, S < N.
        starts: How many. Each begins with another strong port, and fills up greedily.
        best: A placement (B, N) to start from too, or `UNPLACED`. It is replaced by the best that is found.

    Returns:
        The score (B, P) of the best placement that was met with each port in it, or 0.
    """
    batch, _, users, port_count = parts.shape
    count, fixed = best.shape[1], standing.shape[1]
    ports, hint = np.empty(count, np.int64), np.empty(count, np.int64)
    mean_snr, strength, scores = np.empty(users), np.empty(port_count), np.empty(port_count)
    best_scores = np.zeros((batch, port_count))
    scratch = _Scratch(
        np.empty(count, np.int64),
        np.empty((users, users), np.complex128),
        np.empty((users + 2, port_count)),
        np.empty(port_count),
    )
    for item in range(batch):
        channels, hoped, top = parts[item], hoped_sinr[item], 0.0
        for k in range(users):
            mean_snr[k] = 0
            for p in range(port_count):
                mean_snr[k] += (channels[RE, k, p] ** 2 + channels[IM, k, p] ** 2 + hoped[k, p]) / port_count
        episode = _Episode(channels, hoped, too_close, mean_snr)
        for n in range(count):
            hint[n] = best[item, n]
            ports[n] = standing[item, n] if n < fixed else UNPLACED
        _try_each_port(episode, ports, fixed, scratch, strength)
        for start in range(starts + 1 if count - fixed > 1 else 1):
            for n in range(fixed, count):
                ports[n] = UNPLACED
            if start == 0:
                _take_over(hint, too_close, ports, fixed)
            else:
                ports[fixed] = strength.argmax()
                if strength[ports[fixed]] <= 0:
                    break
                for p in range(port_count):
                    strength[p] *= not too_close[ports[fixed], p]
            settled = 0
            for visit in range(_PASSES * (count - fixed) + 1):
                turn = fixed + (visit + (start > 0)) % (count - fixed)
                _try_each_port(episode, ports, turn, scratch, scores)
                port = scores.argmax()
                if scores[port] <= 0:
                    break
                settled = settled + 1 if port == ports[turn] else 1
                ports[turn] = port
                if ports.min() == UNPLACED:
                    settled = 0
                    continue
                for p in range(port_count):
                    best_scores[item, p] = max(best_scores[item, p], scores[p])
                for n in range(fixed, count):
                    best_scores[item, ports[n]] = max(best_scores[item, ports[n]], scores[port])
                if scores[port] > top:
                    top = scores[port]
                    for n in range(count):
                        best[item, n] = ports[n]
                if settled == count - fixed:
                    break
    return best_scores


@_inner_kernel
def _take_over(hint: Indices, too_close: Mask, ports: Indices, filled: int) -> None:
    """Puts as many of `hint` as fit after the first `filled` of `ports`."""
    for port in hint:
        fits = port != UNPLACED and filled < len(ports)
        for n in range(filled):
            fits = fits and not too_close[ports[n], port]
        if fits:
            ports[filled] = port
            filled += 1


@_inner_kernel
def _try_each_port(episode: _Episode, ports: Indices, turn: int, scratch: _Scratch, scores: Floats) -> None:
    """Fills `scores` (P,) for antenna `turn` on each port. Antennas that are still to come count as average ones."""
    parts, hoped_sinr, too_close, mean_snr = episode
    others, inverse, work, capacity = scratch
    placed, port_count = 0, len(scores)
    for n in range(len(ports)):
        if n != turn and ports[n] != UNPLACED:
            others[placed] = ports[n]
            placed += 1
    inverse_covariance(parts, others[:placed], mean_snr, len(ports) - 1 - placed + 1e-12, inverse)
    gains_from_adding(parts, inverse, work, scores, capacity)
    for p in range(port_count):
        scores[p] = 1
    for k in range(len(inverse)):
        before, unit, hoped = 1 / inverse[k, k].real, 1 / (1 + mean_snr[k]), 0.0
        for n in range(placed):
            hoped += hoped_sinr[k, others[n]]
        for p in range(port_count):
            scores[p] *= unit * (before * capacity[p] / max(capacity[p] - work[k, p], 1.0) + hoped + hoped_sinr[k, p])
    for n in range(placed):
        ruled_out = too_close[others[n]]
        for p in range(port_count):
            scores[p] = 0.0 if ruled_out[p] else scores[p]


@_kernel
def condition_on(covariance: Floats, ports: Indices, noise: Floats) -> None:
    """Takes from `covariance` (B, K, 2, P, P) what probes at `ports` (B,) with `noise` (B, K) will reveal."""
    batch, users, _, port_count, _ = covariance.shape
    real, imag = np.empty(port_count, np.float32), np.empty(port_count, np.float32)
    for item in range(batch):
        for k in range(users):
            own, port = covariance[item, k], ports[item]
            scale = 1 / np.sqrt(max(own[RE, port, port], 0) + noise[item, k])
            for q in range(port_count):
                real[q], imag[q] = scale * own[RE, port, q], scale * own[IM, port, q]
            for p in range(port_count):
                a, b = real[p], imag[p]
                for q in range(port_count):
                    own[RE, p, q] -= a * real[q] + b * imag[q]
                for q in range(port_count):
                    own[IM, p, q] -= a * imag[q] - b * real[q]


@_kernel
def errors_removed(covariance: Floats, importance: Floats) -> Floats:
    """Σ |covariance[p, q]|² over the ports q, and the same weighted by `importance` (B, P): (2, B, K, P).

    Over the variance of a probe at p, that is the squared error which the probe would remove.
    """
    batch, users, _, port_count, _ = covariance.shape
    sums = np.zeros((2, batch, users, port_count), np.float32)
    for item in range(batch):
        for k in range(users):
            own, plain, weighted = covariance[item, k], sums[0, item, k], sums[1, item, k]
            for q in range(port_count):
                weight = importance[item, q]
                for p in range(port_count):
                    square = own[RE, q, p] * own[RE, q, p] + own[IM, q, p] * own[IM, q, p]
                    plain[p] += square
                    weighted[p] += weight * square
    return sums
