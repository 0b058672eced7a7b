"""Which rows of a table are held out, and which rows of another table a training has seen."""

import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Floats, Indices
from fas_env.channels.tables.receivers import are_copies
from fas_env.channels.tables.table import ChannelTable

SAME_PLACE_M = 1e-3
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def held_out_rows(receiver_of_row: Indices, share: float, at_least: int) -> Indices:
    """The rows of about `share` of the receivers. They are the same for every seed, so that trainings compare.

    Args:
        receiver_of_row: Numbered as they first appear, (rows,).
        share: With 0, no row is held out.
        at_least: The fewest receivers to hold out.
    """
    count = int(receiver_of_row.max()) + 1
    lots = np.random.default_rng(0).random(count)
    # Lots settle the receivers before the first repeat. Each later one is settled by its number alone, evenly and
    # without a period, so that appended rows move no receiver to the other side.
    leading = np.count_nonzero(receiver_of_row == np.arange(len(receiver_of_row)))
    is_held = np.arange(count) * _GOLDEN_RATIO % 1 < share
    is_held[:leading] = np.argsort(np.argsort(lots[:leading])) < round(share * leading)
    if share and (lacking := at_least - is_held.sum()) > 0:
        is_held[np.argsort(lots + is_held)[:lacking]] = True
    return np.flatnonzero(is_held[receiver_of_row])


def seen_rows(table: ChannelTable, trained: ChannelTable, rows: Indices, by_receiver: bool) -> NDArray[np.bool_]:
    """Which rows of `table` are among the `rows` of `trained`, or with `by_receiver` belong to their receivers."""
    own, theirs = _shared_ports(table.ports, trained.ports)
    if not len(own):
        return np.zeros(len(table.h), bool)
    h, known = table.h[:, own], trained.h[:, theirs]
    is_seen = are_copies(h, known[rows])
    if not by_receiver:
        return is_seen
    # Tables with no row in common may be of different rooms, where equal coordinates mean nothing.
    if table.users is not None and trained.users is not None and (is_seen.any() or are_copies(h, known).any()):
        is_seen |= _nearest(table.users, trained.users[rows])[0] <= SAME_PLACE_M
    return np.isin(table.receiver_of_row, table.receiver_of_row[is_seen])


def _shared_ports(ports: Floats, known: Floats) -> tuple[Indices, Indices]:
    """Pairs of ports at one place. Where few are, as after a shift of the origin, equally many pair up in order."""
    distances, nearest = _nearest(ports, known)
    shared = np.flatnonzero(distances <= SAME_PLACE_M)
    if 2 * len(shared) > min(len(ports), len(known)):
        return shared, nearest[shared]
    in_order = np.arange(len(ports) if len(ports) == len(known) else 0)
    return in_order, in_order


def _nearest(points: Floats, known: Floats) -> tuple[Floats, Indices]:
    """The distance to the nearest of `known` and its index, in the coordinates that both have."""
    from scipy.spatial import KDTree

    axes = min(points.shape[1], known.shape[1])
    distances, nearest = KDTree(known[:, :axes]).query(points[:, :axes])
    return np.asarray(distances), np.asarray(nearest)
