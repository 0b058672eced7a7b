"""The highest rate that linear beams can give all users at once, found by balancing the SINRs of the dual uplink."""

import math

import numpy as np

from fas_env.arrays import Complexes, Floats
from fas_env.compiling import compiled
from fas_env.link.duality import fill_gram, invert_on_served

_MOST_ROUNDS = 1000
_TOLERANCE = 1e-6
_LEAST_SINR = 1e-12


def balanced_shares(h: Complexes) -> tuple[Floats, Floats]:
    """The uplink power shares (B, K) for `h` (B, K, N) at unit power and noise, and the rates (B,) in bps/Hz."""
    batch, users, _ = h.shape
    shares, rates = np.empty((batch, users)), np.empty(batch)
    _balance(np.ascontiguousarray(h, dtype=complex), shares, rates)
    return shares, rates


@compiled(error_model="numpy")
def _balance(h: Complexes, all_shares: Floats, rates: Floats) -> None:
    """The optimum lies between the least and the greatest SINR of any shares, so the iteration ends when they meet."""
    users = h.shape[1]
    gram, inverse = np.empty((users, users), np.complex128), np.empty((users, users), np.complex128)
    sinrs = np.empty(users)
    for item in range(len(h)):
        shares, least, spread, damping = all_shares[item], 0.0, math.inf, 0.0
        fill_gram(h[item], gram)
        for k in range(users):
            shares[k] = 1 / users
        for _ in range(_MOST_ROUNDS):
            for i in range(users):
                for j in range(users):
                    inverse[i, j] = gram[i, j]
            invert_on_served(inverse, shares)
            least, greatest = math.inf, 0.0
            for k in range(users):
                sinrs[k] = shares[k] / inverse[k, k].real - 1
                least, greatest = min(least, sinrs[k]), max(greatest, sinrs[k])
            if least < _LEAST_SINR or greatest - least < _TOLERANCE * least:
                break
            # Where interference rules, whole steps swing to and fro.
            if greatest / least - 1 > 0.6 * spread or damping:
                damping = 0.3 / least
            spread, total = greatest / least - 1, 0.0
            for k in range(users):
                shares[k] *= 1 / sinrs[k] + damping
                total += shares[k]
            for k in range(users):
                shares[k] /= total
        rates[item] = math.log2(1 + max(least, 0.0))
