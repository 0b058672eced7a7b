"""Compiled kernels for `GaussianMixture`, whose module has the formulas and their symbols.

Complex arrays are split into real and imaginary parts, and each innermost loop runs over all components or all
ports, so that it takes whole vector registers. F is the Cholesky factor of Σ.
"""

from typing import NamedTuple

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.mixture_arrays import Components, Moments, Probes
from fas_env.compiling import compiled, helper

RE, IM = 0, 1
_TINY = 1e-30
_LEAST_EXPONENT = -500.0
EXTRA_ROWS = 2

FAST = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz", "nnan"}}
# With no reference counts and no Python wrapper, a kernel compiles faster. It cannot allocate.
_kernel = helper(_nrt=False, **FAST)


class Fit(NamedTuple):
    """How each of the C components fits one receiver's probes."""

    factor: Floats
    """F, (M, M, 2, C). Its diagonal holds 1 / F[i, i]."""
    expected: Floats
    """F⁻¹ a[probed], (M, 2, C)."""
    heard: Floats
    """F⁻¹ y, (M, 2, C)."""
    q: Floats
    t: Floats
    r: Floats
    u: Floats
    ratio: Floats
    """L_j / L_j-1."""


@compiled(**FAST)
def fill_moments(components: Components, prior_weights: Floats, probes: Probes, kept: int, moments: Moments) -> None:
    """Fills `moments` from about `kept` of the components, whose `prior_weights` are (K, C)."""
    (port_count, _, count), (batch, users, probe_count) = components.means.shape, probes.heard.shape
    fit, ports = new_fit(probe_count, count), probes.ports
    weights, chosen, shares = np.empty(count), np.empty(kept + 1, np.int64), np.empty(kept + 1)
    rows = np.empty(((kept + 1) * (probe_count + EXTRA_ROWS), 2, port_count), np.float32)
    row_weights = np.empty(len(rows), np.float32)
    for item in range(batch):
        if has_new_ports(ports, item):
            factorize(components, ports[item], probes.noise, fit)
        for k in range(users):
            _whiten(probes.heard[item, k], fit)
            weigh(prior_weights[k], fit, weights)
            picked = chosen[: thin(weights, kept, chosen, shares)]
            own = moments.mean[item, k], moments.variance[item, k], moments.disagreement[item, k]
            add_up(components, ports[item], fit, picked, shares, rows, row_weights, *own)
            if moments.covariance.size:
                fill_covariance(components.folded, picked, probe_count, rows, row_weights, moments.covariance[item, k])


@helper(**FAST)
def new_fit(probes: int, count: int) -> Fit:
    return Fit(
        np.empty((probes, probes, 2, count), np.float32),
        np.empty((probes, 2, count), np.float32),
        np.empty((probes, 2, count), np.float32),
        np.empty(count, np.float32),
        np.empty((2, count), np.float32),
        np.empty(count, np.float32),
        np.empty(count, np.float32),
        np.empty(count, np.float32),
    )


@_kernel
def has_new_ports(ports: Indices, item: int) -> bool:
    """Whether this row of `ports` (B, M) differs from the one before, and so needs a factor of its own."""
    is_new = item == 0
    for m in range(ports.shape[1]):
        is_new |= ports[item, m] != ports[item - 1, m]
    return is_new


@_kernel
def factorize(components: Components, ports: Indices, noise: float, fit: Fit) -> None:
    """Fills `factor` and `expected`, which depend on the ports alone."""
    factor, count = fit.factor, len(fit.q)
    for i in range(len(ports)):
        for j in range(i + 1):
            source, entry = components.by_pair[ports[j], ports[i]], factor[i, j]
            for c in range(count):
                entry[RE, c] = source[RE, c]
                entry[IM, c] = source[IM, c]
            for m in range(j):
                left, right = factor[i, m], factor[j, m]
                for c in range(count):
                    entry[RE, c] -= left[RE, c] * right[RE, c] + left[IM, c] * right[IM, c]
                for c in range(count):
                    entry[IM, c] -= left[IM, c] * right[RE, c] - left[RE, c] * right[IM, c]
            if j < i:
                pivot = factor[j, j, RE]
                for c in range(count):
                    entry[RE, c] *= pivot[c]
                    entry[IM, c] *= pivot[c]
            else:
                for c in range(count):
                    entry[RE, c] = np.float32(1) / np.sqrt(max(entry[RE, c] + noise, noise))
        source, entry = components.means[ports[i]], fit.expected[i]
        for c in range(count):
            entry[RE, c] = source[RE, c]
            entry[IM, c] = source[IM, c]
    substitute(factor, fit.expected)


@_kernel
def substitute(factor: Floats, values: Floats) -> None:
    """Turns `values` (M, 2, C) into F⁻¹ times them."""
    count = values.shape[2]
    for i in range(len(values)):
        entry, pivot = values[i], factor[i, i, RE]
        for m in range(i):
            left, right = factor[i, m], values[m]
            for c in range(count):
                entry[RE, c] -= left[RE, c] * right[RE, c] - left[IM, c] * right[IM, c]
            for c in range(count):
                entry[IM, c] -= left[RE, c] * right[IM, c] + left[IM, c] * right[RE, c]
        for c in range(count):
            entry[RE, c] *= pivot[c]
            entry[IM, c] *= pivot[c]


@_kernel
def _whiten(heard: Complexes, fit: Fit) -> None:
    """Fills `fit.heard`."""
    for i in range(len(heard)):
        entry, value = fit.heard[i], heard[i]
        for c in range(len(fit.q)):
            entry[RE, c], entry[IM, c] = value.real, value.imag
    substitute(fit.factor, fit.heard)


@_kernel
def weigh(prior: Floats, fit: Fit, weights: Floats) -> None:
    """Fills the rest of `fit`, and the posterior `weights` (C,)."""
    probes, count, q, t, r, u, ratio = len(fit.heard), len(weights), fit.q, fit.t, fit.r, fit.u, fit.ratio
    for c in range(count):
        q[c], t[RE, c], t[IM, c], r[c], ratio[c] = _TINY, 0, 0, 0, 1
    for i in range(probes):
        y, a = fit.heard[i], fit.expected[i]
        for c in range(count):
            q[c] += y[RE, c] * y[RE, c] + y[IM, c] * y[IM, c]
            r[c] += a[RE, c] * a[RE, c] + a[IM, c] * a[IM, c]
        for c in range(count):
            t[RE, c] += a[RE, c] * y[RE, c] + a[IM, c] * y[IM, c]
            t[IM, c] += a[RE, c] * y[IM, c] - a[IM, c] * y[RE, c]
    for c in range(count):
        u[c] = (t[RE, c] * t[RE, c] + t[IM, c] * t[IM, c]) / q[c]
    for c in range(count):
        weights[c] = prior[c] * np.exp(max(u[c] - r[c], _LEAST_EXPONENT))
    # One factor for each probe in place of logarithms, which do not vectorise. Rescaling keeps them in range.
    total = 1.0
    for i in range(probes):
        if i:
            for c in range(count):
                ratio[c] = _laguerre_ratio(i, u[c], ratio[c])
        pivot, rescale, total = fit.factor[i, i, RE], 1 / total, 0.0
        for c in range(count):
            weights[c] *= rescale * (ratio[c] * pivot[c] * pivot[c] / q[c])
            total += weights[c]
    for c in range(count):
        weights[c] /= total


@_kernel
def _laguerre_ratio(degree: int, u: np.float32, previous: np.float32) -> np.float32:
    """L_j / L_j-1 at -u, from the `previous` such ratio."""
    return (np.float32(2 * degree - 1) + u - np.float32(degree - 1) / previous) / np.float32(degree)


@_kernel
def thin(weights: Floats, kept: int, chosen: Indices, shares: Floats) -> int:
    """Picks components, and returns how many: the heavy ones with their weight, and every so often a light one."""
    step = 1 / kept if len(weights) > kept else 0.0
    count, passed, total = 0, step / 2, 0.0
    for c in range(len(weights)):
        if weights[c] < step:
            passed += weights[c]
            if passed < step:
                continue
            passed -= step
        chosen[count], shares[count] = c, max(weights[c], step)
        total += shares[count]
        count += 1
        if count == len(chosen):
            break
    for index in range(count):
        shares[index] /= total
    return count


@_kernel
def _factor_moments(fit: Fit, c: int) -> tuple[complex, float]:
    """E α and E |α|² under component `c`. The latter is infinite after one probe, so that takes n = 1 too."""
    n = max(len(fit.heard) - 1, 1)
    ratio, lower = np.float32(1), np.float64(0)
    for degree in range(1, n + 1):
        ratio = _laguerre_ratio(degree, fit.u[c], ratio)
        lower = (lower + 1) / ratio
    return complex(fit.t[RE, c], fit.t[IM, c]) * float(lower / n), fit.q[c] / (n * ratio)


@_kernel
def add_up(
    components: Components,
    ports: Indices,
    fit: Fit,
    chosen: Indices,
    shares: Floats,
    rows: Floats,
    row_weights: Floats,
    mean: Floats,
    variance: Floats,
    disagreement: Floats,
) -> None:
    """The moments at each port.

    The covariance is Σ share · E |α|² · C over the components, plus Σ weight · v vᴴ over the `rows` v. Each component
    has M + 2 rows: the columns of C[:, probed] F⁻ᴴ, how its mean moves with α, and its mean less the mixture's.
    """
    probes, port_count, columns = len(ports), len(variance), components.by_component
    copies = len(fit.q) // len(columns)  # `fit` may have several entries in a row for each component.
    for p in range(port_count):
        mean[RE, p] = mean[IM, p] = variance[p] = 0
    for index, c in enumerate(chosen):
        first, share, component = index * (probes + EXTRA_ROWS), np.float32(shares[index]), c // copies
        alpha, power = _factor_moments(fit, c)
        slope, own = first + probes, first + probes + 1
        for row in range(first, slope):
            row_weights[row] = -share * power
        row_weights[slope], row_weights[own] = share * max(power - abs(alpha) ** 2, 0), share
        for p in range(port_count):
            rows[slope, RE, p], rows[slope, IM, p] = (
                components.means[p, RE, component],
                components.means[p, IM, component],
            )
            rows[own, RE, p] = rows[own, IM, p] = 0
            variance[p] -= row_weights[first] * columns[component, p, RE, p]
        for i in range(probes):
            row, port, pivot = first + i, ports[i], fit.factor[i, i, RE, c]
            for p in range(port_count):
                rows[row, RE, p] = pivot * columns[component, port, RE, p]
                rows[row, IM, p] = pivot * columns[component, port, IM, p]
            for m in range(i):
                _add_multiple(rows, row, first + m, -pivot * fit.factor[i, m, RE, c], pivot * fit.factor[i, m, IM, c])
            _add_multiple(rows, own, row, fit.heard[i, RE, c], fit.heard[i, IM, c])
            _add_multiple(rows, slope, row, -fit.expected[i, RE, c], -fit.expected[i, IM, c])
        _add_multiple(rows, own, slope, np.float32(alpha.real), np.float32(alpha.imag))
        for row in range(first, own):
            weight = row_weights[row]
            for p in range(port_count):
                variance[p] += weight * (rows[row, RE, p] * rows[row, RE, p] + rows[row, IM, p] * rows[row, IM, p])
        for p in range(port_count):
            mean[RE, p] += share * rows[own, RE, p]
            mean[IM, p] += share * rows[own, IM, p]
    take_out_mean(rows, probes, shares[: len(chosen)], mean, disagreement)
    for p in range(port_count):
        variance[p] = max(variance[p], np.float32(0)) + disagreement[p]


@_kernel
def take_out_mean(rows: Floats, probes: int, shares: Floats, mean: Floats, disagreement: Floats) -> None:
    """Subtracts `mean` from each component's own among the `rows`, and fills `disagreement` with their spread."""
    port_count = len(disagreement)
    for p in range(port_count):
        disagreement[p] = 0
    for index in range(len(shares)):
        own, share = (index + 1) * (probes + EXTRA_ROWS) - 1, np.float32(shares[index])
        for p in range(port_count):
            rows[own, RE, p] -= mean[RE, p]
            rows[own, IM, p] -= mean[IM, p]
            disagreement[p] += share * (rows[own, RE, p] * rows[own, RE, p] + rows[own, IM, p] * rows[own, IM, p])


@_kernel
def _add_multiple(rows: Floats, target: int, source: int, real: np.float32, imag: np.float32) -> None:
    for p in range(rows.shape[2]):
        x, y = rows[source, RE, p], rows[source, IM, p]
        rows[target, RE, p] += real * x - imag * y
        rows[target, IM, p] += real * y + imag * x


@helper(**FAST)
def fill_covariance(
    folded: Floats, chosen: Indices, probes: int, rows: Floats, row_weights: Floats, covariance: Floats
) -> None:
    """The covariance (2, P, P) that `add_up` describes. It is summed up folded, which halves the work."""
    port_count, count = rows.shape[2], len(chosen) * (probes + EXTRA_ROWS)
    weighted = np.empty((count, 2, port_count), np.float32)
    for row in range(count):
        weight = row_weights[row]
        for p in range(port_count):
            weighted[row, RE, p] = weight * (rows[row, RE, p] - rows[row, IM, p])
            weighted[row, IM, p] = weight * (rows[row, RE, p] + rows[row, IM, p])
    total = np.dot(weighted.reshape(2 * count, port_count).T, rows[:count].reshape(2 * count, port_count))
    entries = total.reshape(-1)
    for index, c in enumerate(chosen):
        scale, prior = -row_weights[index * (probes + EXTRA_ROWS)], folded[c]
        for entry in range(len(entries)):
            entries[entry] += scale * prior[entry]
    for p in range(port_count):
        for q in range(port_count):
            covariance[RE, p, q] = (total[p, q] + total[q, p]) * np.float32(0.5)
            covariance[IM, p, q] = (total[p, q] - total[q, p]) * np.float32(0.5)
