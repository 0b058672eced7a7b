"""Sensing with communication: the array serves its users, and estimates the direction of a target.

fas train field-response --import examples/isac.py --set objective=isac
"""

import numpy as np

from fas_env import register_objective


@register_objective("isac", unit="bit")
def isac(h, positions, wavelength, sensing_weight=1.0, echo_snr=1.0):
    """The users' sum-rate in one channel use, plus the information that an echo holds about its direction."""
    users = h.shape[1]
    # With equal shares of the dual uplink's power, a user's rate is -log2 of its mean-square error.
    errors = np.linalg.inv(np.eye(users) + h @ h.conj().swapaxes(1, 2) / users).diagonal(axis1=1, axis2=2).real
    sum_rate = -np.log2(errors).sum(axis=1)
    # The Fisher information on the direction's cosines grows with the spread of the antennas.
    phases = 2 * np.pi / wavelength * (positions - positions.mean(axis=1, keepdims=True))
    fisher = 2 * echo_snr * phases.swapaxes(1, 2) @ phases
    information = 0.5 * np.log2(np.linalg.det(np.eye(positions.shape[2]) + fisher))
    return sum_rate + sensing_weight * information
