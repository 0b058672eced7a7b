"""Checks the channels that a user hands to a policy."""

from typing import Any

import numpy as np

from fas_env.arrays import Complexes
from fas_env.errors import InputError
from fas_env.scenario import Scenario

_SAMPLED_WORLDS = 8


def measured_channels(values: Any, name: str, trained_on: Scenario) -> Complexes:
    """A user's channels as a new complex array, whose shape the caller checks.

    Args:
        values: An array, a torch tensor or nested lists of those, with the ports on the last axis.
        name: What the messages call them.
        trained_on: The policy's scenario. Real values are taken only if its channels are real.

    Raises:
        InputError: They are no numbers, are masked or not finite, or have lost their phases.
    """
    given = _numbers(values, name)
    if _lacks_phases(given):
        _require_trained_on_real(given.real, name, trained_on)
    return given.astype(complex)


def measured_magnitudes(values: Any, name: str) -> Complexes:
    """The same for a policy that uses only |h|. It takes magnitudes too, but no negative ones, which would be dB."""
    given = _numbers(values, name)
    if given.dtype.kind != "c" and (given < 0).any():
        raise InputError(
            f"{name}: got {given.min():.4g}, but a magnitude is not negative; for dB or dBm, give 10 ** (dB / 20)"
        )
    return given.astype(complex)


def _numbers(values: Any, name: str) -> Any:
    try:
        given = np.array(_plain(values, name))
        if given.dtype.kind not in "iufc":
            raise TypeError
    except InputError:
        raise
    except (TypeError, ValueError, RuntimeError):
        got = "None" if values is None else f"a {type(values).__name__} that is no array of numbers"
        raise InputError(f"{name}: expected complex channels, got {got}") from None
    if not np.isfinite(given).all():
        raise InputError(f"{name}: it holds NaN or infinity; give zeros for a receiver that was not heard")
    return given


def _plain(values: Any, name: str) -> Any:
    """`values` with no tensor or mask in it. NumPy would fail on the one, and silently drop the other."""
    if isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.dtype == object and values.ndim):
        return [_plain(part, name) for part in values]
    if np.ma.is_masked(values):
        raise InputError(
            f"{name}: some entries are masked, and would be read as data; "
            "measure them again, or give zeros for a receiver that was not heard"
        )
    # A tensor's list comes from any device and precision, and from a conjugate view.
    return values.detach().tolist() if hasattr(values, "detach") else values


def _lacks_phases(given: Any) -> bool:
    """Silence has no phase. Nor has a complex row of one value, whose common phase may have been taken out."""
    if given.dtype.kind != "c":
        return bool(given.any())
    if given.imag.any() or not given.any():
        return False
    rows = np.atleast_1d(given.real)
    return any(len(np.unique(row[row != 0])) > 1 for row in rows.reshape(-1, rows.shape[-1]))


def _require_trained_on_real(real: Any, name: str, trained_on: Scenario) -> None:
    found = f"{name}: the values are all real, from {real.min():.4g} to {real.max():.4g}"
    known = None if trained_on.room else _sampled_channels(trained_on)
    if known is None or known.imag.any():
        raise InputError(
            f"{found}, as amplitudes or dB are. This policy was trained on complex channels and needs their phases; "
            "give amplitude · exp(j · phase)"
        )
    if real.max() <= 0 <= known.real.min():
        raise InputError(f"{found}, as dB are. This policy was trained on magnitudes; give 10 ** (dB / 20)")


def _sampled_channels(scenario: Scenario) -> Complexes:
    rng, points = np.random.default_rng(0), scenario.aperture.ports().points
    return np.concatenate([scenario.source.draw(rng).channels(points) for _ in range(_SAMPLED_WORLDS)])
