"""Reads a survey of received power from CSV, as people and spreadsheets save it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fas_env.arrays import Floats, Indices
from fas_env.errors import InputError
from fas_env.inputs.cells import NUMBER, Row, cell_number, count_numbers, decimal_mark, without_unit
from fas_env.inputs.csvfile import parse_csv
from fas_env.inputs.formats import other_format
from fas_env.inputs.textfile import read_text
from fas_env.plans.units import METRES_PER, unit_name
from fas_lab.maps.levels import LOSS_WORDS, heading_words, in_dbm
from fas_lab.maps.mixing import TRANSMITTER_WORDS, check_one_transmitter

_MAX_BYTES = 50_000_000
_AXES = {"x": "x", "y": "y", "z": "z", "height": "z"}
_POWER_WORDS = {"rssi", "rss", "rsrp", "power", "pwr", "prx", "dbm", "signal", "received"} | LOSS_WORDS - {"pl"}
_OTHER_WORDS = {"noise", "snr", "std", "sd", "quality"}
_NOT_HEARD = {"", "-", "--", "–", "—", "nan", "na", "n/a", "#n/a", "null", "none", "-inf"}
_LARGEST_DB = 300
_EXPECTED = "it needs a row of headings such as x,y,rssi or x,y,z,power_dbm"


@dataclass(frozen=True, eq=False)
class Survey:
    """The readings in which a transmitter was heard."""

    name: str
    points: Floats
    """Where each was taken, (n, 2 or 3), in metres."""
    power_dbm: Floats
    """(n,)."""
    lines: Indices
    """Each reading's line in the file, (n,)."""
    transmitters: Floats | None = None
    """Each reading's transmitter, (n, 2 or 3), if the file names them."""
    is_bare_db: bool = True
    """Whether the numbers were taken as they stand, with no unit or heading that settles their sign."""
    notes: tuple[str, ...] = ()


def read_survey(path: Path, column: str | None = None, where: Sequence[str] = ()) -> Survey:
    """Reads the columns x, y, an optional z, a power, and optional tx_x, tx_y and tx_z.

    Args:
        path: A CSV file. A heading may state its unit, as in `x (cm)` or `power_mw`.
        column: The heading of the power, where there are several or it is not recognised.
        where: Conditions such as `ap=A`, which a row must meet to be read.

    Raises:
        InputError: It names the file and the line.
    """
    if other := other_format(path.expanduser(), "CSV"):
        raise InputError(f"{path}: {other}")
    text = read_text(path.expanduser(), _MAX_BYTES)
    try:
        return _parse(str(path), text, column, where)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(name: str, text: str, column: str | None, where: Sequence[str]) -> Survey:
    file = parse_csv(text, _count_known)
    headings, rows = (file.headings, file.bare_rows()) if file.headings else _without_headings(file.bare_rows())
    columns = _find_columns(headings, column)
    heading = headings[columns["power"]]
    for condition in where:
        rows = _meeting(condition, headings, rows)
    rows = [(line, cells) for line, cells in rows if cells[columns["power"]].lower() not in _NOT_HEARD]
    values = _numbers(rows, headings, columns, file.delimiter)
    as_written = values.pop("power")
    metres = {role: values[role] * _metres_per_unit(headings[columns[role]]) for role in values}

    def points(prefix: str) -> Floats:
        return np.stack([metres[prefix + axis] for axis in "xyz" if prefix + axis in metres], axis=1)

    power_dbm, markers = in_dbm(as_written, heading, points("")) if rows else (as_written, [])
    if not (heard := np.flatnonzero(~np.isnan(power_dbm))).size:
        raise InputError(f"it has no reading under '{heading}'")
    lines = np.array([line for line, _ in rows])
    if (is_unsound := (abs(power_dbm) >= _LARGEST_DB) | ~np.isfinite([*metres.values()]).all(axis=0)).any():
        raise InputError(f"line {lines[is_unsound.argmax()]} holds an impossible value; correct or remove it")
    notes = [
        f"took {marker:g} under '{heading}' for \"not heard\", and left out {name_lines(lines[as_written == marker])}"
        for marker in markers
    ]
    places, transmitters = points("")[heard], points("tx_")[heard] if "tx_x" in metres else None
    if transmitters is None:
        unread = [
            index for index in range(len(headings)) if index not in columns.values() and not _role(headings[index])
        ]
        others = {headings[index]: [rows[row][1][index] for row in heard] for index in unread}
        notes += check_one_transmitter(others, places, power_dbm[heard])
    is_bare_db = np.array_equal(power_dbm[heard], as_written[heard])
    return Survey(name, places, power_dbm[heard], lines[heard], transmitters, is_bare_db, tuple(notes))


def name_lines(lines: Indices) -> str:
    """Such as `line 7`, or `12 lines (3, 5, 8, 9, 14, ...)`."""
    shown = ", ".join(map(str, lines[:5])) + (", ..." if len(lines) > 5 else "")
    return f"line {shown}" if len(lines) == 1 else f"{len(lines):,} lines ({shown})"


def _count_known(cells: Sequence[str]) -> int:
    roles = set(map(_role, cells)) - {None}
    return len(roles) if roles >= {"x", "y"} else 0


def _without_headings(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Three numbers a line, below any title, are a place and a power."""
    first = next((index for index, (_, cells) in enumerate(rows) if count_numbers(cells) > 1), None)
    if (
        first is None
        or count_numbers(rows[first][1]) != 3
        or any(rows[first][1][3:])
        or any(sum(map(bool, cells)) == 3 for _, cells in rows[:first])
    ):
        raise InputError(f"found no columns x and y with numbers below them; {_EXPECTED}")
    for line, cells in rows[first:]:
        if any(cells[3:]):
            raise InputError(f"line {line} has too many cells; with decimal commas, separate the columns by semicolons")
    return ["x", "y", "power"], [(line, [*cells, "", ""]) for line, cells in rows[first:]]


def _meeting(condition: str, headings: list[str], rows: list[Row]) -> list[Row]:
    heading, equals, value = (part.strip() for part in condition.partition("="))
    if not equals:
        raise InputError(f"--where {condition}: write COLUMN=VALUE, as in --where ap=A")
    index = _headed(headings, heading)[0]
    if not (kept := [row for row in rows if row[1][index].casefold() == value.casefold()]):
        found = ", ".join(dict.fromkeys(cells[index] for _, cells in rows))
        raise InputError(f"no row has {value} under '{headings[index]}'; it has {found[:200]}")
    return kept


def _headed(headings: list[str], name: str) -> list[int]:
    exact = [index for index, heading in enumerate(headings) if heading == name]
    alike = [index for index, heading in enumerate(headings) if heading_words(heading) == heading_words(name)]
    if not (exact or alike):
        raise InputError(f"no column is headed '{name}'; it has {', '.join(filter(None, headings))[:200]}")
    return exact or alike


def _numbers(rows: list[Row], headings: list[str], columns: dict[str, int], delimiter: str) -> dict[str, Floats]:
    texts = {role: [(line, without_unit(cells[index])) for line, cells in rows] for role, index in columns.items()}
    for role, cells_of_role in texts.items():
        for line, cell in cells_of_role:
            if not NUMBER.fullmatch(cell):
                raise InputError(f"line {line}: {headings[columns[role]]} is '{cell[:40]}', which is not a number")
    mark = decimal_mark([cell for cells_of_role in texts.values() for cell in cells_of_role], delimiter)
    return {role: np.array([cell_number(*cell, mark) for cell in texts[role]]) for role in texts}


def _find_columns(headings: list[str], column: str | None) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for index, heading in enumerate(headings):
        if role := _role(heading):
            found.setdefault(role, []).append(index)
    if column is not None:
        found["power"] = _headed(headings, column)
    if "power" not in found:
        raise InputError(f"found no column of received power; name it with --column, or else {_EXPECTED}")
    for role, indices in found.items():
        if len(indices) > 1:
            advice = "choose one with --column" if role == "power" else "keep one"
            raise InputError(f"several columns hold {role} ({', '.join(headings[i] for i in indices)[:200]}); {advice}")
    if found.keys() & {"tx_x", "tx_y", "tx_z"} and not found.keys() >= {"tx_x", "tx_y"}:
        raise InputError("a transmitter's place needs both columns tx_x and tx_y")
    return {role: index for role, (index,) in found.items()}


def _role(heading: str) -> str | None:
    words = heading_words(heading)
    is_transmitter = bool(TRANSMITTER_WORDS.intersection(words))
    if axis := next((_AXES[word] for word in words if word in _AXES), None):
        return f"tx_{axis}" if is_transmitter else axis
    if _OTHER_WORDS.intersection(words) or words[:1] in (["tx"], ["transmit"]):
        return None
    return "power" if _POWER_WORDS.intersection(words) else None


def _metres_per_unit(heading: str) -> float:
    with suppress(ValueError):
        return METRES_PER[unit_name(heading_words(heading)[-1])]
    return 1.0
