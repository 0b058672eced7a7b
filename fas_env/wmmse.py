"""Sum-rate beams by weighted minimum mean-square error (WMMSE), batched.

The iteration runs in the dual uplink, which has the downlink's rates and whose only unknowns are the users'
shares of the power. Equal shares are regularised zero-forcing. Plain WMMSE moves a share by about 1 / SINR
a round and so stalls at high SNR: each round therefore ends in a water-filling step with the same fixed
points. The sum-rate is not concave, so the iteration also starts from subsets of the users.
"""

import math

import numba
import numpy as np

from fas_env.arrays import Complexes, Floats
from fas_env.beamforming import structured_beams

ROUNDS = 100
_TOLERANCE_NATS = 1e-9
# A subset is iterated if, with equal shares, it comes this close to the best rate so far.
_PROMISING_NATS = 0.3
_SMALLEST_SHARE = 1e-12
_HALVINGS = 4

_kernel = numba.njit(cache=True, error_model="numpy")


def wmmse_beams(channels: Complexes, power_w: float, noise_w: float, rounds: int = ROUNDS) -> Complexes:
    """The beams (..., K, N) that maximise the sum-rate on `channels` (..., K, N) within `power_w`.

    `rounds` caps the iteration from each start. A user who is best left unserved gets a zero beam.
    """
    duals = power_w * wmmse_shares(channels, power_w, noise_w, rounds)[0]
    directions = structured_beams(channels, np.ones_like(duals), duals, noise_w)
    # The downlink powers that give every user its uplink SINR solve a linear system.
    identity = np.eye(duals.shape[-1])
    leaks = np.abs(channels.conj() @ directions.swapaxes(-1, -2)) ** 2 * (1 - identity) / noise_w
    uplink_noise = 1 + duals[..., None, :] @ leaks
    system = identity * uplink_noise - leaks * duals[..., None, :]
    powers = duals * np.abs(np.linalg.solve(system, np.ones_like(duals)[..., None])[..., 0])
    return directions * np.sqrt(power_w * powers / powers.sum(axis=-1, keepdims=True))[..., None]


def wmmse_shares(
    channels: Complexes, power_w: float, noise_w: float, rounds: int = ROUNDS
) -> tuple[Floats, Floats]:
    """The uplink power shares (..., K) behind `wmmse_beams`, and the sum-rates (...) in bps/Hz they give."""
    *batch, users, antennas = channels.shape
    scaled = np.ascontiguousarray(channels * math.sqrt(power_w / noise_w), dtype=complex)
    scaled = scaled.reshape(-1, users, antennas)
    shares, nats = np.empty((len(scaled), users)), np.empty(len(scaled))
    _solve_batch(scaled, rounds, shares, nats, np.empty((2, users, users), complex), np.empty((5, users)))
    return shares.reshape(*batch, users), nats.reshape(batch) / math.log(2)


# The kernels take their scratch arrays as arguments and use plain loops, which keeps the compile short.


@_kernel
def _uplink_rate(gram: Complexes, shares: Floats, swept: Complexes) -> float:
    """The sum-rate in nats with MMSE receivers.

    Leaves in `swept` the matrix gram + diag(1 / shares), inverted on the served users by Gauss-Jordan steps.
    """
    users = len(shares)
    for i in range(users):
        for j in range(users):
            swept[i, j] = gram[i, j]
        if shares[i] > 0:
            swept[i, i] += 1 / shares[i]
    for k in range(users):
        if shares[k] > 0:
            inverse = 1 / max(swept[k, k].real, 1 / shares[k])
            swept[k, k] = 1
            for j in range(users):
                swept[k, j] *= inverse
            for i in range(users):
                if i != k:
                    factor = swept[i, k]
                    swept[i, k] = 0
                    for j in range(users):
                        swept[i, j] -= factor * swept[k, j]
    rate = 0.0
    for k in range(users):
        if shares[k] > 0:
            rate += math.log(shares[k] / swept[k, k].real)
    return rate


@_kernel
def _gains_and_prices(swept: Complexes, shares: Floats, gains: Floats, prices: Floats) -> None:
    """Per unit of its share: each user's SINR, and the rate that it costs the others."""
    for j in range(len(shares)):
        price = 0.0
        for k in range(len(shares)):
            if k != j and shares[k] > 0:
                price += (swept[k, j].real ** 2 + swept[k, j].imag ** 2) / swept[k, k].real
        served = shares[j] > 0
        gains[j] = max(1 / swept[j, j].real - 1 / shares[j] if served else swept[j, j].real, 1e-100)
        prices[j] = price / shares[j] ** 2 if served else price


@_kernel
def _normalise(shares: Floats) -> None:
    total = 0.0
    for k in range(len(shares)):
        total += shares[k]
    for k in range(len(shares)):
        shares[k] = shares[k] / total if shares[k] > _SMALLEST_SHARE * total else 0.0


@_kernel
def _wmmse_update(gains: Floats, prices: Floats, shares: Floats) -> None:
    """The shares that minimise the weighted errors, for MMSE receivers and weights 1 + SINR."""
    multiplier = 0.0
    for k in range(len(shares)):
        multiplier += shares[k] * (gains[k] / (1 + gains[k] * shares[k]) - prices[k])
    for k in range(len(shares)):
        sinr = gains[k] * shares[k]
        if sinr > 0:
            shares[k] *= (gains[k] / (gains[k] * sinr / (1 + sinr) + prices[k] + multiplier)) ** 2
    _normalise(shares)


@_kernel
def _water_fill(gains: Floats, prices: Floats, shares: Floats) -> None:
    """The shares that maximise Σ log(1 + gain · share) - price · share."""
    level = -math.inf
    for k in range(len(shares)):
        level = max(level, gains[k] / (1 + gains[k]) - prices[k])
    # The total is convex in the level and starts above 1, so Newton's steps never overshoot.
    for _ in range(50):
        excess, slope = -1.0, 0.0
        for k in range(len(shares)):
            height = 1 / (level + prices[k]) if gains[k] > level + prices[k] else 0.0
            shares[k] = max(height - 1 / gains[k], 0.0)
            excess += shares[k]
            slope += height**2
        if not excess > 1e-7:
            break
        level += excess / slope
    _normalise(shares)


@_kernel
def _iterate(
    gram: Complexes, shares: Floats, rate: float, rounds: int, swept: Complexes, work: Floats
) -> float:
    """Improves `shares` in place, given their `rate` and `swept` from `_uplink_rate`. Returns the new rate."""
    gains, prices, trial = work[0], work[1], work[2]
    users = len(shares)
    for _ in range(rounds):
        before = rate
        _gains_and_prices(swept, shares, gains, prices)
        for k in range(users):
            trial[k] = shares[k]
        _wmmse_update(gains, prices, trial)
        updated = _uplink_rate(gram, trial, swept)
        if updated > rate:
            rate = updated
            for k in range(users):
                shares[k] = trial[k]
            _gains_and_prices(swept, shares, gains, prices)
        _water_fill(gains, prices, trial)
        for _ in range(_HALVINGS):
            filled = _uplink_rate(gram, trial, swept)
            if filled > rate - _TOLERANCE_NATS / 2 and filled > 0:
                rate = filled
                for k in range(users):
                    shares[k] = trial[k]
                break
            for k in range(users):
                trial[k] = (trial[k] + shares[k]) / 2
        else:
            _uplink_rate(gram, shares, swept)
        if not rate > before + _TOLERANCE_NATS:
            break
    return rate


@_kernel
def _rate_without_interference(gram: Complexes, served: Floats, work: Floats) -> float:
    """An upper bound on the sum-rate of the users whose entry in `served` is positive."""
    gains, prices, shares = work[0], work[1], work[2]
    for k in range(len(served)):
        gains[k] = max(gram[k, k].real if served[k] > 0 else 0.0, 1e-100)
        prices[k] = 0.0
    _water_fill(gains, prices, shares)
    rate = 0.0
    for k in range(len(served)):
        rate += math.log1p(gains[k] * shares[k])
    return rate


@_kernel
def _solve(gram: Complexes, rounds: int, best: Floats, swept: Complexes, work: Floats) -> float:
    """Writes the best shares into `best` and returns their rate in nats."""
    users = len(best)
    shares, served = work[3], work[4]
    strongest = weakest = 0
    for k in range(users):
        best[k] = 1 / users
        strongest = k if gram[k, k].real > gram[strongest, strongest].real else strongest
        weakest = k if gram[k, k].real < gram[weakest, weakest].real else weakest
    best_rate = _iterate(gram, best, _uplink_rate(gram, best, swept), rounds, swept, work)

    for k in range(users):
        served[k] = k != weakest
    if _rate_without_interference(gram, served, work) < best_rate:
        return best_rate

    alone = math.log1p(gram[strongest, strongest].real)
    if not best_rate > alone:
        best_rate = alone
        for k in range(users):
            best[k] = k == strongest
    # Switch one or two users on or off, first from all users and then from the best set, while that helps.
    for sweep in range(users + 1):
        before = best_rate
        for k in range(users):
            served[k] = sweep == 0 or best[k] > 0
        everyone = True
        for k in range(users):
            everyone &= served[k] > 0
        if everyone and sweep > 0:
            break
        for first in range(users):
            for second in range(first, users):
                for k in range(users):
                    shares[k] = (served[k] > 0) != (k == first or k == second)  # noqa: SIM109
                _normalise(shares)
                rate = _uplink_rate(gram, shares, swept)
                if rate > 0 and rate > best_rate - _PROMISING_NATS:
                    rate = _iterate(gram, shares, rate, rounds, swept, work)
                    if rate > best_rate + _TOLERANCE_NATS:
                        best_rate = rate
                        for k in range(users):
                            best[k] = shares[k]
        if sweep > 0 and best_rate == before:
            break
    return best_rate


@_kernel
def _solve_batch(
    channels: Complexes, rounds: int, shares: Floats, rates: Floats, matrices: Complexes, work: Floats
) -> None:
    gram, swept = matrices[0], matrices[1]
    batch, users, antennas = channels.shape
    for item in range(batch):
        for i in range(users):
            for j in range(i + 1):
                product = 0j
                for n in range(antennas):
                    product += channels[item, i, n] * channels[item, j, n].conjugate()
                gram[i, j], gram[j, i] = product, product.conjugate()
            # As in `structured_beams`: users with the very same channel stay solvable at any SNR.
            gram[i, i] *= 1 + 1e-14
        rates[item] = _solve(gram, rounds, shares[item], swept, work)
