"""What the name of a column or variable says about its numbers, and the channel that such numbers make."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fas_env.channels.tables.contents import PART_NAMES, from_parts
from fas_env.channels.tables.variables import plain_name
from fas_env.errors import InputError

SIZES = ("h", "magnitude", "magnitude_db", "loss_db")

_MAGNITUDE = {"magnitude", "mag", "abs", "amplitude", "amp", "ampl", "modulus"}
_DECIBELS = {"db", "decibel", "decibels", "logmag"}
_LOSS = {"loss", "pathloss", "pl", "attenuation"}
_POWER = {"dbm", "dbw", "rssi", "rss", "rsrp", "power", "pwr", "mw"}
_PHASE = {"phase", "phases", "phs", "pha", "ph", "phi", "angle", "ang", "arg"}
_DEGREES, _RADIANS = {"deg", "degs", "degree", "degrees"}, {"rad", "rads", "radian", "radians"}
_FILLERS = {"in", "of", "lin", "linear", "log", "unwrapped", "wrapped", "h", "channel", "gain"}
_NO_STEM = _MAGNITUDE | _DECIBELS | _LOSS | _PHASE | _DEGREES | _RADIANS | _FILLERS
_LENGTH_UNIT = re.compile(
    r".+?[\s_/(\[]+(?:in )?([cdkmnuµμ]?m|(?:milli|centi)?met(?:er|re)s?"
    r"|inch(?:es)?|(?<=[(\[])in|ft|lambdas?|λ|wavelengths?)[)\]]?",
    re.IGNORECASE,
)


def stated_length_unit(name: str) -> str | None:
    """The unit at the end of a name such as `pos_mm` or `u (cm)`."""
    match = _LENGTH_UNIT.fullmatch(name.strip())
    return match[1] if match else None


def size_role(name: str) -> str:
    """Which of `SIZES` real numbers under this name are."""
    words = set(_words(name))
    is_decibels = words & _DECIBELS or plain_name(name).endswith("db")
    if words & _LOSS:
        return "loss_db"
    if words & _POWER and not is_decibels:
        raise InputError(
            f"{name} is a power, and a table holds amplitude gains; "
            "save the received over the sent power in dB as gain_db"
        )
    return "magnitude_db" if is_decibels else "magnitude" if words & _MAGNITUDE else "h"


def phase_role(name: str) -> str | None:
    """Which of `phase_rad`, `phase_deg` and `phase` the name may stand for."""
    words = set(_words(name))
    if words & _DEGREES or words & _RADIANS:
        return "phase_deg" if words & _DEGREES else "phase_rad"
    return "phase" if words & _PHASE and not plain_name(name).endswith("inphase") else None


def pair_roles(first: str, second: str) -> tuple[str, str]:
    """The roles of the two names in the key `h`: the two parts, or a size and a phase, in either order."""
    if phase := phase_role(second):
        return size_role(first), phase
    if phase := phase_role(first):
        return phase, size_role(second)
    if size_role(first) != "h":
        return size_role(first), "phase"
    is_swapped = any((plain_name(second), plain_name(first)) == tuple(map(plain_name, pair)) for pair in PART_NAMES)
    return ("im", "re") if is_swapped else ("re", "im")


def phase_beside(size: str, names: Sequence[str]) -> tuple[int, str] | None:
    """Which of `names` is the phase of the magnitude `size`, and its role. One in doubt has the role `phase`."""
    found = []
    for index, name in enumerate(names):
        if name == size or not (role := phase_role(name)):
            continue
        words = set(_words(name))
        is_own = _stem(name) == _stem(size) and bool(_stem(name) or words & {"h", "channel", "phase", "angle", "arg"})
        if is_own or (not _stem(name) and words & {"phase", "angle", "arg"}):
            found.append(((not is_own, role == "phase", "phase" not in words), index, role))
        elif "phase" in words and (role != "phase" or size_role(size) != "h"):
            found.append(((True, True, True), index, "phase"))
    return min(found)[1:] if found else None


def gains(numbers: Mapping[str, NDArray[np.number]], names: Mapping[str, str]) -> NDArray[np.number]:
    """The amplitude gains, from `re` and `im`, or from one of `SIZES` and perhaps a phase."""
    if "re" in numbers:
        return from_parts(numbers["re"], numbers["im"])
    size = next(role for role in SIZES if role in numbers)
    h = numbers[size]
    if h.imag.any():
        return h
    if size == "loss_db" and abs(h).max() < 1:
        raise InputError(f"{names[size]} does not look like a loss in dB; save amplitude gains as h")
    if size in ("magnitude_db", "loss_db"):
        decibels = h.real.astype(np.float64)
        h = 10 ** ((-abs(decibels) if size == "loss_db" else decibels) / 20)
    if "phase" in numbers:
        raise InputError(
            f"{names['phase']} may be the phase of {names[size]}, but its name leaves that or its unit open; "
            "name it phase_deg or phase_rad, or remove it"
        )
    phase = np.deg2rad(numbers["phase_deg"]) if "phase_deg" in numbers else numbers.get("phase_rad")
    if (phase is not None or size == "magnitude") and (h.real < 0).any():
        raise InputError(f"{names[size]} is a magnitude, but negative; if it is in dB, name it magnitude_db")
    return h if phase is None else h * np.exp(1j * phase)


def _words(name: str) -> list[str]:
    """The words of `S21_dB`, `hPhaseDeg` or `Phase (°)`, in lower case."""
    spaced = re.sub(
        "[°º˚]", " deg ", re.sub("dB(?![mW])", " db ", name).replace("dBm", " dbm ").replace("dBW", " dbw ")
    )
    return re.findall(
        r"[a-z]+\d*|\d+", re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", spaced).lower()
    )


def _stem(name: str) -> list[str]:
    """What a name is about, such as `s21` for `S21_phase_deg`."""
    return [word for word in _words(name) if word not in _NO_STEM]
