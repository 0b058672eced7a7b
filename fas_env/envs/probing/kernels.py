"""Compiled kernels for what a probe or a placement is worth, given an estimate of the channel."""

import numpy as np

from fas_env.apertures.ports import UNPLACED
from fas_env.arrays import Complexes, Floats, Indices, Mask
from fas_env.channels.estimators.mixture_kernels import FAST, IM, RE
from fas_env.compiling import compiled, helper
from fas_env.envs.port_features import gains_from_adding, inverse_covariance

_PASSES = 3

_kernel, _inner_kernel = compiled(**FAST), helper(_nrt=False, **FAST)


@_kernel
def rate_completions(
    parts: Floats, bonus: Floats, too_close: Mask, standing: Indices, starts: int, best: Indices, worths: Floats
) -> None:
    """Finds good placements that include the `standing` antennas, by coordinate ascent from several starts.

    A placement is worth Π (1 + SINR + Σ bonus) over the receivers, with MMSE beams and the sum over its ports, in
    units that are the same for all placements of an episode.

    Args:
        parts: The channels' real and imaginary parts (B, 2, K, P), scaled to unit noise and equal power shares.
        bonus: What an antenna on each port adds to each receiver's SINR beyond that, (B, K, P).
        too_close: Which ports rule out which, (P, P).
        standing: The ports (B, S) that are taken, S < N.
        starts: How many. Each begins with another strong port, and fills up greedily.
        best: A placement (B, N) to start from too, or `UNPLACED`. It is replaced by the best that is found.
        worths: Is filled with the worth (B, P) of the best placement that was met with each port in it, or 0.
    """
    batch, _, users, port_count = parts.shape
    count, fixed = best.shape[1], standing.shape[1]
    ports, others, hint = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    matrix, work = np.empty((users, users), np.complex128), np.empty((users + 2, port_count))
    mean_gain, strength = np.empty(users), np.empty(port_count)
    worth, capacity = np.empty(port_count), np.empty(port_count)
    for item in range(batch):
        channels, extra, top = parts[item], bonus[item], 0.0
        for k in range(users):
            mean_gain[k] = 0
            for p in range(port_count):
                mean_gain[k] += (channels[RE, k, p] ** 2 + channels[IM, k, p] ** 2 + extra[k, p]) / port_count
        for p in range(port_count):
            worths[item, p] = 0
        for n in range(count):
            hint[n] = best[item, n]
            ports[n] = standing[item, n] if n < fixed else UNPLACED
        _sweep(channels, extra, mean_gain, too_close, ports, fixed, others, matrix, work, capacity, strength)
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
                _sweep(channels, extra, mean_gain, too_close, ports, turn, others, matrix, work, capacity, worth)
                port = worth.argmax()
                if worth[port] <= 0:
                    break
                settled = settled + 1 if port == ports[turn] else 1
                ports[turn] = port
                if ports.min() == UNPLACED:
                    settled = 0
                    continue
                for p in range(port_count):
                    worths[item, p] = max(worths[item, p], worth[p])
                for n in range(fixed, count):
                    worths[item, ports[n]] = max(worths[item, ports[n]], worth[port])
                if worth[port] > top:
                    top = worth[port]
                    for n in range(count):
                        best[item, n] = ports[n]
                if settled == count - fixed:
                    break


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
def _sweep(
    parts: Floats,
    bonus: Floats,
    mean_gain: Floats,
    too_close: Mask,
    ports: Indices,
    turn: int,
    others: Indices,
    matrix: Complexes,
    work: Floats,
    capacity: Floats,
    worth: Floats,
) -> None:
    """Fills `worth` (P,) for antenna `turn` on each port. Antennas that are still to come count as average ones."""
    placed, port_count = 0, len(worth)
    for n in range(len(ports)):
        if n != turn and ports[n] != UNPLACED:
            others[placed] = ports[n]
            placed += 1
    inverse_covariance(parts, others[:placed], mean_gain, len(ports) - 1 - placed + 1e-12, matrix)
    gains_from_adding(parts, matrix, work, worth, capacity)
    for p in range(port_count):
        worth[p] = 1
    for k in range(len(matrix)):
        before, unit, earned = 1 / matrix[k, k].real, 1 / (1 + mean_gain[k]), 0.0
        for n in range(placed):
            earned += bonus[k, others[n]]
        for p in range(port_count):
            worth[p] *= unit * (before * capacity[p] / max(capacity[p] - work[k, p], 1.0) + earned + bonus[k, p])
    for n in range(placed):
        ruled_out = too_close[others[n]]
        for p in range(port_count):
            worth[p] = 0.0 if ruled_out[p] else worth[p]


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
