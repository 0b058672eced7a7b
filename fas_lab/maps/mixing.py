"""Finds the column that shows a survey to mix several transmitters, which must not be averaged."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from fas_env.arrays import Floats
from fas_env.errors import InputError
from fas_lab.maps.levels import heading_words

TRANSMITTER_WORDS = {"tx", "transmitter", "transmit", "ap", "anchor"}
_NAMING_WORDS = TRANSMITTER_WORDS | {"wap", "access", "accesspoint", "bssid", "ssid", "essid", "mac", "beacon", "bs"}
_NAMING_WORDS |= {"router", "gateway", "basestation", "base", "pci", "cellid", "enb", "gnb", "apid", "txid", "sender"}
_ID_WORDS = {"id", "name", "no", "nr", "number", "index", "idx", "label", "address", "addr", "point", "station"}
_MAX_GROUPS, _MIN_SHARED_PLACES = 12, 8
_PLACE_M = 0.5
_UNLIKE_DB = 4.0


def check_one_transmitter(columns: Mapping[str, Sequence[str]], points: Floats, power_dbm: Floats) -> list[str]:
    """Refuses a survey in which a column names several transmitters. Returns notes on columns that seem to.

    Args:
        columns: The cells of the columns that are not read otherwise, by heading.
        points: Each reading's place, (n, 2 or 3).
        power_dbm: The readings, (n,).
    """
    notes = []
    for heading, cells in columns.items():
        names = [name for name in dict.fromkeys(cells) if name]
        if len(names) < 2:
            continue
        words = set(heading_words(heading))
        listed = ", ".join(name[:30] for name in names[:4]) + (", ..." if len(names) > 4 else "")
        advice = f"choose one with --where '{heading}={names[0][:60]}', or place each in columns tx_x and tx_y"
        if words & _NAMING_WORDS and words <= _NAMING_WORDS | _ID_WORDS:
            raise InputError(f"the column '{heading}' names {len(names):,} transmitters ({listed}); {advice}")
        if len(names) <= _MAX_GROUPS and _disagree(names, np.array(cells), points, power_dbm):
            notes.append(
                f"readings at the same places differ by the column '{heading}' ({listed}), and were averaged; "
                f"if it tells transmitters or bands apart, {advice}"
            )
    return notes


def _disagree(names: list[str], cells: np.ndarray, points: Floats, power_dbm: Floats) -> bool:
    """Whether two groups differ at the same places by more than fading does: in their level, or in their pattern."""
    _, place = np.unique(np.floor(points / _PLACE_M), axis=0, return_inverse=True)
    means = []
    for name in names:
        counts = np.bincount(place, cells == name)
        means.append(np.bincount(place, power_dbm * (cells == name)) / np.where(counts, counts, np.nan))
    for first, second in combinations(means, 2):
        is_shared = np.isfinite(first + second)
        if is_shared.sum() >= _MIN_SHARED_PLACES:
            a, b = first[is_shared], second[is_shared]
            is_shifted = abs(np.mean(a - b)) > max(_UNLIKE_DB, float(np.std(a - b)))
            if is_shifted or (np.std(a - b) > _UNLIKE_DB and np.cov(a, b)[0, 1] < 0):
                return True
    return False
