"""Local search over antenna ports, compiled. Adding an antenna is a rank-one update of an error matrix.

With uplink shares λ and the antennas' channel vectors c_n (K,), scaled by √(λ · power / noise), the MMSE
error matrix is E = (I + Σ_n c_n c_n^H)⁻¹ and the sum-rate is -Σ_k log E_kk.
"""

import math

import numpy as np

from fas_env.apertures.ports import Ports
from fas_env.arrays import Complexes, Floats, Indices
from fas_env.compiling import compiled, helper

# The updates subtract numbers near 1 to get errors near 1 / SNR, so they are run at no higher SNR than this.
_HIGHEST_SNR = 1e9
_MAX_SWEEPS = 30

# No reference counts and no Python wrappers: the callers pass in all scratch arrays.
_kernel = helper(_nrt=False, error_model="numpy", fastmath={"contract"})


def climb_on_line(
    channels: Complexes, cells: Indices, gap: int, reach: int, shares: Floats, placements: Indices
) -> Indices:
    """Moves antennas, alone or as a touching row, until no move raises the rate at fixed `shares` (B, K).

    `channels` (K, P) are scaled to unit power and noise. Port p lies at `cells[p]`, ascending, and antennas
    keep `gap` cells apart. `placements` (B, N) are ascending ports; one move goes at most `reach` ports.
    """
    climbed, weights = np.array(placements, order="C"), np.ascontiguousarray(np.sqrt(shares))
    _climb_batch(_planes(channels), cells, gap, reach, weights, climbed, np.empty_like(climbed[0]), *_scratch(channels))
    return climbed


def climb_anywhere(channels: Complexes, ports: Ports, shares: Floats, placements: Indices) -> Indices:
    """Moves one antenna at a time to its best free port, until no move raises the rate at fixed `shares` (B, K).

    `channels` (K, P) are scaled to unit power and noise. `placements` (B, N) must be feasible, and come back sorted.
    """
    climbed, weights = np.array(placements, order="C"), np.ascontiguousarray(np.sqrt(shares))
    points = np.array(ports.points, order="C")
    _climb_anywhere(_planes(channels), points, ports.least_distance, weights, climbed, *_scratch(channels))
    return np.sort(climbed)


def _planes(channels: Complexes) -> Floats:
    return np.ascontiguousarray([channels.real, channels.imag]) / math.sqrt(excess_snr(channels))


def _scratch(channels: Complexes) -> tuple[Complexes, Floats]:
    users, ports = channels.shape
    return np.empty((users + 2, users), complex), np.empty((2 * users + 3, ports))


def excess_snr(channels: Complexes) -> float:
    """The factor by which the SNR of scaled `channels` must be lowered for rank-one updates."""
    return max(float(np.abs(channels).max()) ** 2 / _HIGHEST_SNR, 1.0)


@_kernel
def _error_product(planes: Floats, weights: Floats, placement: Indices, skip: int, work: Complexes) -> float:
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
            growth = 1.0
            for i in range(users):
                product = 0j
                for j in range(users):
                    product += work[i, j] * channel[j]
                filtered[i] = product
                growth += product.real * channel[i].real + product.imag * channel[i].imag
            for i in range(users):
                scaled = filtered[i] * (1 / growth)
                for j in range(i + 1):
                    entry = work[i, j] - scaled * filtered[j].conjugate()
                    work[i, j], work[j, i] = entry, entry.conjugate()
    total = 0.0
    for k in range(users):
        total += math.log(work[k, k].real)
    return total


@_kernel
def _score_ports(planes: Floats, weights: Floats, errors: Complexes, low: int, high: int, rows: Floats) -> None:
    """Writes into `rows[0]` the factor on Π_k E_kk from one more antenna at ports `low` to `high`."""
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
def _relocate(cells: Indices, gap: int, placement: Indices, moving: int, low: int, high: int, factors: Floats) -> bool:
    """Moves one antenna to the free port with the least factor, and keeps `placement` ascending."""
    count, start = len(placement), placement[moving]
    best, least, neighbour = start, factors[start - low] * (1 - 1e-9), 0
    for port in range(low, high):
        if factors[port - low] < least:
            while neighbour < count and (neighbour == moving or cells[placement[neighbour]] <= cells[port] - gap):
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
def _push_row(cells: Indices, gap: int, placement: Indices, first: int, step: int, pushed: Indices) -> bool:
    """Steps an antenna one port and pushes on those in its way. False if none is, or there is no room."""
    for n in range(len(placement)):
        pushed[n] = placement[n]
    n = first
    while True:
        pushed[n] += step
        if not 0 <= pushed[n] < len(cells):
            return False
        if n != first and step * (cells[pushed[n]] - cells[pushed[n - step]]) < gap:
            return False
        if not 0 <= n + step < len(pushed) or step * (cells[pushed[n + step]] - cells[pushed[n]]) >= gap:
            return n != first
        n += step


@compiled(error_model="numpy")
def _climb_batch(
    planes: Floats,
    cells: Indices,
    gap: int,
    reach: int,
    all_weights: Floats,
    placements: Indices,
    pushed: Indices,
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
                    while _push_row(cells, gap, placement, n, step, pushed):
                        pushed_loss = _error_product(planes, weights, pushed, count, work)
                        if not pushed_loss < loss - 1e-9:
                            break
                        loss, moved = pushed_loss, True
                        for m in range(count):
                            placement[m] = pushed[m]
            settled = 0 if moved else settled + 1
            if settled == count:
                break


@_kernel
def _is_free(points: Floats, least_distance: float, placement: Indices, moving: int, port: int) -> bool:
    for n in range(len(placement)):
        square = 0.0
        for axis in range(points.shape[1]):
            square += (points[port, axis] - points[placement[n], axis]) ** 2
        if n != moving and square < least_distance**2:
            return False
    return True


@compiled(error_model="numpy")
def _climb_anywhere(
    planes: Floats,
    points: Floats,
    least_distance: float,
    all_weights: Floats,
    placements: Indices,
    work: Complexes,
    rows: Floats,
) -> None:
    count, factors = placements.shape[1], rows[0]
    for item in range(len(placements)):
        placement, weights = placements[item], all_weights[item]
        settled = 0
        for turn in range(_MAX_SWEEPS * count):
            n = turn % count
            _error_product(planes, weights, placement, n, work)
            _score_ports(planes, weights, work, 0, len(points), rows)
            best = placement[n]
            least = factors[best] * (1 - 1e-9)
            for port in range(len(points)):
                if factors[port] < least and _is_free(points, least_distance, placement, n, port):
                    best, least = port, factors[port]
            settled = settled + 1 if best == placement[n] else 1
            placement[n] = best
            if settled == count:
                break
