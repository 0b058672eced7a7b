"""Sum-rate beams by weighted minimum mean-square error (WMMSE), batched.

The iteration runs in the dual uplink, which has the downlink's rates and whose only unknowns are the users'
shares of the power. Equal shares are regularised zero-forcing. Plain WMMSE moves a share by about 1 / SINR
a round and so stalls at high SNR: each round therefore ends in a water-filling step with the same fixed
points. The sum-rate is not concave, so the iteration also starts from subsets of the users.
"""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from fas_env.arrays import Complexes, Floats
from fas_env.compiling import compiled, helper
from fas_env.link.duality import fill_gram, invert_on_served, share_beams

ROUNDS = 100
_TOLERANCE_NATS = 1e-9
# With up to this many users, every subset of them is a candidate start.
_ALL_SUBSETS_USERS = 10
# The best candidates are iterated if, with equal shares, they come this close to the best rate so far.
_PROMISING_NATS = 0.3
_SMALLEST_SHARE = 1e-12
_HALVINGS = 4
# The rows of the scratch array `work`.
GAINS, PRICES, TRIAL, _START, _SERVED, WEIGHTS, _ONES = range(7)
_SMALLEST_WEIGHT = 1e-9

# No reference counts and no Python wrappers: the callers pass in all scratch arrays.
_kernel = helper(_nrt=False, error_model="numpy")


def wmmse_beams(
    channels: Complexes, power_w: float, noise_w: float, rounds: int = ROUNDS, weights: Sequence[float] | None = None
) -> Complexes:
    """The beams (..., K, N) that maximise the sum-rate on `channels` (..., K, N) within `power_w`.

    `rounds` caps the iteration from each start. A user who is best left unserved gets a zero beam.
    With `weights` (K,), the sum is weighted.
    """
    return share_beams(channels, wmmse_shares(channels, power_w, noise_w, rounds, weights)[0], power_w, noise_w)


def wmmse_shares(
    channels: Complexes, power_w: float, noise_w: float, rounds: int = ROUNDS, weights: Sequence[float] | None = None
) -> tuple[Floats, Floats]:
    """The uplink power shares (..., K) behind `wmmse_beams`, and the sum-rates (...) in bps/Hz they give."""
    *batch, users, antennas = channels.shape
    scaled = np.ascontiguousarray(channels * math.sqrt(power_w / noise_w), dtype=complex)
    scaled = scaled.reshape(-1, users, antennas)
    shares, nats = np.empty((len(scaled), users)), np.empty(len(scaled))
    switches, matrices, work, starts = solver_arrays(users)
    if weights is not None:
        # With no weight above 1, every bound on the plain sum holds for the weighted one too.
        work[WEIGHTS] = np.maximum(np.divide(weights, max(weights)), _SMALLEST_WEIGHT)
    _solve_batch(scaled, int(rounds), switches, shares, nats, matrices, work, starts)
    if weights is not None:
        nats *= max(weights)
    return shares.reshape(*batch, users), nats.reshape(batch) / math.log(2)


def solver_arrays(users: int) -> tuple[Floats, Complexes, Floats, Floats]:
    """What `solve_one` takes as `switches`, its two matrices, `work` (with weights of 1) and `starts`."""
    switches = _switches(users)
    return switches, np.empty((2, users, users), complex), np.ones((_ONES + 1, users)), np.empty(len(switches))


@functools.cache
def _switches(users: int) -> Floats:
    """Rows (..., K) of 0 and 1: the users that a candidate start switches on or off."""
    most = users if users <= _ALL_SUBSETS_USERS else 2
    groups = (group for size in range(1, most + 1) for group in itertools.combinations(range(users), size))
    return np.array([[user in group for user in range(users)] for group in groups], dtype=float)


@_kernel
def uplink_rate(gram: Complexes, shares: Floats, weights: Floats, swept: Complexes) -> float:
    """The sum-rate in nats with MMSE receivers.

    Leaves in `swept` the matrix gram + diag(1 / shares), inverted on the served users by Gauss-Jordan steps.
    """
    users = len(shares)
    for i in range(users):
        for j in range(users):
            swept[i, j] = gram[i, j]
    invert_on_served(swept, shares)
    rate = 0.0
    for k in range(users):
        if shares[k] > 0:
            rate += weights[k] * math.log(shares[k] / swept[k, k].real)
    return rate


@_kernel
def gains_and_prices(swept: Complexes, shares: Floats, weights: Floats, gains: Floats, prices: Floats) -> None:
    """Per unit of its share: each user's SINR, and the rate that it costs the others."""
    for j in range(len(shares)):
        price = 0.0
        for k in range(len(shares)):
            if k != j and shares[k] > 0:
                price += weights[k] * (swept[k, j].real ** 2 + swept[k, j].imag ** 2) / swept[k, k].real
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
def _wmmse_update(weights: Floats, gains: Floats, prices: Floats, shares: Floats) -> None:
    """The shares that minimise the weighted errors, for MMSE receivers and weights 1 + SINR."""
    multiplier = 0.0
    for k in range(len(shares)):
        multiplier += shares[k] * (weights[k] * gains[k] / (1 + gains[k] * shares[k]) - prices[k])
    for k in range(len(shares)):
        sinr = gains[k] * shares[k]
        if sinr > 0:
            worth = weights[k] * gains[k]
            shares[k] *= (worth / (worth * sinr / (1 + sinr) + prices[k] + multiplier)) ** 2
    _normalise(shares)


@_kernel
def water_fill(weights: Floats, gains: Floats, prices: Floats, shares: Floats) -> None:
    """The shares that maximise Σ weight · log(1 + gain · share) - price · share."""
    level = -math.inf
    for k in range(len(shares)):
        level = max(level, weights[k] * gains[k] / (1 + gains[k]) - prices[k])
    # The total is convex in the level and starts above 1, so Newton's steps never overshoot.
    for _ in range(50):
        excess, slope = -1.0, 0.0
        for k in range(len(shares)):
            height = 1 / (level + prices[k]) if weights[k] * gains[k] > level + prices[k] else 0.0
            shares[k] = max(weights[k] * height - 1 / gains[k], 0.0)
            excess += shares[k]
            slope += weights[k] * height**2
        if not excess > 1e-7:
            break
        level += excess / slope
    _normalise(shares)


@_kernel
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@_kernel
def _iterate(gram: Complexes, shares: Floats, rounds: int, swept: Complexes, work: Floats) -> float:
    """Improves `shares` in place and returns their rate in nats."""
    gains, prices, trial, weights = work[GAINS], work[PRICES], work[TRIAL], work[WEIGHTS]
    users, rate = len(shares), uplink_rate(gram, shares, weights, swept)
    for _ in range(rounds):
        before = rate
        gains_and_prices(swept, shares, weights, gains, prices)
        _copy(shares, trial)
        _wmmse_update(weights, gains, prices, trial)
        updated = uplink_rate(gram, trial, weights, swept)
        if updated > rate:
            rate = updated
            _copy(trial, shares)
            gains_and_prices(swept, shares, weights, gains, prices)
        water_fill(weights, gains, prices, trial)
        for _ in range(_HALVINGS):
            filled = uplink_rate(gram, trial, weights, swept)
            if filled > rate - _TOLERANCE_NATS / 2 and filled > 0:
                rate = filled
                _copy(trial, shares)
                break
            for k in range(users):
                trial[k] = (trial[k] + shares[k]) / 2
        else:
            uplink_rate(gram, shares, weights, swept)
        if not rate > before + _TOLERANCE_NATS:
            break
    return rate


@_kernel
def _rate_without_interference(gram: Complexes, served: Floats, work: Floats) -> float:
    """An upper bound on the sum-rate of the users whose entry in `served` is positive."""
    gains, prices, shares = work[GAINS], work[PRICES], work[TRIAL]
    for k in range(len(served)):
        gains[k] = max(gram[k, k].real if served[k] > 0 else 0.0, 1e-100)
        prices[k] = 0.0
    water_fill(work[_ONES], gains, prices, shares)
    rate = 0.0
    for k in range(len(served)):
        rate += math.log1p(gains[k] * shares[k])
    return rate


@_kernel
def _switch(served: Floats, switched: Floats, shares: Floats) -> None:
    for k in range(len(shares)):
        shares[k] = served[k] != switched[k]
    _normalise(shares)


@_kernel
def _try_subsets(
    gram: Complexes,
    rounds: int,
    switches: Floats,
    best: Floats,
    best_rate: float,
    swept: Complexes,
    work: Floats,
    starts: Floats,
) -> float:
    """Iterates from the most promising `switches` of the users served in `work[_SERVED]`, and updates `best`."""
    users, shares, served = len(best), work[_START], work[_SERVED]
    needed = max(best_rate - _PROMISING_NATS, 0.0)
    for row in range(len(switches)):
        _switch(served, switches[row], shares)
        unhindered = 1.0
        for k in range(users):
            unhindered *= 1 + shares[k] * gram[k, k].real
        starts[row] = uplink_rate(gram, shares, work[WEIGHTS], swept) if math.log(unhindered) > needed else 0.0
    for _ in range(users):
        top = 0
        for row in range(len(switches)):
            top = row if starts[row] > starts[top] else top
        if not starts[top] > max(best_rate - _PROMISING_NATS, 0.0):
            break
        starts[top] = 0.0
        _switch(served, switches[top], shares)
        rate = _iterate(gram, shares, rounds, swept, work)
        if rate > best_rate + _TOLERANCE_NATS:
            best_rate = rate
            _copy(shares, best)
    return best_rate


@_kernel
def solve_one(
    gram: Complexes,
    rounds: int,
    switches: Floats,
    best: Floats,
    swept: Complexes,
    work: Floats,
    starts: Floats,
) -> float:
    """Writes the best shares into `best` and returns their rate in nats."""
    users, served, weights = len(best), work[_SERVED], work[WEIGHTS]
    weakest = 0
    for k in range(users):
        best[k] = 1 / users
        weakest = k if gram[k, k].real < gram[weakest, weakest].real else weakest
    rate = _iterate(gram, best, rounds, swept, work)

    # At high SNR no smaller set of users can catch up, and the work ends here.
    for k in range(users):
        served[k] = k != weakest
    if _rate_without_interference(gram, served, work) < rate:
        return rate

    strongest, alone = 0, -1.0
    for k in range(users):
        own = weights[k] * math.log1p(gram[k, k].real)
        if own > alone:
            strongest, alone = k, own
    if not rate > alone:
        rate = alone
        for k in range(users):
            best[k] = k == strongest
    # Where not every subset is a candidate, go from all users, then from the best set while that helps.
    for sweep in range(1 if users <= _ALL_SUBSETS_USERS else 2 * users):
        for k in range(users):
            served[k] = sweep == 0 or best[k] > 0
        before, rate = rate, _try_subsets(gram, rounds, switches, best, rate, swept, work, starts)
        if sweep > 0 and rate == before:
            break
    return rate


@compiled(error_model="numpy")
def _solve_batch(
    channels: Complexes,
    rounds: int,
    switches: Floats,
    shares: Floats,
    rates: Floats,
    matrices: Complexes,
    work: Floats,
    starts: Floats,
) -> None:
    gram, swept = matrices[0], matrices[1]
    for item in range(len(channels)):
        fill_gram(channels[item], gram)
        rates[item] = solve_one(gram, rounds, switches, shares[item], swept, work, starts)
