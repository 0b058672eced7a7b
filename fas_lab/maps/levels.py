"""Turns a survey's column of power into dBm, and finds the numbers in it that are no readings."""

import re

import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Floats, Indices
from fas_env.errors import InputError

LOSS_WORDS = {"loss", "pathloss", "attenuation", "pl"}
_PREFIX_DB = {"": 0, "k": 30, "m": -30, "u": -60, "n": -90, "p": -120, "f": -150}
_PREFIX_DB |= {"kilo": 30, "milli": -30, "micro": -60, "nano": -90, "pico": -120, "femto": -150}
_LINEAR_UNIT = re.compile(f"({'|'.join(_PREFIX_DB)})(w|watts?|v|volts?)")
_DBM_OF_A_VOLT = 13.0  # Across 50 Ω.
_USUAL_MARKERS = {0, 1, 99, 100, 105, 110, 120, 127, 128, 130, 140, 150, 160}
_BEYOND_ANY_READING_DB = 200
_MARKER_GAP_DB, _ODD_MARKER_GAP_DB = 15, 25
_NEIGHBOURS = 8
# Fading lifts a reading by a few dB at most, but can lower it by tens.
_SPIKE_DB, _DROP_DB, _APART_DB = 25, 35, 40


def heading_words(heading: str) -> list[str]:
    """The words of `posX`, `RSSI (dBm)`, `power_µW` or `rssi_2`, in lower case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub("[µμ]", "u", heading))
    return re.findall(r"[a-z]+|\d+|%", spaced.lower())


def in_dbm(values: Floats, heading: str, places: Floats) -> tuple[Floats, list[float]]:
    """The readings (n,) at `places` (n, D) in dBm, NaN where nothing was heard; and the numbers that marked that.

    A path loss counts as the power that would arrive of 0 dBm.
    """
    words = heading_words(heading)
    says_db = any(word.startswith("db") for word in words)
    if {"%", "percent", "pct", "bars"}.intersection(words) and not says_db:
        raise InputError(f"'{heading}' is on a scale that differs between devices; export the power in dBm")
    if not says_db and (unit := _linear_unit(words, values)):
        markers = np.unique(values[values <= 0]).tolist()
        if len(markers) > 2:
            raise InputError(f"'{heading}' has a linear unit, but negative values; if they are dBm, head it power_dbm")
        levels: Floats = unit[0] * np.log10(np.where(values > 0, values, np.nan)) + unit[1]
        return (-abs(levels) if LOSS_WORDS.intersection(words) else levels), markers
    markers = _markers(values, places)
    is_heard = ~np.isin(values, markers)
    if is_heard.any() and _looks_linear(values[is_heard], says_db):
        raise InputError(
            f"'{heading}' does not look like dBm; if it is linear, head it power_mw, power_uw or power_w"
            + ("" if says_db or values[is_heard].max() < 1 else ", and otherwise power_db")
        )
    signed = -abs(values) if LOSS_WORDS.intersection(words) else values + 30 * ("dbw" in words)
    return np.where(is_heard, signed, np.nan), markers


def find_glitches(levels_db: Floats, places: Floats, transmitter: Indices) -> NDArray[np.bool_]:
    """Which readings (n,) lie far from those around them. The loss over the distance is taken out of `levels_db`."""
    from scipy.spatial import KDTree

    is_glitch = np.zeros(len(levels_db), bool)
    for index in np.unique(transmitter):
        own = np.flatnonzero(transmitter == index)
        if len(own) <= _NEIGHBOURS + 1:
            continue
        # A tree is slow among many points at one place.
        spread = places[own] + np.random.default_rng(0).uniform(0, 1e-6, places[own].shape)
        levels = levels_db[own]
        around = np.sort(levels[np.asarray(KDTree(spread).query(spread, _NEIGHBOURS + 1)[1])[:, 1:]], axis=1)
        # The second from each end, so that two glitches do not cover for each other.
        is_glitch[own] = (levels > around[:, -2] + _SPIKE_DB) | (levels < around[:, 1] - _DROP_DB)
        highest = np.sort(levels)[-max(len(own) // 5, 2) :]
        if (is_apart := np.diff(highest) > _APART_DB).any():
            is_glitch[own] |= levels > highest[is_apart.argmax()]
    return is_glitch


def _linear_unit(words: list[str], values: Floats) -> tuple[float, float] | None:
    """The dB for a factor of ten, and the dBm of one unit."""
    for word in reversed(words):
        # A lone letter may also name a polarization or a direction.
        if (match := _LINEAR_UNIT.fullmatch(word)) and (len(word) > 1 or (word == words[-1] and values.max() > 0)):
            prefix = _PREFIX_DB[match[1]]
            return (10, prefix + 30) if match[2].startswith("w") else (20, 2 * prefix + _DBM_OF_A_VOLT)
    return (10, 0) if {"lin", "linear"}.intersection(words) else None


def _looks_linear(values: Floats, says_db: bool) -> bool:
    """Linear powers are positive, span decades, and crowd at their low end."""
    if values.min() <= 0 or values.max() < 1:
        return bool(values.min() > 0)
    low, middle, high = np.quantile(values, [0.02, 0.5, 0.98])
    return bool(not says_db and high > 8 * low and high - middle > 3 * (middle - low))


def _markers(values: Floats, places: Floats) -> list[float]:
    """The numbers that stand for "not heard". They lie apart from all readings, or pile up at their end."""
    distinct, counts = np.unique(values, return_counts=True)
    # Many different numbers out there are readings in some other unit.
    is_beyond = abs(distinct) >= _BEYOND_ANY_READING_DB
    markers = distinct[is_beyond].tolist() if is_beyond.sum() <= 3 else []
    distinct, counts = distinct[~is_beyond], counts[~is_beyond]
    for _end in ("lowest", "highest"):
        for _ in range(2):  # A file may have two markers at one end.
            if len(distinct) < 4:
                break
            value, gap, is_usual = distinct[0], abs(distinct[1] - distinct[0]), abs(distinct[0]) in _USUAL_MARKERS
            is_piled = counts[0] >= max(4 * counts[1:4].max(), 0.02 * len(values))
            is_widespread = len(np.unique(places[values == value], axis=0)) > 2
            if not (
                (is_usual and (gap >= _MARKER_GAP_DB or (is_piled and is_widespread)))
                or (is_widespread and gap >= _ODD_MARKER_GAP_DB)
            ):
                break
            markers.append(float(value))
            distinct, counts = distinct[1:], counts[1:]
        distinct, counts = distinct[::-1], counts[::-1]
    return markers
