"""Beams that keep each user's stream from eavesdroppers.

With a power p for each served user, its beam is the unit vector w that maximises

    λ = (1 + p |hᴴ w|²) / (1 + p Σ_j |h_jᴴ w|²),

where j runs over the eavesdroppers and the other served users. For one user that reaches the secrecy capacity. The
maximum has w ∝ (Σ_j h_j h_jᴴ + (1 - 1 / λ) / p · I)⁻¹ h, so a few rounds of these two equations find it.
"""

import math

import numpy as np

from fas_env.arrays import Complexes, Floats, Mask
from fas_env.compiling import compiled, helper
from fas_env.link.duality import fill_gram, invert_on_served

_MOST_ROUNDS = 30
_SETTLED = 1e-3  # A change of the loading. λ is at its maximum there, so it is off by about the square of this.
_LEAST_LOADING = 1e-6

_kernel = helper(_nrt=False, error_model="numpy")


def secrecy_beams(h: Complexes, listens: Mask) -> tuple[Complexes, Floats]:
    """Beams (B, K, N) for `h` (B, K, N) at unit power and noise, and their secrecy sum-rates (B,) in bps/Hz.

    The receivers for which `listens` (K,) is set get no beam. Of the others, the one with the least secrecy rate is
    dropped again and again, and the best of those sets shares the power equally.
    """
    beams, rates = np.zeros(h.shape, complex), np.zeros(len(h))
    _serve(np.ascontiguousarray(h, dtype=complex), listens, beams, rates)
    return beams, rates


@_kernel
def _aim(h: Complexes, inverse: Complexes, shares: Floats, k: int, beam: Complexes, heard: Floats) -> None:
    """Writes user k's unit `beam` for this `inverse`, and the power gain with which each receiver hears it."""
    users, antennas = h.shape
    norm = 0.0
    for n in range(antennas):
        beam[n] = 0
        for j in range(users):
            if shares[j] > 0:
                beam[n] += inverse[k, j] * h[j, n]
        norm += beam[n].real ** 2 + beam[n].imag ** 2
    scale = 1 / math.sqrt(norm) if norm > 0 else 0.0
    for n in range(antennas):
        beam[n] *= scale
    for j in range(users):
        amplitude = 0j
        for n in range(antennas):
            amplitude += h[j, n].conjugate() * beam[n]
        heard[j] = amplitude.real**2 + amplitude.imag**2


@_kernel
def _invert(gram: Complexes, is_active: Mask, share: float, shares: Floats, inverse: Complexes) -> None:
    for i in range(len(shares)):
        shares[i] = share if is_active[i] else 0.0
        for j in range(len(shares)):
            inverse[i, j] = gram[i, j]
    invert_on_served(inverse, shares)


@_kernel
def _loading(heard: Floats, is_active: Mask, k: int, power: float) -> float:
    """1 - 1 / λ."""
    leaked = 0.0
    for j in range(len(heard)):
        leaked += heard[j] if is_active[j] and j != k else 0.0
    return max(1 - (1 + power * leaked) / (1 + power * heard[k]), _LEAST_LOADING)


@_kernel
def _secrecy_rate(heard: Floats, is_active: Mask, listens: Mask, k: int, power: float) -> float:
    """`heard[i, j]` is the gain with which receiver j hears beam i."""
    interference = overheard = 0.0
    for j in range(len(listens)):
        if listens[j]:
            overheard += heard[k, j]
        elif is_active[j] and j != k:
            interference += heard[j, k]
    return math.log2((1 + power * heard[k, k] / (1 + power * interference)) / (1 + power * overheard))


@compiled(error_model="numpy")
def _serve(h: Complexes, listens: Mask, best_beams: Complexes, best_rates: Floats) -> None:
    batch, users, antennas = h.shape
    matrices, beams = np.empty((3, users, users), np.complex128), np.empty((users, antennas), np.complex128)
    gram, common, own = matrices[0], matrices[1], matrices[2]
    heard, shares, is_active = np.empty((users, users)), np.empty(users), np.empty(users, np.bool_)
    for item in range(batch):
        fill_gram(h[item], gram)
        count = 0
        for k in range(users):
            is_active[k] = True
            count += not listens[k]
        for served in range(count, 0, -1):
            power = 1 / served
            _invert(gram, is_active, power, shares, common)
            for k in range(users):
                if is_active[k] and not listens[k]:
                    _aim(h[item], common, shares, k, beams[k], heard[k])
                    loading = 1.0
                    for _ in range(_MOST_ROUNDS):
                        before, loading = loading, _loading(heard[k], is_active, k, power)
                        if abs(loading - before) < _SETTLED * loading:
                            break
                        _invert(gram, is_active, power / loading, shares, own)
                        _aim(h[item], own, shares, k, beams[k], heard[k])
            total, weakest, least = 0.0, 0, math.inf
            for k in range(users):
                if is_active[k] and not listens[k]:
                    rate = _secrecy_rate(heard, is_active, listens, k, power)
                    total += max(rate, 0.0)
                    if rate < least:
                        weakest, least = k, rate
            if total > best_rates[item]:
                best_rates[item] = total
                for k in range(users):
                    for n in range(antennas):
                        is_served = is_active[k] and not listens[k]
                        best_beams[item, k, n] = beams[k, n] * math.sqrt(power) if is_served else 0
            is_active[weakest] = False
