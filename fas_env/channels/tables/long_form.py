"""Assembles a table from its long form, which has a line for each row and port."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Floats
from fas_env.channels.tables.checks import MAX_LINES, PORT_DECIMALS, first_true
from fas_env.channels.tables.contents import BANDWIDTH_NAMES, FREQUENCY_NAMES, Contents, as_written, band_of
from fas_env.channels.tables.headings import AXES, USER_AXES, Headings
from fas_env.channels.tables.options import UNITS_PER_METRE, length_unit
from fas_env.channels.tables.quantities import gains
from fas_env.channels.tables.variables import plain_name
from fas_env.errors import InputError

_Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Labels:
    """A column that names rows or ports: the distinct names as they first appear, and each line's index among them."""

    names: list[str]
    of_line: _Indices

    def in_order(self) -> "Labels":
        """Sorted by value if all names are numbers, which also makes one name of `3` and `3.0`."""
        try:
            values = np.array([float(name) for name in self.names])
        except ValueError:
            return self
        # Identifiers this large, such as time stamps, are not exact as floats.
        if not (np.abs(values) < 2**53).all():
            return self
        _, first, rank = np.unique(values, return_index=True, return_inverse=True)
        return Labels([self.names[index] for index in first], rank[self.of_line])

    def first_lines(self) -> _Indices:
        return np.unique(self.of_line, return_index=True)[1]


@dataclass(frozen=True)
class Lines:
    """The columns of a file by their roles, each with a value for every line."""

    headings: Headings
    labels: Mapping[str, Labels]
    numbers: Mapping[str, NDArray[np.inexact]]
    # What a message calls the line with this index.
    place: Callable[[int], str]


def check_line_count(count: int) -> None:
    if count > MAX_LINES:
        raise InputError(
            f"it is too large: it has more than the limit of {MAX_LINES:,} lines, one for each entry; "
            "an array in a .npy, .npz or .mat file may be larger"
        )


def assemble(lines: Lines) -> Contents:
    """The table in which each line is one entry."""
    for role, values in lines.numbers.items():
        if (line := first_true(~np.isfinite(values))) is not None:
            problem = "NaN or empty" if np.isnan(values[line]) else "infinite"
            raise InputError(f"{lines.place(line)}: {lines.headings.name(role)} is {problem}; fill it in")
    entries = gains(lines.numbers, {role: lines.headings.name(role) for role in lines.numbers})
    positions, users, unit = _positions(lines)
    single = Labels(["0"], np.zeros(len(entries), np.intp))
    labels = {role: column.in_order() for role, column in lines.labels.items()}
    rows, band, per_sample = labels.get("row", single), labels.get("subcarrier") or _frequencies(lines) or single, None
    ports = labels.get("port") or _ports_by_position(np.asarray(positions), rows)
    # Where the rows alone tell all lines apart, further columns only describe them.
    if len(entries) <= len(rows.names) * len(ports.names):
        band = single
    is_row_enough = len(entries) <= len(rows.names) * len(band.names) * len(ports.names)
    if "sample" in labels and not (is_row_enough and plain_name(lines.headings.name("row")) == "row"):
        rows, per_sample = _rows_of_samples(labels["sample"], rows)
    spectra = rows if band is single else _pairs(rows, band, "{}, subcarrier {},")
    if "port" not in labels and len(spectra.names) > len(labels.get("row", single).names):
        ports = _ports_by_position(np.asarray(positions), spectra)
    frequency_ghz, bandwidth_mhz = _band(lines, band)
    if positions is None:
        _check_even(ports)
    port_positions = None if positions is None else _one_for_each(ports, "port", positions, lines)
    _check_complete(spectra, ports, lines)
    if len(spectra.names) < len(rows.names) * len(band.names):
        row = np.bincount(rows.of_line).argmin()
        raise InputError(f"row {rows.names[row]} lacks some of the {len(band.names):,} subcarriers; give each row all")
    h = np.empty((len(rows.names), len(band.names), len(ports.names)), np.complex128)
    h[rows.of_line, band.of_line, ports.of_line] = entries
    user_positions = None if users is None else _one_for_each(rows, "row", users, lines)
    has_ids = "user_id" in labels and not per_sample
    user_ids = lines.labels["user_id"].of_line[rows.first_lines()] if has_ids else None
    return Contents(h, port_positions, user_positions, frequency_ghz, unit, user_ids, per_sample, bandwidth_mhz)


def _pairs(first: Labels, second: Labels, wording: str) -> Labels:
    """The pairs of two labels that occur, in order."""
    pairs, of_line = np.unique(first.of_line.astype(np.int64) * len(second.names) + second.of_line, return_inverse=True)
    indices = (divmod(pair, len(second.names)) for pair in pairs.tolist())
    return Labels([wording.format(first.names[one], second.names[other]) for one, other in indices], of_line)


def _rows_of_samples(samples: Labels, users: Labels) -> tuple[Labels, int]:
    """A row for each user of each sample, and how many a sample has. Each sample may name its own users."""
    rows = _pairs(samples, users, "(sample {}, user {})")
    counts = np.bincount(samples.of_line[rows.first_lines()])
    if (odd := first_true(counts != counts[0])) is not None:
        raise InputError(
            f"sample {samples.names[0]} has {counts[0]} users, and sample {samples.names[odd]} has {counts[odd]}; "
            "give every sample equally many"
        )
    return rows, int(counts[0])


def _frequencies(lines: Lines) -> Labels | None:
    """A column of frequencies as the names of subcarriers."""
    for role in FREQUENCY_NAMES:
        if role in lines.numbers:
            values, of_line = np.unique(lines.numbers[role], return_inverse=True)
            return Labels([f"at {value:g}" for value in values], of_line) if len(values) > 1 else None
    return None


def _check_even(ports: Labels) -> None:
    """Refuses a spacing for numbered ports of which some are left out."""
    if all(name.lstrip("-").isdecimal() for name in ports.names):
        steps = np.diff([int(name) for name in ports.names])
        if (gap := first_true(steps != 1)) is not None:
            raise InputError(f"port {ports.names[gap + 1]} follows {ports.names[gap]}, so a spacing is unclear; add x")


def _positions(lines: Lines) -> tuple[Floats | None, Floats | None, str | None]:
    """Each line's port and receiver, and their unit if the headings state one. A heading without one shares it."""
    units = {role: length_unit(unit) for role, unit in lines.headings.units.items()}
    common = next(iter(units.values()), None)
    if len(set(units.values())) > 1 or units.keys().isdisjoint(AXES):
        unstated = [role for role in (*AXES, *USER_AXES) if role in lines.numbers and role not in units]
        if units and unstated:
            raise InputError(f"{lines.headings.name(unstated[0])} states no unit, unlike other positions; add one")

    def stacked(roles: tuple[str, ...]) -> Floats:
        present = [role for role in roles if role in lines.numbers]
        precision = np.result_type(*(lines.numbers[role] for role in present))
        points = np.zeros((len(lines.numbers[present[0]]), roles.index(present[-1]) + 1), precision)
        for role in present:
            scale = UNITS_PER_METRE[common or "m"] / UNITS_PER_METRE[units.get(role, common or "m")]
            points[:, roles.index(role)] = lines.numbers[role] * scale
        return points

    has_users = lines.numbers.keys() >= {"user_x", "user_y"}
    return stacked(AXES) if "x" in lines.numbers else None, stacked(USER_AXES) if has_users else None, common


def _ports_by_position(positions: Floats, rows: Labels) -> Labels:
    """Ports in the order in which every row lists them, or else sorted by x, y and z."""
    sorted_port = np.zeros(len(positions), np.intp)
    for coordinate in positions.astype(np.float64).round(PORT_DECIMALS).T:
        values, rank = np.unique(coordinate, return_inverse=True)
        _, first, sorted_port = np.unique(sorted_port * len(values) + rank, return_index=True, return_inverse=True)
    order = np.arange(len(first))
    if len(positions) == len(rows.names) * len(first):
        listed = sorted_port[np.argsort(rows.of_line, kind="stable")].reshape(len(rows.names), -1)
        if (listed == listed[0]).all() and (np.sort(listed[0]) == order).all():
            order = listed[0]
    return Labels([f"at {point}" for point in positions[first[order]].tolist()], np.argsort(order)[sorted_port])


def _one_for_each(labels: Labels, kind: str, points: Floats, lines: Lines) -> Floats:
    """The position of each row or port, on which all its lines must agree."""
    first = labels.first_lines()
    moved = (np.abs(points - points[first][labels.of_line]) > 10.0**-PORT_DECIMALS).any(axis=1)
    if (line := first_true(np.asarray(moved))) is not None:
        label = labels.of_line[line]
        raise InputError(
            f"{lines.place(line)}: {kind} {labels.names[label]} is at {points[line].tolist()}, but on "
            f"{lines.place(first[label])} it is at {points[first[label]].tolist()}; give each {kind} one position"
        )
    return points[first]


def _check_complete(rows: Labels, ports: Labels, lines: Lines) -> None:
    """Refuses lines that repeat an entry or leave one out."""
    port_count = len(ports.names)
    entries = rows.of_line.astype(np.int64) * port_count + ports.of_line
    order = np.argsort(entries, kind="stable")
    entries = entries[order]
    if (index := first_true(entries[1:] == entries[:-1])) is not None:
        row, port = divmod(entries[index], port_count)
        places = f"{lines.place(order[index + 1])} repeats {lines.place(order[index])}"
        if "row" not in lines.labels:
            raise InputError(f"{places}: both give the port {ports.names[port]}; add a column row to tell rows apart")
        raise InputError(
            f"{places}: row {rows.names[row]} has the port {ports.names[port]} twice; "
            "remove repeated lines or repeated ports"
        )
    expected = len(rows.names) * port_count
    if len(entries) < expected:
        # The entries are sorted and distinct, so those before the first gap equal their own index.
        row, port = divmod(np.count_nonzero(entries == np.arange(len(entries))), port_count)
        raise InputError(
            f"the line for row {rows.names[row]} and the port {ports.names[port]} is missing: {len(rows.names):,} rows "
            f"of {port_count:,} ports need {expected:,} lines, and there are {len(entries):,}; "
            "give every row the same ports"
        )


def _band(lines: Lines, band: Labels) -> tuple[float | None, float | None]:
    """The carrier in GHz and the bandwidth in MHz, as far as the file states them."""
    frequency_ghz = bandwidth_mhz = None
    first = band.first_lines()
    for role, per_ghz in FREQUENCY_NAMES.items():
        if role in lines.numbers:
            values = _on_first_lines(lines, role, first, band.of_line) / per_ghz
            if np.ptp(values):
                return band_of(np.sort(values))
            frequency_ghz = float(values[0])
            break
    for role, per_mhz in BANDWIDTH_NAMES.items():
        if role in lines.numbers and len(first) > 1:
            bandwidth_mhz = float(_on_first_lines(lines, role, first[:1], 0 * band.of_line)[0]) / per_mhz
    return frequency_ghz, bandwidth_mhz


def _on_first_lines(lines: Lines, role: str, first: _Indices, group_of_line: _Indices) -> Floats:
    """A column's values on the `first` line of each group, whose other lines must agree."""
    values = lines.numbers[role]
    expected = values[first][group_of_line]
    if (line := first_true(values != expected)) is not None:
        raise InputError(
            f"{lines.place(line)}: {lines.headings.name(role)} changes from {expected[line]:g} to {values[line]:g}; "
            "keep the lines of one frequency, or give every row the same subcarriers"
        )
    return as_written(values[first]).real.astype(np.float64)
