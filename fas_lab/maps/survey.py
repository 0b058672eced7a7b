"""Reads a survey of received power from CSV, as people and spreadsheets save it."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fas_env.arrays import Floats
from fas_env.errors import InputError
from fas_env.inputs.cells import COMMENT, NUMBER, Row, cell_number, decimal_mark, filled_rows
from fas_env.inputs.textfile import read_text, without_lookalikes
from fas_env.plans.units import METRES_PER, unit_name

_MAX_BYTES = 50_000_000
_SAMPLE_LINES = 200
# On a tie the comma comes late, as it may be a decimal mark.
_DELIMITERS = ";\t|, "
_AXES = {"x": "x", "y": "y", "z": "z", "height": "z"}
_TRANSMITTER_WORDS = {"tx", "transmitter", "transmit", "ap", "anchor"}
_POWER_WORDS = {"rssi", "rss", "rsrp", "power", "pwr", "prx", "dbm", "signal", "received", "loss", "pathloss"}
_OTHER_WORDS = {"noise", "snr", "std", "sd", "quality"}
_DBM_OF_UNIT = {"w": 30.0, "mw": 0.0}
_NOT_HEARD = {"", "-", "--", "–", "—", "nan", "na", "n/a", "#n/a", "null", "none", "-inf"}
_UNIT_AFTER_NUMBER = re.compile(r"(?<=\d) ?(dbm|db|m)$", re.IGNORECASE)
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
    transmitters: Floats | None = None
    """Each reading's transmitter, (n, 2 or 3), if the file names them."""


def read_survey(path: Path, column: str | None = None) -> Survey:
    """Reads the columns x, y, an optional z, a power, and optional tx_x, tx_y and tx_z.

    Args:
        path: A CSV file. A heading may state its unit, as in `x (cm)` or `power_mw`.
        column: The heading of the power, where there are several or it is not recognised.

    Raises:
        InputError: It names the file and the line.
    """
    text = without_lookalikes(read_text(path.expanduser(), _MAX_BYTES))
    try:
        return _parse(str(path), text, column)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(name: str, text: str, column: str | None) -> Survey:
    sample = "\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    delimiter = max(_DELIMITERS, key=lambda mark: sum(min(_count_numbers(row), 3) for _, row in _rows(sample, mark)))
    headings, rows = _split_off_headings(_rows(text, delimiter))
    columns = _find_columns(headings, column)
    for line, cells in rows:
        if any(cells[len(headings) :]):
            raise InputError(f"line {line} has too many cells; with decimal commas, separate the columns by semicolons")
    rows = [(line, cells) for line, cells in rows if _cell(cells, columns["power"]).lower() not in _NOT_HEARD]
    if not rows:
        raise InputError(f"it has no reading under '{headings[columns['power']]}'")

    texts = {role: [(line, _cell(cells, index)) for line, cells in rows] for role, index in columns.items()}
    for role, cells_of_role in texts.items():
        for line, cell in cells_of_role:
            if not NUMBER.fullmatch(cell):
                raise InputError(f"line {line}: {headings[columns[role]]} is '{cell[:40]}', which is not a number")
    mark = decimal_mark([cell for cells_of_role in texts.values() for cell in cells_of_role], delimiter)
    values = {role: np.array([cell_number(*cell, mark) for cell in texts[role]]) for role in texts}
    power_dbm = _in_dbm(values.pop("power"), headings[columns["power"]])
    metres = {role: values[role] * _metres_per_unit(headings[columns[role]]) for role in values}
    if not (is_sound := (abs(power_dbm) < _LARGEST_DB) & np.isfinite([*metres.values()]).all(axis=0)).all():
        raise InputError(f"line {rows[is_sound.argmin()][0]} holds an impossible value; correct or remove it")

    def points(prefix: str) -> Floats:
        return np.stack([metres[prefix + axis] for axis in "xyz" if prefix + axis in metres], axis=1)

    return Survey(name, points(""), power_dbm, points("tx_") if "tx_x" in metres else None)


def _rows(text: str, delimiter: str) -> list[Row]:
    """The rows, without the fences of a Markdown block."""
    return [(line, cells) for line, cells in filled_rows(text, delimiter) if not cells[0].startswith("```")]


def _split_off_headings(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The headings, which may be below a title or in a comment, and the rows of data."""
    data = [row for row in rows if not COMMENT.match(row[1][0])]
    first_line, first = next((row for row in data if _count_numbers(row[1]) > 1), (0, []))
    above = [cells for line, cells in rows if line < first_line]
    for index in reversed(range(len(above))):
        cells = above[index][1:] if above[index][0] == "#" and len(above[index]) > len(first) else above[index]
        if {"x", "y"} <= set(map(_role, cells)):
            # A row right below the headings may hold their units.
            units = above[-1] if index == len(above) - 2 and len(above[-1]) == len(cells) else [""] * len(cells)
            headings = [f"{cell} {unit}".strip() for cell, unit in zip(cells, units, strict=True)]
            return headings, [row for row in data if row[0] >= first_line and row[1] != cells]
    if len(first) == _count_numbers(first) == 3 and all(len(cells) != 3 for cells in above):
        return ["x", "y", "power"], [row for row in data if row[0] >= first_line]
    raise InputError(f"found no columns x and y with numbers below them; {_EXPECTED}")


def _find_columns(headings: list[str], column: str | None) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for index, heading in enumerate(headings):
        if role := _role(heading):
            found.setdefault(role, []).append(index)
    if column is not None:
        found["power"] = [index for index, heading in enumerate(headings) if _words(heading) == _words(column)]
        if not found["power"]:
            raise InputError(f"no column is headed '{column}'; it has {', '.join(filter(None, headings))[:200]}")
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
    words = _words(heading)
    is_transmitter = bool(_TRANSMITTER_WORDS.intersection(words))
    if axis := next((_AXES[word] for word in words if word in _AXES), None):
        return f"tx_{axis}" if is_transmitter else axis
    if _OTHER_WORDS.intersection(words) or words[:1] in (["tx"], ["transmit"]):
        return None
    return "power" if _POWER_WORDS.intersection(words) else None


def _words(heading: str) -> list[str]:
    """The words of `posX`, `RSSI (dBm)` or `rssi_2`, in lower case."""
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower())


def _metres_per_unit(heading: str) -> float:
    with suppress(ValueError):
        return METRES_PER[unit_name(_words(heading)[-1])]
    return 1.0


def _in_dbm(values: Floats, heading: str) -> Floats:
    """A path loss counts as the power that would arrive of 0 dBm."""
    words = _words(heading) or [""]
    if words[-1] in _DBM_OF_UNIT:
        with np.errstate(divide="ignore", invalid="ignore"):
            return 10 * np.log10(values) + _DBM_OF_UNIT[words[-1]]
    if values.min() > 0 and values.max() < 1:
        raise InputError(f"'{heading}' does not look like dBm; if it is linear, head it power_mw or power_w")
    return -abs(values) if {"loss", "pathloss"}.intersection(words) else values


def _cell(cells: list[str], index: int) -> str:
    cell = cells[index] if index < len(cells) else ""
    if not cell.isascii():
        cell = re.sub(r"^–(?=\d)", "-", unicodedata.normalize("NFKC", cell))
    return _UNIT_AFTER_NUMBER.sub("", cell)


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(_cell(cells, index))) for index in range(len(cells)))
