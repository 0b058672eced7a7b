"""Quick sum-rates with equal power and MMSE beams, for comparing many placements.

At high SNR they equal WMMSE's. Rewards never come from here.
"""

import math

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices, Mask
from fas_env.compiling import compiled, helper
from fas_env.envs.walking.motion import STAY
from fas_env.link.inversion import eliminate

_PLANNING_ROUNDS = 2
_Scratch = tuple[Complexes, Floats, Floats]
_kernel = helper(_nrt=False, error_model="numpy", fastmath=True)


@compiled(error_model="numpy", fastmath=True)
def placement_rates(channels: Complexes, placements: Indices) -> Floats:
    """The sum-rates (T, C) in bps/Hz of C placements in each of T slots; or the best receiver's alone, if higher.

    Args:
        channels: (T, K, P), scaled so that |h|² is the SNR with one K-th of the power.
        placements: Ports (T, C, N), or (1, C, N) for the same ones in every slot.
    """
    slots, users, _ = channels.shape
    rates, gram = np.empty((slots, placements.shape[1])), np.empty((users, users), np.complex128)
    gains, sinrs = np.empty(users), np.empty(users)
    for slot in range(slots):
        own = slot if len(placements) > 1 else 0
        for index in range(placements.shape[1]):
            strongest = 0.0
            for k in range(users):
                for j in range(k + 1):
                    total = 0j
                    for antenna in range(placements.shape[2]):
                        port = placements[own, index, antenna]
                        total += channels[slot, k, port] * channels[slot, j, port].conjugate()
                    gram[k, j] = total
                strongest = max(strongest, gram[k, k].real)
            _mmse_sinrs(gram, gains, sinrs)
            rates[slot, index] = _sum_rate(sinrs, users * strongest)
    return rates


@compiled(error_model="numpy", fastmath=True)
def move_gains(channels: Complexes, variances: Floats, allowed: Mask) -> tuple[Floats, Floats, Floats]:
    """What each move of each antenna is expected to add to the sum-rate, in bps/Hz.

    Args:
        channels: The predicted channel (B, K, N, M) of antenna n after move m, scaled so that |h|² is the SNR.
        variances: Of its phases, (B, N, M).
        allowed: The moves (B, N, M) that a plan may use.

    Returns:
        The gains (B, N, M) over staying if the other antennas stay; the same if they make the best joint move that
        a few rounds of best responses find; and the rate (B,) if all stay.
    """
    batch, users, count, options = channels.shape
    alone, planned, staying = np.empty(allowed.shape), np.empty(allowed.shape), np.empty(batch)
    scratch, plan = (
        (np.empty((users, users), np.complex128), np.empty(users), np.empty(users)),
        np.empty(count, np.int64),
    )
    for row in range(batch):
        channel, variance = channels[row], variances[row]
        plan[:] = STAY
        for antenna in range(count):
            _rates_of_moves(channel, variance, plan, antenna, scratch, alone[row, antenna])
        staying[row] = alone[row, 0, STAY]
        # The antenna with the most to gain goes first, which matters where one move suffices.
        first, most = 0, -1e300
        for antenna in range(count):
            for move in range(options):
                if allowed[row, antenna, move] and alone[row, antenna, move] > most:
                    first, most = antenna, alone[row, antenna, move]
        for turn in range(_PLANNING_ROUNDS * count):
            antenna = (first + turn) % count
            rates = planned[row, antenna]
            _rates_of_moves(channel, variance, plan, antenna, scratch, rates)
            for move in range(options):
                if allowed[row, antenna, move] and rates[move] > rates[plan[antenna]]:
                    plan[antenna] = move
        for antenna in range(count):
            planned_stay = planned[row, antenna, STAY]
            for move in range(options):
                alone[row, antenna, move] -= staying[row]
                planned[row, antenna, move] -= planned_stay
    return alone, planned, staying


@_kernel
def _rates_of_moves(
    channels: Complexes, variances: Floats, plan: Indices, antenna: int, scratch: _Scratch, rates: Floats
) -> None:
    """Fills `rates` (M,) for each move of `antenna`, while the others follow `plan` (N,).

    The less sure the phases are, the nearer a receiver's SINR is to its mean under random phases, where zero-forcing
    keeps (N - K + 1) / N of its gain.
    """
    (users, count, options), (gram, gains, sinrs) = channels.shape, scratch
    for move in range(options):
        gram[:], variance = 0, 0.0
        for n in range(count):
            m = move if n == antenna else plan[n]
            variance += variances[n, m] / count
            for k in range(users):
                for j in range(k + 1):
                    gram[k, j] += channels[k, n, m] * channels[j, n, m].conjugate()
        _mmse_sinrs(gram, gains, sinrs)
        # Each term of |hₖᴴ hⱼ|² has four uncertain phases.
        sureness = math.exp(-4 * variance / 2)
        for k in range(users):
            sinrs[k] = sureness * sinrs[k] + (1 - sureness) * gains[k] * (count - users + 1) / count
        rates[move] = _sum_rate(sinrs, 0.0)


@_kernel
def _mmse_sinrs(gram: Complexes, gains: Floats, sinrs: Floats) -> None:
    """Fills `gains` (K,) with the diagonal of `gram`, and `sinrs` with 1 / [(I + gram)⁻¹]ₖₖ - 1.

    It reads the lower triangle of `gram`, and may overwrite all of it.
    """
    users = len(gram)
    for k in range(users):
        gains[k] = gram[k, k].real
    if users == 2:
        overlap = gram[1, 0].real ** 2 + gram[1, 0].imag ** 2
        sinrs[0], sinrs[1] = gains[0] - overlap / (1 + gains[1]), gains[1] - overlap / (1 + gains[0])
        return
    for k in range(users):
        gram[k, k] += 1
        for j in range(k):
            gram[j, k] = gram[k, j].conjugate()
    for k in range(users):
        eliminate(gram, k, max(gram[k, k].real, 1.0))
    for k in range(users):
        sinrs[k] = 1 / gram[k, k].real - 1


@_kernel
def _sum_rate(sinrs: Floats, alone: float) -> float:
    """Σ log₂(1 + SINR), or the rate at the SNR `alone` if higher, with as few logarithms as a float's range allows."""
    rate, product = 0.0, 1.0
    for k in range(len(sinrs)):
        product *= 1 + max(sinrs[k], 0.0)
        if product > 1e150:
            rate, product = rate + math.log2(product), 1.0
    return rate + math.log2(product) if rate else math.log2(max(product, 1 + alone))
