"""Reads corners, or walls as x1, y1, x2, y2, from CSV as spreadsheets save it."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import shapely

from fas_env.errors import InputError
from fas_env.inputs.cells import COMMENT, NUMBER, Row, cell_number, decimal_mark, filled_rows
from fas_env.inputs.textfile import without_lookalikes
from fas_env.plans.corners import outline
from fas_env.plans.drawing import Drawing, Shapes
from fas_env.plans.names import Role, role_of
from fas_env.plans.units import unit_name

MAX_ROWS = 200_000
_SAMPLE_ROWS = 200
_AXES = {"x": "x", "east": "x", "easting": "x", "lon": "x", "lng": "x", "long": "x", "longitude": "x"} | {
    "y": "y", "north": "y", "northing": "y", "lat": "y", "latitude": "y"
}  # fmt: skip
_ENDS = {"1": "1", "start": "1", "from": "1", "2": "2", "end": "2", "to": "2"}
# East Asian keyboards type wide forms of ASCII.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_RING_HEADINGS = {"ring", "polygon", "room", "part", "shape"}


@dataclass
class _Columns:
    coordinates: list[int]
    count: int
    unit: str | None = None
    ring: int | None = None
    layer: int | None = None


def read_table(text: str) -> Drawing:
    text = without_lookalikes(text).translate(_FULL_WIDTH)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows")
    sample = "\n".join(text.split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS])
    # On a tie the comma comes last, as it may be a decimal mark.
    delimiter = max(";\t| ,", key=lambda mark: sum(_count_numbers(cells) > 1 for _, cells in _rows(sample, mark)))
    columns, rows = _find_columns(_rows(text, delimiter))
    for line, cells in rows if delimiter == "," else ():
        if _count_numbers(cells[columns.count :]):
            raise InputError(f"line {line}: too many numbers; with decimal commas, separate columns by semicolons")
    numbers = _numbers(rows, columns.coordinates, delimiter)
    layers: dict[str, Shapes] = defaultdict(list)
    rings: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    names, notes = _layer_names(rows, columns.layer)
    ring_names = [_cell(cells, columns.ring) for _, cells in rows]
    if _are_merged_cells(ring_names):
        ring_names = _filled_down(ring_names)
    for layer, ring, (x, y, *end) in zip(names, ring_names, numbers, strict=True):
        if end:
            layers[layer or "walls"].append(shapely.LineString([(x, y), end]))
        else:
            rings[layer or "corners", ring].append((x, y))
    for (layer, ring), corners in rings.items():
        if len(corners) < 2:
            raise InputError(f"'{ring or layer}' has one corner, and a polygon needs at least 3")
        layers[layer].append(outline(corners))
    return Drawing(dict(layers), unit=columns.unit, notes=notes)


def _layer_names(rows: list[Row], column: int | None) -> tuple[list[str], list[str]]:
    """Each row's layer, where a blank stands for the walls; and a note on how blank cells were read."""
    names = [_cell(cells, column) for _, cells in rows]
    if all(names) or not any(names):
        return names, []
    if all(role_of(name) in (Role.DOOR, Role.WINDOW, Role.GLAZING, Role.OBSTACLE) for name in names if name):
        return names, ["Rows with a blank layer cell were taken for walls."]
    if _are_merged_cells(names):
        return _filled_down(names), ["A blank layer cell was taken to repeat the one above it."]
    blank = [str(line) for (line, _), name in zip(rows, names, strict=True) if not name]
    raise InputError(f"the layer cell is blank in {len(blank):,} rows, first in line {blank[0]}; fill them in")


def _are_merged_cells(names: list[str]) -> bool:
    """Whether each name stands only in the first row of its run, as a spreadsheet saves merged cells."""
    return bool(names[0]) and not any(name and name == following for name, following in pairwise(names))


def _filled_down(names: list[str]) -> list[str]:
    filled = names[:1]
    for name in names[1:]:
        filled.append(name or filled[-1])
    return filled


def _rows(text: str, delimiter: str) -> list[Row]:
    """The rows that are neither empty nor comments."""
    rows = filled_rows(text, delimiter)
    if delimiter == " ":
        # In `1.5, 2` the comma separates, so this is no row of a table with spaces.
        rows = [(line, [" ".join(cells)] if any(c.endswith(",") for c in cells) else cells) for line, cells in rows]
    return [(line, cells) for line, cells in rows if not COMMENT.match(cells[0])]


def _find_columns(rows: list[Row]) -> tuple[_Columns, list[Row]]:
    """The columns by their headings or else by their content, and the rows below any title and headings."""
    for index, (_, cells) in enumerate(rows[:_SAMPLE_ROWS]):
        below = rows[index + 1 :]
        if (columns := _by_headings(cells)) and any(_count_numbers(row) > 1 for _, row in below[:3]):
            headings = [cells]
            if (units := _units_in(below[0], columns)) is not None:
                columns.unit = next(iter(units), None)
                headings.append(below[0][1])
            return columns, [row for row in below if row[1] not in headings]
    first = next((index for index, (_, cells) in enumerate(rows) if _count_numbers(cells) > 1), None)
    if first is None:
        raise InputError("found no corners; expected DXF, GeoJSON, WKT, JSON, or rows of x, y")
    if first and _count_numbers(rows[first - 1][1]) and len(rows[first - 1][1]) == len(rows[first][1]):
        first -= 1  # a corner with a typing error, not a title
    rows = rows[first:]
    filled = [i for i in range(len(rows[0][1])) if any(NUMBER.fullmatch(_cell(cells, i)) for _, cells in rows)]
    values = [[_cell(cells, index) for _, cells in rows] for index in filled]
    if len(filled) > 2 and values[0] in ([str(start + i) for i in range(len(rows))] for start in (0, 1)):
        filled = filled[1:]
    if len(filled) == 3 and len(set(values[-1])) == 1:
        filled = filled[:2]
    if len(filled) != 2:
        raise InputError(
            f"line {rows[0][0]}: cannot tell which of {len(filled)} numbers are coordinates; add a row of headings "
            "(x,y or x1,y1,x2,y2), and with decimal commas separate the columns by semicolons"
        )
    return _Columns(filled, len(rows[0][1])), rows


def _units_in(row: Row, columns: _Columns) -> set[str] | None:
    """The coordinates' unit, which may be none, if this row under the headings is a row of units."""
    line, cells = row
    names = [_cell(cells, index).strip("[]()- ") for index in columns.coordinates]
    try:
        units = {unit_name(name) for name in (*names, columns.unit) if name}
    except ValueError:
        return None
    if len(units) > 1:
        raise InputError(f"line {line}: the coordinates have different units ({', '.join(sorted(units))}); use one")
    return units


def _by_headings(cells: list[str]) -> _Columns | None:
    columns = _Columns([], len(cells))
    found: dict[str, list[int]] = defaultdict(list)
    for index, cell in enumerate(cells):
        words = re.findall(r"[a-z]+|\d", cell.lower())
        if axis := next((_AXES[word] for word in words if word in _AXES), None):
            found[axis + next((_ENDS[word] for word in words if word in _ENDS), "")].append(index)
            with suppress(ValueError):
                columns.unit = unit_name(words[-1])
        elif words[:1] in (["layer"], ["type"]):
            columns.layer = index
        elif words and words[0] in _RING_HEADINGS:
            columns.ring = index
    for names in (("x1", "y1", "x2", "y2"), ("x", "y")):
        if found.keys() >= set(names):
            if twice := [name for name in names if len(found[name]) > 1]:
                raise InputError(f"several columns are headed {twice[0]}; keep one")
            columns.coordinates = [found[name][0] for name in names]
            return columns
    return None


def _numbers(rows: list[Row], columns: list[int], delimiter: str) -> list[list[float]]:
    cells = [(line, _cell(row, column)) for line, row in rows for column in columns]
    for line, cell in cells:
        if not NUMBER.fullmatch(cell):
            raise InputError(f"line {line}: expected a number, got '{cell[:40]}'; mend or remove the row")
    mark = decimal_mark(cells, delimiter)
    values = [cell_number(line, cell, mark) for line, cell in cells]
    return [values[start : start + len(columns)] for start in range(0, len(values), len(columns))]


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells)


def _cell(cells: list[str], index: int | None) -> str:
    return cells[index] if index is not None and index < len(cells) else ""
