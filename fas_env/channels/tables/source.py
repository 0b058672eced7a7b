"""A channel table as a channel source. A world is some of its rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fas_env.apertures.aperture import OFF_APERTURE_M
from fas_env.apertures.ports import Ports
from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.source import ChannelSource, SourceKeys, World
from fas_env.channels.tables.doubts import doubts_of_gains, doubts_of_split
from fas_env.channels.tables.keys import TableKeys
from fas_env.channels.tables.split import SAME_PLACE_M, seen_rows
from fas_env.channels.tables.table import ChannelTable
from fas_env.errors import InputError
from fas_env.receivers import Receiver, Row, is_count
from fas_env.setting import Setting


class TableSourceKeys(TableKeys, SourceKeys):
    @property
    def port_points(self) -> Floats:
        return self.table.ports

    @property
    def default_frequency_ghz(self) -> float | None:
        return self.table.frequency_ghz

    @property
    def subcarrier_count(self) -> int | None:
        return self.table.subcarriers

    def build(self, scenario: Setting) -> "TableSource":
        _check_band(self.table, scenario)
        count = len(scenario.receivers)
        if not is_count(scenario.receivers):
            if self.held_out is not None:
                raise InputError("channel.held_out applies only where rows are drawn, as with `receivers: 2`")
            rows = _fixed_rows(self.table, scenario.receivers)
            return TableSource(scenario, self, rows, rows[:0], is_random=False)
        if (key := ("split", self.held_out, self.split, count)) not in self.table.memo:
            self.table.memo[key] = self._split(count)
        return TableSource(scenario, self, *self.table.memo[key])

    def _split(self, count: int) -> tuple[Indices, Indices]:
        """The rows to train on and the held-out ones, where `count` are drawn at a time."""
        held_out, name, size = self.held_out_rows(count), self.table.name, self.table.users_per_sample
        training = np.delete(np.arange(self.table.shape[0]), held_out)
        if size:
            if count > size:
                raise InputError(f"receivers: a draw is one sample, and those of {name} have {size}; ask for no more")
            if not len(training):
                raise InputError(f"channel.held_out leaves no sample of {name} to train on; lower it, or name rows")
            return training, held_out
        trained, held = (len(np.unique(self.groups[rows])) for rows in (training, held_out))
        if trained < count or 0 < held < count:
            by_receiver = self.is_split_by_receiver and self.table.repeats_receivers
            raise InputError(
                f"receivers: {count} different {'receivers' if by_receiver else 'rows'} are drawn at a time, but "
                f"{self.table.name} has {trained} to train on and {held} held out; lower `receivers`, or change "
                "channel.held_out" + ("; with channel.split=rows, each row counts by itself" if by_receiver else "")
            )
        return training, held_out


@dataclass(frozen=True, eq=False)
class TableSource(ChannelSource):
    """Draws `rows` of K different receivers, or of one sample, if it `is_random`. Or else it gives all of them."""

    scenario: Setting
    keys: TableKeys
    rows: Indices
    held_out: Indices
    is_random: bool = True

    @property
    def table(self) -> ChannelTable:
        return self.keys.table

    @property
    def rows_of_others(self) -> Indices:
        """The rows of all receivers that have none among `rows`."""
        groups = self.keys.groups
        return np.flatnonzero(~np.isin(groups, groups[self.rows]))

    def draw(self, rng: np.random.Generator) -> World:
        rows = self._drawn_rows(rng) if self.is_random else self.rows
        band, users = self._subcarriers, self.table.users
        stored = self.table.gains[rows, band[:, None]].astype(np.complex128, copy=False)
        channels = stored if len(band) > 1 else stored[0]

        def gains(points: Floats) -> Complexes:
            return channels.copy() if points is self.table.ports else channels[..., self._ports_at(points)]

        return World(gains, None if users is None else users[rows])

    def unseen_by(self, training: ChannelSource) -> ChannelSource:
        """The rows that are new to `training`, told by their content. Where `held_out` is given, only those."""
        if not self.is_random:
            return self
        is_given = self.keys.held_out is not None and len(self.held_out)
        rows = self.held_out if is_given else np.arange(self.table.shape[0])
        if isinstance(training, TableSource) and training.is_random:
            if training.table != self.table:
                by_receiver = self.keys.is_split_by_receiver and training.keys.is_split_by_receiver
                # The key holds a hash, since the other table may be large and no longer needed.
                key = "seen", hash(training.table), hash(training.rows.tobytes()), by_receiver
                if key not in self.table.memo:
                    self.table.memo[key] = seen_rows(self.table, training.table, training.rows, by_receiver)
                rows = rows[~self.table.memo[key][rows]]
            elif len(training.held_out):
                rows = rows[~np.isin(rows, training.rows)]
        kind, needed = ("samples", 1) if self.table.users_per_sample else ("receivers", len(self.scenario.receivers))
        if (new := np.count_nonzero(np.bincount(self.keys.groups[rows]))) < needed:
            raise InputError(
                f"receivers: only {new} of the {'held-out ' if is_given else ''}{kind} in {self.table.name} are "
                "new to this policy; evaluate it on a table with others"
            )
        return replace(self, rows=rows)

    def warnings(self) -> list[str]:
        lines = doubts_of_gains(self.keys, self.scenario, self.rows)
        return lines + (doubts_of_split(self.table, self.held_out) if self.is_random else [])

    @cached_property
    def _subcarriers(self) -> Indices:
        """Those of the table that the scenario uses: the middle one of each of its equal parts of the band."""
        count = self.scenario.band_size or 1
        return (2 * np.arange(count) + 1) * (self.table.subcarriers or 1) // (2 * count)

    def _drawn_rows(self, rng: np.random.Generator) -> Indices:
        count, size = len(self.scenario.receivers), self.table.users_per_sample
        if size and count <= size:
            first = self.rows[size * rng.integers(len(self.rows) // size)]
            return first + np.sort(rng.choice(size, count, replace=False))
        rows, starts, counts = self._by_receiver
        chosen = rng.choice(len(starts), count, replace=False)
        return rows[starts[chosen] + (rng.integers(counts[chosen]) if len(starts) < len(rows) else 0)]

    @cached_property
    def _by_receiver(self) -> tuple[Indices, Indices, Indices]:
        """The rows sorted by receiver, where each receiver's start, and how many they are."""
        groups = self.keys.groups
        rows = self.rows[np.argsort(groups[self.rows], kind="stable")]
        _, starts, counts = np.unique(groups[rows], return_index=True, return_counts=True)
        return rows, starts, counts

    def _ports_at(self, points: Floats) -> Indices:
        ports, distances = self._ports.nearest(points)
        if distances.max(initial=0) > OFF_APERTURE_M:
            raise InputError(f"{self.table.name} has no port at {points[distances.argmax()].tolist()}")
        return ports

    @cached_property
    def _ports(self) -> Ports:
        return Ports(self.table.ports, 0.0)


def _check_band(table: ChannelTable, scenario: Setting) -> None:
    width, count = scenario.bandwidth_mhz, scenario.subcarriers or 1
    if not table.subcarriers and (width or count > 1):
        raise InputError(
            f"{'bandwidth_mhz' if width else 'subcarriers'}: {table.name} has no subcarriers; leave the band's keys "
            "out, or name that axis, as in `axes: [user, subcarrier, port]`"
        )
    if count > (table.subcarriers or 1):
        raise InputError(f"subcarriers: {table.name} has only {table.subcarriers}; leave it out to use them all")
    if width and table.bandwidth_mhz and not math.isclose(width, table.bandwidth_mhz, rel_tol=1e-3):
        raise InputError(f"bandwidth_mhz: {table.name} is for {table.bandwidth_mhz:g} MHz, not {width:g}; leave it out")


def _fixed_rows(table: ChannelTable, receivers: Sequence[Receiver]) -> Indices:
    rows = []
    for index, receiver in enumerate(receivers):
        row = receiver.row if isinstance(receiver, Row) else _row_at(table, receiver)
        if row is None:
            raise InputError(
                f"receivers[{index}]: {table.name} has no row for that place; name rows, as in "
                "receivers=[{row: 0}, {row: 1}], or give a count, as in receivers=2, to draw them"
            )
        if row >= table.shape[0]:
            raise InputError(f"receivers[{index}]: there is no row {row}; {table.name} has 0 to {table.shape[0] - 1}")
        rows.append(row)
    return np.array(rows)


def _row_at(table: ChannelTable, receiver: Receiver) -> int | None:
    """The row whose `users` entry is this point, if there is one."""
    if table.users is None or not isinstance(receiver, tuple):
        return None
    shared = min(len(receiver), table.users.shape[1])
    distances = np.linalg.norm(table.users[:, :shared] - receiver[:shared], axis=1)
    return int(distances.argmin()) if distances.min() <= SAME_PLACE_M else None
