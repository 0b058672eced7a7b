"""The powers that give the most rate for each watt, by Dinkelbach's method in the dual uplink.

At the optimum, a last bit of power adds the same rate for each watt as the whole design has. Each round therefore fills
water to that level, with the prices of `wmmse` for the interference. `wmmse` also chooses whom to serve.
"""

import math

import numpy as np

from fas_env.arrays import Complexes, Floats
from fas_env.compiling import compiled, helper
from fas_env.link.duality import fill_gram
from fas_env.link.wmmse import (
    GAINS,
    PRICES,
    TRIAL,
    WEIGHTS,
    gains_and_prices,
    solve_one,
    solver_arrays,
    uplink_rate,
    water_fill,
)

_MOST_ROUNDS, _HALVINGS, _MOST_CHOICES = 200, 6, 5
_CHOOSING_ROUNDS = 2
_TOLERANCE = 1e-8

_kernel = helper(_nrt=False, error_model="numpy")


def efficient_powers(h: Complexes, circuit_power: float) -> tuple[Floats, Floats]:
    """The uplink powers (B, K) for `h` (B, K, N), and the sum-rates over the powers spent (B,), in bps/Hz.

    All powers, the circuit's too, are shares of the budget.
    """
    batch, users, _ = h.shape
    powers, efficiencies = np.empty((batch, users)), np.empty(batch)
    _optimise(np.ascontiguousarray(h, dtype=complex), circuit_power, powers, efficiencies, *solver_arrays(users))
    return powers, efficiencies / math.log(2)


@_kernel
def _total(powers: Floats) -> float:
    total = 0.0
    for k in range(len(powers)):
        total += powers[k]
    return total


@_kernel
def _ascend(gram: Complexes, circuit_power: float, powers: Floats, swept: Complexes, work: Floats) -> float:
    """Improves `powers` in place, and returns their efficiency in nats."""
    gains, prices, trial, weights = work[GAINS], work[PRICES], work[TRIAL], work[WEIGHTS]
    best = uplink_rate(gram, powers, weights, swept) / (_total(powers) + circuit_power)
    for _ in range(_MOST_ROUNDS):
        gains_and_prices(swept, powers, weights, gains, prices)
        for k in range(len(powers)):
            trial[k] = max(1 / (best + prices[k]) - 1 / gains[k], 0.0)
        if not _total(trial) <= 1:
            water_fill(weights, gains, prices, trial)
        efficiency = 0.0
        for _ in range(_HALVINGS):
            efficiency = uplink_rate(gram, trial, weights, swept) / (_total(trial) + circuit_power)
            if efficiency >= best * (1 - _TOLERANCE):
                break
            for k in range(len(powers)):
                trial[k] = (trial[k] + powers[k]) / 2
        if not efficiency > best * (1 + _TOLERANCE):
            break
        best = efficiency
        for k in range(len(powers)):
            powers[k] = trial[k]
    return best


@compiled(error_model="numpy")
def _optimise(
    h: Complexes,
    circuit_power: float,
    powers: Floats,
    efficiencies: Floats,
    switches: Floats,
    matrices: Complexes,
    work: Floats,
    starts: Floats,
) -> None:
    users = h.shape[1]
    gram, tried = np.empty((users, users), np.complex128), np.empty(users)
    scaled, swept = matrices[0], matrices[1]
    for item in range(len(h)):
        best = powers[item]
        fill_gram(h[item], gram)
        for k in range(users):
            best[k] = min(circuit_power, 1.0) / users
        efficiencies[item] = _ascend(gram, circuit_power, best, swept, work)
        for _ in range(_MOST_CHOICES):
            spent = _total(best)
            for i in range(users):
                for j in range(users):
                    scaled[i, j] = gram[i, j] * spent
            solve_one(scaled, _CHOOSING_ROUNDS, switches, tried, swept, work, starts)
            is_new = False
            for k in range(users):
                tried[k] *= spent
                is_new |= (tried[k] > 0) != (best[k] > 0)
            efficiency = _ascend(gram, circuit_power, tried, swept, work) if is_new else 0.0
            if not efficiency > efficiencies[item]:
                break
            efficiencies[item] = efficiency
            for k in range(users):
                best[k] = tried[k]
