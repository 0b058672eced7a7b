"""Compiled loops over antenna ports. Adding an antenna is a rank-one update of the users' error matrix.

With uplink shares λ and the antennas' channel vectors c_n (K,), scaled by √(λ · power / noise), the MMSE
error matrix is E = (I + Σ_n c_n c_n^H)⁻¹ and the sum-rate is -Σ_k log E_kk.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Complexes, Floats

Integers = NDArray[np.int64]

# The updates subtract numbers near 1 to get errors near 1 / SNR, so they are run at no higher SNR than this.
_HIGHEST_SNR = 1e9
_ROUNDING_NATS = 1e-4
_MAX_SWEEPS = 30

_kernel = numba.njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz"})


def climb(
    channels: Complexes, cells: Integers, gap: int, reach: int, shares: Floats, placements: Integers
) -> Integers:
    """Moves antennas, alone or as a touching row, until no move raises the rate at fixed `shares` (B, K).

    `channels` (P, K) are scaled to unit power and noise. Port p lies at `cells[p]`, ascending, and antennas
    keep `gap` cells apart. `placements` (B, N) are ascending ports; one move goes at most `reach` ports.
    """
    channels = channels / math.sqrt(_excess_snr(channels))
    ports, users = channels.shape
    planes = np.ascontiguousarray([channels.real.T, channels.imag.T])
    climbed = np.array(placements, order="C")
    scratch = (
        np.empty_like(climbed[0]),
        np.empty((users + 2, users), complex),
        np.empty((2 * users + 3, ports)),
    )
    _climb_batch(planes, cells, gap, reach, np.ascontiguousarray(np.sqrt(shares)), climbed, *scratch)
    return climbed


def contenders(channels: Complexes, rate: float, cursor: Integers, most: int) -> Integers:
    """The next combinations of ports whose sum capacity may exceed `rate` in bps/Hz, at most `most`.

    `channels` (P, K) are scaled to unit power and noise. The walk is in lexicographic order from `cursor` (N,),
    which is moved on in place; after the last combination its first entry is -1.
    """
    users, excess = channels.shape[1], _excess_snr(channels)
    # det(I + c A) ≤ c^K det(I + A), so the bound stays valid where the SNR is lowered.
    floor = rate * math.log(2) - users * math.log(excess) - _ROUNDING_NATS
    scaled = np.ascontiguousarray(channels / math.sqrt(excess * users))
    found = np.empty((most, len(cursor)), np.int64)
    errors = np.tile(np.eye(users, dtype=complex), (len(cursor), 1, 1))
    return found[
        : _walk(scaled, floor, cursor, found, errors, np.zeros(len(cursor)), np.empty(users, complex))
    ]


def _excess_snr(channels: Complexes) -> float:
    return max(float(np.abs(channels).max()) ** 2 / _HIGHEST_SNR, 1.0)


@numba.njit(inline="always")
def _filter(errors: Complexes, channel: Complexes, filtered: Complexes) -> float:
    """Writes E c into `filtered` and returns 1 + c^H E c, the factor by which det E⁻¹ grows."""
    growth = 1.0
    for i in range(len(channel)):
        total = 0j
        for j in range(len(channel)):
            total += errors[i, j] * channel[j]
        filtered[i] = total
        growth += total.real * channel[i].real + total.imag * channel[i].imag
    return growth


@numba.njit(inline="always")
def _add_antenna(errors: Complexes, channel: Complexes, filtered: Complexes, updated: Complexes) -> float:
    growth = _filter(errors, channel, filtered)
    for i in range(len(channel)):
        scaled = filtered[i] * (1 / growth)
        for j in range(len(channel)):
            updated[i, j] = errors[i, j] - scaled * filtered[j].conjugate()
    return growth


@_kernel
def _error_product(planes: Floats, weights: Floats, placement: Integers, skip: int, work: Complexes) -> float:
    """Π_k E_kk without antenna `skip`, as its logarithm. Leaves E in the first K rows of `work`."""
    users = len(weights)
    channel, filtered = work[users], work[users + 1]
    for i in range(users):
        for j in range(users):
            work[i, j] = i == j
    for n in range(len(placement)):
        if n != skip:
            for k in range(users):
                channel[k] = complex(planes[0, k, placement[n]], planes[1, k, placement[n]]) * weights[k]
            _add_antenna(work, channel, filtered, work)
    total = 0.0
    for k in range(users):
        total += math.log(work[k, k].real)
    return total


@_kernel
def _score_ports(
    planes: Floats, weights: Floats, errors: Complexes, low: int, high: int, rows: Floats
) -> None:
    """Writes into `rows[0]` the factor on Π_k E_kk from one more antenna, at each port from `low` to `high`."""
    users, count = len(weights), high - low
    factors, growths = rows[0], rows[1]
    for p in range(count):
        factors[p] = growths[p] = 1.0
    # Ports are the inner loop, and real and imaginary parts lie apart, so that the loops vectorise.
    for i in range(users):
        real, imag = rows[2 + 2 * i], rows[3 + 2 * i]
        for p in range(count):
            real[p] = imag[p] = 0.0
        for j in range(users):
            entry = errors[i, j] * weights[j]
            if entry != 0:
                x, y = planes[0, j, low:high], planes[1, j, low:high]
                for p in range(count):
                    real[p] += entry.real * x[p] - entry.imag * y[p]
                    imag[p] += entry.real * y[p] + entry.imag * x[p]
        x, y, weight = planes[0, i, low:high], planes[1, i, low:high], weights[i]
        for p in range(count):
            growths[p] += weight * (real[p] * x[p] + imag[p] * y[p])
    for p in range(count):
        growths[p] = 1 / growths[p]
    for i in range(users):
        real, imag, inverse = rows[2 + 2 * i], rows[3 + 2 * i], 1 / errors[i, i].real
        for p in range(count):
            factors[p] *= 1 - (real[p] * real[p] + imag[p] * imag[p]) * growths[p] * inverse


@_kernel
def _relocate(
    cells: Integers, gap: int, placement: Integers, moving: int, low: int, high: int, factors: Floats
) -> bool:
    """Moves one antenna to the free port with the least factor, and keeps `placement` ascending."""
    count, start = len(placement), placement[moving]
    best, least, neighbour = start, factors[start - low] * (1 - 1e-9), 0
    for port in range(low, high):
        if factors[port - low] < least:
            while neighbour < count and (
                neighbour == moving or cells[placement[neighbour]] <= cells[port] - gap
            ):
                neighbour += 1
            if neighbour == count or cells[placement[neighbour]] >= cells[port] + gap:
                best, least = port, factors[port - low]
    while moving > 0 and placement[moving - 1] > best:
        placement[moving] = placement[moving - 1]
        moving -= 1
    while moving < count - 1 and placement[moving + 1] < best:
        placement[moving] = placement[moving + 1]
        moving += 1
    placement[moving] = best
    return best != start


@_kernel
def _shove(cells: Integers, gap: int, placement: Integers, first: int, step: int, shoved: Integers) -> bool:
    """Steps an antenna to the next port and pushes on those in its way. False if none is, or there is no room."""
    for n in range(len(placement)):
        shoved[n] = placement[n]
    n = first
    while True:
        shoved[n] += step
        if not 0 <= shoved[n] < len(cells):
            return False
        if n != first and step * (cells[shoved[n]] - cells[shoved[n - step]]) < gap:
            return False
        if not 0 <= n + step < len(shoved) or step * (cells[shoved[n + step]] - cells[shoved[n]]) >= gap:
            return n != first
        n += step


@_kernel
def _climb_batch(
    planes: Floats,
    cells: Integers,
    gap: int,
    reach: int,
    all_weights: Floats,
    placements: Integers,
    shoved: Integers,
    work: Complexes,
    rows: Floats,
) -> None:
    count = placements.shape[1]
    for item in range(len(placements)):
        placement, weights = placements[item], all_weights[item]
        settled = 0
        for turn in range(_MAX_SWEEPS * count):
            n = turn % count
            low, high = max(placement[n] - reach, 0), min(placement[n] + reach + 1, len(cells))
            loss = _error_product(planes, weights, placement, n, work)
            _score_ports(planes, weights, work, low, high, rows)
            loss += math.log(rows[0, placement[n] - low])
            moved = _relocate(cells, gap, placement, n, low, high, rows[0])
            if not moved:
                for step in range(-1, 2, 2):
                    while _shove(cells, gap, placement, n, step, shoved):
                        shoved_loss = _error_product(planes, weights, shoved, count, work)
                        if not shoved_loss < loss - 1e-9:
                            break
                        loss, moved = shoved_loss, True
                        for m in range(count):
                            placement[m] = shoved[m]
            settled = 0 if moved else settled + 1
            if settled == count:
                break


@_kernel
def _walk(
    channels: Complexes,
    floor: float,
    cursor: Integers,
    found: Integers,
    errors: Complexes,
    log_dets: Floats,
    filtered: Complexes,
) -> int:
    ports, users = channels.shape
    last, kept, stale = len(cursor) - 1, 0, 0
    # Bounded, so that the caller can raise the floor and be interrupted.
    for _ in range(1 + 20_000_000 // (users * users * ports)):
        for n in range(stale, last):
            growth = _add_antenna(errors[n], channels[cursor[n]], filtered, errors[n + 1])
            log_dets[n + 1] = log_dets[n] + math.log(growth)
        parent, needed = errors[last], math.exp(floor - log_dets[last])
        for port in range(cursor[last], ports):
            if kept == len(found):
                cursor[last] = port
                return kept
            growth = _filter(parent, channels[port], filtered)
            # The sum capacity is the most that log det E⁻¹ reaches over all shares. That is concave, so its
            # tangent at equal shares bounds it: log det E⁻¹ + Σ_k E_kk - K min_k E_kk.
            total, least, inverse = 0.0, 1.0, 1 / growth
            for k in range(users):
                error = parent[k, k].real - (filtered[k].real ** 2 + filtered[k].imag ** 2) * inverse
                total += error
                least = min(least, error)
            tangent = total - users * least
            # exp(t) ≤ 1 / (1 - t) spares most exponentials.
            if growth > needed * (1 - tangent) and growth * math.exp(tangent) > needed:
                for n in range(last):
                    found[kept, n] = cursor[n]
                found[kept, last] = port
                kept += 1
        stale = last - 1
        while stale >= 0 and cursor[stale] == ports - 1 - (last - stale):
            stale -= 1
        if stale < 0:
            cursor[0] = -1
            break
        cursor[stale] += 1
        for n in range(stale + 1, last + 1):
            cursor[n] = cursor[n - 1] + 1
    return kept
