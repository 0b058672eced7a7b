"""Downlink beams from the users' shares of the power in the dual uplink.

Every optimal linear design has this form: Björnson, Bengtsson and Ottersten, "Optimal Multiuser Transmit Beamforming:
A Difficult Problem with a Simple Solution Structure", doi:10.1109/MSP.2014.2312183.
"""

import math

import numpy as np

from fas_env.arrays import Complexes, Floats
from fas_env.compiling import compiled, helper
from fas_env.link.inversion import eliminate

# No reference counts and no Python wrappers: the callers pass in all scratch arrays.
_kernel = helper(_nrt=False, error_model="numpy")


def share_beams(channels: Complexes, shares: Floats, power_w: float, noise_w: float) -> Complexes:
    """The beams that give each user the SINR that it has in the uplink, with MMSE receivers.

    Args:
        channels: (..., K, N).
        shares: Each user's share (..., K) of the uplink power. They sum to 1.
        power_w: The power that the beams spend together.
        noise_w: The noise at each receiver.

    Returns:
        Beams (..., K, N) in √W. A user with no share or no channel gets a zero beam.
    """
    *_, users, antennas = channels.shape
    flat = np.ascontiguousarray(channels, dtype=complex).reshape(-1, users, antennas)
    # The kernel sees unit noise, so a share becomes the SNR for a unit channel.
    duals, beams = np.ascontiguousarray(shares * (power_w / noise_w)).reshape(-1, users), np.empty_like(flat)
    scratch = np.empty((users, users), complex), np.empty((users, users)), np.empty((2, users))
    _fill_batch(flat, duals, float(power_w), beams, *scratch)
    return beams.reshape(channels.shape)


@_kernel
def fill_gram(channels: Complexes, gram: Complexes) -> None:
    """Writes H Hᴴ (K, K) for `channels` (K, N)."""
    users, antennas = channels.shape
    for i in range(users):
        for j in range(i + 1):
            product = 0j
            for n in range(antennas):
                product += channels[i, n] * channels[j, n].conjugate()
            gram[i, j], gram[j, i] = product, product.conjugate()
        # As in `structured_beams`: users with the very same channel stay solvable at any SNR.
        gram[i, i] *= 1 + 1e-14


@_kernel
def invert_on_served(matrix: Complexes, shares: Floats) -> None:
    """Turns a Gram `matrix` into the inverse of itself + diag(1 / shares), on the users who have a share."""
    for k in range(len(shares)):
        if shares[k] > 0:
            matrix[k, k] += 1 / shares[k]
    for k in range(len(shares)):
        if shares[k] > 0:
            eliminate(matrix, k, max(matrix[k, k].real, 1 / shares[k]))


@_kernel
def _fill_directions(channels: Complexes, shares: Floats, inverse: Complexes, beams: Complexes, norms: Floats) -> None:
    """Writes the uplink's MMSE receivers into `beams`, and their squared lengths into `norms`."""
    users, antennas = channels.shape
    for k in range(users):
        norms[k] = 0.0
        for n in range(antennas):
            beams[k, n] = 0
        for j in range(users):
            if shares[k] > 0 and shares[j] > 0:
                for n in range(antennas):
                    beams[k, n] += inverse[k, j] * channels[j, n]
        for n in range(antennas):
            norms[k] += beams[k, n].real ** 2 + beams[k, n].imag ** 2


@_kernel
def _fill_powers(shares: Floats, inverse: Complexes, norms: Floats, system: Floats, powers: Floats) -> None:
    """Writes the downlink powers that give every user its uplink SINR. They solve a linear system."""
    users = len(shares)
    for k in range(users):
        for j in range(users):
            system[j, k] = j == k
        for j in range(users):
            if j != k and shares[j] > 0 and norms[k] > 0:
                # What the uplink's receiver k hears of user j.
                leak = (inverse[k, j].real ** 2 + inverse[k, j].imag ** 2) / (norms[k] * shares[j])
                system[k, k] += leak
                system[j, k] = -leak * shares[k] / shares[j]
    for k in range(users):
        eliminate(system, k, system[k, k])
    for k in range(users):
        total = 0.0
        for j in range(users):
            total += system[k, j]
        powers[k] = shares[k] * abs(total)


@compiled(error_model="numpy")
def _fill_batch(
    channels: Complexes,
    shares: Floats,
    power_w: float,
    beams: Complexes,
    inverse: Complexes,
    system: Floats,
    rows: Floats,
) -> None:
    batch, users, antennas = channels.shape
    norms, powers = rows[0], rows[1]
    for item in range(batch):
        fill_gram(channels[item], inverse)
        invert_on_served(inverse, shares[item])
        _fill_directions(channels[item], shares[item], inverse, beams[item], norms)
        _fill_powers(shares[item], inverse, norms, system, powers)
        total = 0.0
        for k in range(users):
            total += powers[k]
        for k in range(users):
            scale = math.sqrt(power_w * powers[k] / total / norms[k]) if norms[k] > 0 else 0.0
            for n in range(antennas):
                beams[item, k, n] *= scale
