"""A channel table as a channel source. A world is some of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fas_env.apertures.aperture import OFF_APERTURE_M
from fas_env.apertures.ports import Ports
from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.source import ChannelSource, SourceKeys, World
from fas_env.channels.tables.keys import TableKeys
from fas_env.channels.tables.receivers import look_like_snapshots
from fas_env.channels.tables.split import SAME_PLACE_M, seen_rows
from fas_env.channels.tables.table import ChannelTable
from fas_env.errors import InputError
from fas_env.receivers import Receiver, Row, is_count
from fas_env.setting import Setting

_LOUDEST_REAL_GAIN = 0.1  # A passive link's mean power gain is far below this.


class TableSourceKeys(TableKeys, SourceKeys):
    @property
    def port_points(self) -> Floats:
        return self.table.ports

    @property
    def default_frequency_ghz(self) -> float | None:
        return self.table.frequency_ghz

    def build(self, scenario: Setting) -> "TableSource":
        count = len(scenario.receivers)
        if not is_count(scenario.receivers):
            if self.held_out is not None:
                raise InputError("channel.held_out applies only where rows are drawn, as with `receivers: 2`")
            rows = _fixed_rows(self.table, scenario.receivers)
            return TableSource(scenario, self, rows, rows[:0], is_random=False)
        held_out = self.held_out_rows(count)
        training = np.setdiff1d(np.arange(len(self.table.h)), held_out)
        trained, held = (len(np.unique(self.groups[rows])) for rows in (training, held_out))
        if trained < count or 0 < held < count:
            by_receiver = self.is_split_by_receiver and self.table.repeats_receivers
            raise InputError(
                f"receivers: {count} different {'receivers' if by_receiver else 'rows'} are drawn at a time, but "
                f"{self.table.name} has {trained} to train on and {held} held out; lower `receivers`, or change "
                "channel.held_out" + ("; with channel.split=rows, each row counts by itself" if by_receiver else "")
            )
        return TableSource(scenario, self, training, held_out)


@dataclass(frozen=True, eq=False)
class TableSource(ChannelSource):
    """Draws `rows` of K different receivers if it `is_random`, or else always gives all of them."""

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
        channels, users = self.table.h[rows], self.table.users

        def gains(points: Floats) -> Complexes:
            return channels.copy() if points is self.table.ports else channels[:, self._ports_at(points)]

        return World(gains, None if users is None else users[rows])

    def unseen_by(self, training: ChannelSource) -> ChannelSource:
        """The rows that are new to `training`, told by their content. Where `held_out` is given, only those."""
        if not self.is_random:
            return self
        is_given = self.keys.held_out is not None and len(self.held_out)
        rows = self.held_out if is_given else np.arange(len(self.table.h))
        if isinstance(training, TableSource) and training.is_random:
            if training.table != self.table:
                by_receiver = self.keys.is_split_by_receiver and training.keys.is_split_by_receiver
                rows = rows[~seen_rows(self.table, training.table, training.rows, by_receiver)[rows]]
            elif len(training.held_out):
                rows = np.setdiff1d(rows, training.rows)
        if (new := len(np.unique(self.keys.groups[rows]))) < len(self.scenario.receivers):
            raise InputError(
                f"receivers: only {new} of the {'held-out ' if is_given else ''}receivers in {self.table.name} are "
                "new to this policy; evaluate it on a table with others"
            )
        return replace(self, rows=rows)

    def warnings(self) -> list[str]:
        scenario, table, lines = self.scenario, self.table, []
        if table.frequency_ghz and abs(scenario.carrier_ghz / table.frequency_ghz - 1) > 0.01:
            lines.append(
                f"{table.name} is for {table.frequency_ghz:g} GHz, but frequency_ghz is {scenario.carrier_ghz:g}"
            )
        gain = np.mean(abs(table.h[self.rows]) ** 2, axis=1)
        if gain.mean() > _LOUDEST_REAL_GAIN and scenario.noise_dbm < -60:
            snr_db = 10 * np.log10(gain.mean() * scenario.power_w / scenario.noise_w)
            lines.append(f"{table.name} seems normalised, which gives {snr_db:.0f} dB SNR; set noise_dbm to suit it")
        if not gain.all():
            lines.append(f"row {self.rows[gain.argmin()]} of {table.name} is 0 at every port, so its rate is 0")
        if not table.h.imag.any() and table.h.real.min() < 0:
            lines.append(f"{table.name} is real and partly negative; if it is in dB, name its h `h_db`")
        return lines + (self._split_warnings() if self.is_random else [])

    def _split_warnings(self) -> list[str]:
        table = self.table
        if not len(self.held_out):
            return ["channel.held_out holds no rows, so a policy is evaluated on the rows that it trained on"]
        if leak := table.leak(self.held_out):
            return [leak]
        names_none = table.users is None and table.user_ids is None
        if names_none and look_like_snapshots(table.h[self.held_out], np.delete(table.h, self.held_out, axis=0)):
            return [
                f"most held-out rows of {table.name} nearly repeat a training row; if they are snapshots of the same "
                "receivers, add `user_id` or `users` to the file and split by those, or list channel.held_out"
            ]
        return []

    def _drawn_rows(self, rng: np.random.Generator) -> Indices:
        rows, starts, counts = self._by_receiver
        chosen = rng.choice(len(starts), len(self.scenario.receivers), replace=False)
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


def _fixed_rows(table: ChannelTable, receivers: Sequence[Receiver]) -> Indices:
    rows = []
    for index, receiver in enumerate(receivers):
        row = receiver.row if isinstance(receiver, Row) else _row_at(table, receiver)
        if row is None:
            raise InputError(
                f"receivers[{index}]: {table.name} has no row for that place; name rows, as in "
                "receivers=[{row: 0}, {row: 1}], or give a count, as in receivers=2, to draw them"
            )
        if row >= len(table.h):
            raise InputError(f"receivers[{index}]: there is no row {row}; {table.name} has 0 to {len(table.h) - 1}")
        rows.append(row)
    return np.array(rows)


def _row_at(table: ChannelTable, receiver: Receiver) -> int | None:
    """The row whose `users` entry is this point, if there is one."""
    if table.users is None or not isinstance(receiver, tuple):
        return None
    shared = min(len(receiver), table.users.shape[1])
    distances = np.linalg.norm(table.users[:, :shared] - receiver[:shared], axis=1)
    return int(distances.argmin()) if distances.min() <= SAME_PLACE_M else None
