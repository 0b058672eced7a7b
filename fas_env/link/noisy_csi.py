"""Beams from a channel estimate, and what they achieve on the true channel."""

import numpy as np

from fas_env.arrays import Complexes, Floats
from fas_env.link.beamforming import user_rates
from fas_env.link.wmmse import wmmse_beams


def estimated_beams(estimate: Complexes, error_power: Floats, power_w: float, noise_w: float) -> Complexes:
    """WMMSE beams (..., K, N) for an `estimate` (..., K, N) whose entries have errors of `error_power` (..., K, 1)."""
    # What the estimate misses acts as further noise, so the beams do not trust its nulls too far.
    return wmmse_beams(estimate / np.sqrt(noise_w + power_w * error_power), power_w, 1.0)


def noisy_sum_rates(
    channels: Complexes, unit_noise: Complexes, error_power: Floats, power_w: float, noise_w: float
) -> Floats:
    """The sum-rates (...) in bps/Hz on `channels` (..., K, N), with `estimated_beams` from one noisy pilot.

    The pilot is the channel plus `unit_noise` (..., K, N) at the power `error_power` (..., K, 1).
    """
    beams = estimated_beams(channels + np.sqrt(error_power) * unit_noise, error_power, power_w, noise_w)
    return user_rates(channels, beams, noise_w).sum(axis=-1)


def csi_name(channel_error_db: float | None) -> str:
    """What beams are made from under this setting."""
    return "perfect CSI" if channel_error_db is None else f"{0 - channel_error_db:g} dB pilot"
