"""Compiled kernels for `DriftingMixture`, in the symbols and the layout of `mixture_kernels`.

The last axis of a `Fit` here runs over S samples. Each is a component with a correction z for every round.
"""

from typing import NamedTuple

import numpy as np

from fas_env.arrays import Complexes, Floats
from fas_env.channels.estimators import mixture_kernels as steady
from fas_env.channels.estimators.mixture_arrays import Components, Moments, Probes, Sampling
from fas_env.channels.estimators.mixture_kernels import EXTRA_ROWS, FAST, IM, RE, Fit
from fas_env.compiling import compiled, helper

_TINY = np.float32(1e-12)
_ALIGNING_PASSES = 3
_LARGEST_LOG_GAIN = 8.0
_kernel = helper(_nrt=False, **FAST)


class _Round(NamedTuple):
    """For each sample, q = earlier + |z|² own - 2 Re(z* cross) up to the round in hand, whose correction is z."""

    heard: Floats
    """F⁻¹ times the round's probes and zeros for all others, (M, 2, S)."""
    earlier: Floats
    own: Floats
    cross: Floats
    along_mean: Floats
    """The products (2, 2, S) of F⁻¹ a with the earlier rounds, and with this one."""
    correction: Floats
    """z, (2, S)."""
    log_gains: Floats
    """The sum of log |z| over the rounds so far."""


@compiled(**FAST)
def fill_drifting_moments(
    components: Components, prior_weights: Floats, probes: Probes, sampling: Sampling, kept: int, moments: Moments
) -> None:
    """As `fill_moments`, with `prior_weights` (K, S) for the samples. Those of a component follow each other."""
    (port_count, _, count), (batch, users, probe_count) = components.means.shape, probes.heard.shape
    samples = prior_weights.shape[1]
    copies, ports = samples // count, probes.ports
    fit, once = steady.new_fit(probe_count, samples), steady.new_fit(probe_count, count)
    current = _Round(
        np.empty((probe_count, 2, samples), np.float32),
        np.empty(samples, np.float32),
        np.empty(samples, np.float32),
        np.empty((2, samples), np.float32),
        np.empty((2, 2, samples), np.float32),
        np.empty((2, samples), np.float32),
        np.empty(samples, np.float32),
    )
    weights, chosen, shares = np.empty(samples), np.empty(kept + 1, np.int64), np.empty(kept + 1)
    rows = np.empty(((kept + 1) * (probe_count + EXTRA_ROWS), 2, port_count), np.float32)
    row_weights, common = np.empty(len(rows), np.float32), np.empty((2, port_count), np.float32)
    for item in range(batch):
        if steady.has_new_ports(ports, item):
            steady.factorize(components, ports[item], probes.noise, once if copies > 1 else fit)
            if copies > 1:
                for i in range(probe_count):
                    _repeat(once.factor[i], fit.factor[i])
                _repeat(once.expected, fit.expected)
        for k in range(users):
            _draw_corrections(probes.heard[item, k], prior_weights[k], sampling, fit, current, weights)
            steady.weigh(weights, fit, weights)
            picked = chosen[: steady.thin(weights, kept, chosen, shares)]
            mean, variance, disagreement = (
                moments.mean[item, k],
                moments.variance[item, k],
                moments.disagreement[item, k],
            )
            steady.add_up(components, ports[item], fit, picked, shares, rows, row_weights, mean, variance, disagreement)
            _turn_together(rows, probe_count + EXTRA_ROWS, shares[: len(picked)], mean, common)
            for p in range(port_count):
                variance[p] -= disagreement[p]
            steady.take_out_mean(rows, probe_count, shares[: len(picked)], mean, disagreement)
            for p in range(port_count):
                variance[p] += disagreement[p]
            for index in range(len(picked)):
                picked[index] //= copies
            if moments.covariance.size:
                covariance = moments.covariance[item, k]
                steady.fill_covariance(components.folded, picked, probe_count, rows, row_weights, covariance)


@_kernel
def _repeat(values: Floats, repeated: Floats) -> None:
    """Fills `repeated` (M, 2, S) with as many copies of each component's `values` (M, 2, C) as it has samples."""
    copies = repeated.shape[2] // values.shape[2]
    for i in range(len(values)):
        for c in range(values.shape[2]):
            for s in range(c * copies, (c + 1) * copies):
                repeated[i, RE, s], repeated[i, IM, s] = values[i, RE, c], values[i, IM, c]


@_kernel
def _draw_corrections(
    heard: Complexes, prior: Floats, sampling: Sampling, fit: Fit, current: _Round, weights: Floats
) -> None:
    """Fills `fit.heard` from the corrected probes, and `weights` with the prior over the sampling density."""
    samples, size, z = len(weights), sampling.round_size, current.correction
    rounds = len(sampling.quantiles)
    for s in range(samples):
        weights[s], current.log_gains[s], z[RE, s], z[IM, s] = prior[s], 0, 1, 0
    for index in range(rounds):
        first, stop = index * size, min((index + 1) * size, len(heard))
        for i in range(len(heard)):
            entry, value = current.heard[i], heard[i] * np.float32(first <= i < stop)
            for s in range(samples):
                entry[RE, s], entry[IM, s] = value.real, value.imag
        steady.substitute(fit.factor, current.heard)
        if index:
            _compare(fit, stop, current)
            _draw_phases(current, stop, sampling.quantiles[index, 0], weights)
            if sampling.log_gain_variance:
                _draw_gains(current, first, stop, sampling, weights)
        for i in range(len(heard)):
            total, own = fit.heard[i], current.heard[i]
            for s in range(samples):
                total[RE, s] = (total[RE, s] if index else 0) + z[RE, s] * own[RE, s] - z[IM, s] * own[IM, s]
            for s in range(samples):
                total[IM, s] = (total[IM, s] if index else 0) + z[RE, s] * own[IM, s] + z[IM, s] * own[RE, s]
        total_weight = 0.0
        for s in range(samples):
            total_weight += weights[s]
        for s in range(samples):
            weights[s] /= total_weight
    if sampling.log_gain_variance:  # The mean of the rounds' gains is a better unit than the first one's.
        for s in range(samples):
            level = np.exp(-current.log_gains[s] / np.float32(rounds))
            weights[s] *= np.exp(-2.0 * len(heard) * current.log_gains[s] / rounds)
            for i in range(len(heard)):
                fit.heard[i, RE, s] *= level
                fit.heard[i, IM, s] *= level


@_kernel
def _compare(fit: Fit, stop: int, current: _Round) -> None:
    """Fills `earlier`, `own` and `cross` from the first `stop` probes, under the covariance C + a aᴴ."""
    _, earlier, own, cross, along_mean, _, _ = current
    samples, r, old, new = len(own), fit.r, along_mean[0], along_mean[1]
    for s in range(samples):
        earlier[s] = own[s] = cross[RE, s] = cross[IM, s] = old[RE, s] = old[IM, s] = new[RE, s] = new[IM, s] = 0
    for s in range(samples):
        r[s] = 1
    for i in range(stop):
        before, now, a = fit.heard[i], current.heard[i], fit.expected[i]
        _add_product(now, before, cross)
        _add_product(a, before, old)
        _add_product(a, now, new)
        _add_square(before, earlier)
        _add_square(now, own)
        _add_square(a, r)
    for s in range(samples):
        earlier[s] = max(earlier[s] - (old[RE, s] * old[RE, s] + old[IM, s] * old[IM, s]) / r[s], _TINY)
    for s in range(samples):
        own[s] = max(own[s] - (new[RE, s] * new[RE, s] + new[IM, s] * new[IM, s]) / r[s], _TINY)
    for s in range(samples):
        cross[RE, s] = (new[RE, s] * old[RE, s] + new[IM, s] * old[IM, s]) / r[s] - cross[RE, s] + _TINY
        cross[IM, s] = (new[RE, s] * old[IM, s] - new[IM, s] * old[RE, s]) / r[s] - cross[IM, s]


@_kernel
def _add_product(left: Floats, right: Floats, total: Floats) -> None:
    """Adds left* · right to `total`. All are (2, S)."""
    for s in range(total.shape[1]):
        total[RE, s] += left[RE, s] * right[RE, s] + left[IM, s] * right[IM, s]
        total[IM, s] += left[RE, s] * right[IM, s] - left[IM, s] * right[RE, s]


@_kernel
def _add_square(values: Floats, total: Floats) -> None:
    for s in range(len(total)):
        total[s] += values[RE, s] * values[RE, s] + values[IM, s] * values[IM, s]


@_kernel
def _draw_phases(current: _Round, stop: int, quantiles: Floats, weights: Floats) -> None:
    """Sets `correction` to phases around that of `cross`, where the likelihood q^-stop is largest.

    The offset is 4 atan(x), which needs no trigonometry. With x = w v / √(1 - (1 - w²) v²) for the quantile v, it is
    about uniform for the width w = 1, and like Student's t for small w.
    """
    cross, z, one = current.cross, current.correction, np.float32(1)
    for s in range(len(weights)):
        match = np.sqrt(cross[RE, s] * cross[RE, s] + cross[IM, s] * cross[IM, s]) + _TINY * _TINY
        both = current.earlier[s] + current.own[s]
        # That of the von Mises density with the same peak. The width was matched to its quartiles.
        sharpness = np.float32(2 * stop) * match / max(both - match - match, np.float32(1e-4) * both)
        width_squared = one / (one + np.float32(12) * sharpness * sharpness / (sharpness + np.float32(2)))
        stretch = one / (one - (one - width_squared) * quantiles[s] * quantiles[s])
        slope = np.sqrt(width_squared * stretch)
        x = slope * quantiles[s]
        scale = one / (one + x * x)
        half_cos, half_sin = (one - x * x) * scale, (x + x) * scale
        cos, sin = (half_cos * half_cos - half_sin * half_sin) / match, (half_cos + half_cos) * half_sin / match
        z[RE, s], z[IM, s] = cos * cross[RE, s] - sin * cross[IM, s], cos * cross[IM, s] + sin * cross[RE, s]
        weights[s] *= slope * stretch * scale


@_kernel
def _draw_gains(current: _Round, first: int, stop: int, sampling: Sampling, weights: Floats) -> None:
    """Scales `correction` by gains between what the earlier rounds' gains and what the probes suggest."""
    index, count, z = first // sampling.round_size, stop - first, current.correction
    prior_precision = 1 / (sampling.log_gain_variance * (1 + 1 / index))
    for s in range(len(weights)):
        match = z[RE, s] * current.cross[RE, s] + z[IM, s] * current.cross[IM, s]
        own, power = current.own[s], max(current.earlier[s] - match * match / current.own[s], _TINY) / first
        likeliest = max((match + np.sqrt(match * match + 4 * count * own * power)) / (2 * own), _TINY)
        # Half of the likelihood's curvature, since `power`, which stands for |α|², is a guess.
        precision = min(likeliest * likeliest * own / power + count, 1e4) if own > _TINY else 0.0
        usual, v = current.log_gains[s] / index, sampling.quantiles[index, 1, s]
        centre = (prior_precision * usual + precision * np.log(likeliest)) / (prior_precision + precision)
        slope = 1.2 / np.sqrt((prior_precision + precision) * (1 - v * v))
        log_gain = min(max(centre + slope * v, -_LARGEST_LOG_GAIN), _LARGEST_LOG_GAIN)
        exponent = 2 * count * log_gain - prior_precision * (log_gain - usual) * (log_gain - usual) / 2
        weights[s] *= slope / (1 - v * v) * np.exp(max(exponent, -200.0))
        gain = np.float32(np.exp(log_gain))
        z[RE, s], z[IM, s], current.log_gains[s] = gain * z[RE, s], gain * z[IM, s], current.log_gains[s] + log_gain


@_kernel
def _turn_together(rows: Floats, stride: int, shares: Floats, mean: Floats, common: Floats) -> None:
    """Turns the samples' means to agree as well as they can, and makes `mean` (2, P) theirs.

    No rate depends on a receiver's common phase, so samples that differ only in that must not cancel. Every `stride`-th
    of the `rows` comes as a sample's mean less `mean`, and leaves as the turned mean itself.
    """
    port_count = mean.shape[1]
    for index in range(len(shares)):
        own = rows[(index + 1) * stride - 1]
        for p in range(port_count):
            own[RE, p] += mean[RE, p]
            own[IM, p] += mean[IM, p]
    for _ in range(_ALIGNING_PASSES):
        for p in range(port_count):
            common[RE, p], common[IM, p] = mean[RE, p], mean[IM, p]
            mean[RE, p] = mean[IM, p] = 0
        for index in range(len(shares)):
            own, share, real, imag = rows[(index + 1) * stride - 1], np.float32(shares[index]), _TINY, np.float32(0)
            for p in range(port_count):
                real += own[RE, p] * common[RE, p] + own[IM, p] * common[IM, p]
                imag += own[RE, p] * common[IM, p] - own[IM, p] * common[RE, p]
            size = np.sqrt(real * real + imag * imag) + _TINY * _TINY
            real, imag = real / size, imag / size
            for p in range(port_count):
                x, y = real * own[RE, p] - imag * own[IM, p], real * own[IM, p] + imag * own[RE, p]
                own[RE, p], own[IM, p] = x, y
                mean[RE, p] += share * x
                mean[IM, p] += share * y
