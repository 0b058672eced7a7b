"""Which rows of a table are held out, and which rows of another table a training has seen."""

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices, Mask
from fas_env.channels.tables.sketch import are_copies, are_sketched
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


def seen_rows(table: ChannelTable, trained: ChannelTable, rows: Indices, by_receiver: bool) -> Mask:
    """Which rows of `table` are among the `rows` of `trained`, or with `by_receiver` belong to their receivers.

    A sample is seen if any of its rows is.
    """
    own, theirs = _shared_ports(table.ports, trained.ports)
    if not len(own):
        return np.zeros(table.shape[0], bool)
    has_all_ports = len(np.unique(theirs)) == trained.shape[1]
    if trained.bulk and has_all_ports and not trained.bulk.find():
        own = own[np.unique(theirs, return_index=True)[1]]
        h = _at(table.middle[:, None] if table.subcarriers == trained.subcarriers else table.gains, own)
        is_seen = are_sketched(h, trained.sketch[rows]).reshape(table.shape[0], -1).any(axis=1)
    else:
        is_seen = _copied(table, own, trained, theirs, rows)
        by_place = by_receiver and not (table.users_per_sample or trained.users_per_sample)
        # Tables with no row in common may be of different rooms, where equal coordinates mean nothing.
        if by_place and table.users is not None and trained.users is not None:
            every = np.arange(trained.shape[0])
            if is_seen.any() or _copied(table, own, trained, theirs, every).any():
                is_seen |= _nearest(table.users, trained.users[rows])[0] <= SAME_PLACE_M
    if not (by_receiver or table.users_per_sample):
        return np.asarray(is_seen)
    return np.isin(table.receiver_of_row, table.receiver_of_row[is_seen])


def _copied(table: ChannelTable, own: Indices, trained: ChannelTable, theirs: Indices, rows: Indices) -> Mask:
    """Compares the middle subcarrier of one table with each of the other that it may be."""
    count, known_count = table.gains.shape[1], trained.gains.shape[1]
    h = table.gains if count > known_count else table.middle[:, None]
    known = trained.gains if count < known_count else trained.middle[:, None]
    among = (known.shape[1] * rows[:, None] + np.arange(known.shape[1])).ravel()
    return np.asarray(are_copies(_at(h, own), _at(known, theirs), among).reshape(len(h), -1).any(axis=1))


def _at(gains: Complexes, ports: Indices) -> Complexes:
    """Gains (rows, F, P) at these ports, as (rows · F, ports). They are copied only if they must be."""
    flat = gains.reshape(-1, gains.shape[-1])
    return flat if np.array_equal(ports, np.arange(flat.shape[1])) else flat.take(ports, axis=1)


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
