"""Reads corners, or walls as x1, y1, x2, y2, from CSV as spreadsheets save it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import shapely

from fas_env.errors import InputError
from fas_env.inputs.cells import NUMBER, Row, cell_number, count_numbers, decimal_mark
from fas_env.inputs.csvfile import parse_csv
from fas_env.plans.corners import outline
from fas_env.plans.drawing import Drawing, Shapes
from fas_env.plans.names import Role, role_of
from fas_env.plans.units import unit_name

MAX_ROWS = 200_000
_AXES = {"x": "x", "east": "x", "easting": "x", "lon": "x", "lng": "x", "long": "x", "longitude": "x"} | {
    "y": "y", "north": "y", "northing": "y", "lat": "y", "latitude": "y"
}  # fmt: skip
_ENDS = {"1": "1", "start": "1", "from": "1", "2": "2", "end": "2", "to": "2"}
_RING_HEADINGS = {"ring", "polygon", "room", "part", "shape"}


@dataclass
class _Columns:
    coordinates: list[int]
    unit: str | None = None
    ring: int | None = None
    layer: int | None = None


def read_table(text: str) -> Drawing:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows")
    file = parse_csv(text, lambda cells: len(_coordinate_names(cells)), allows_remarks=True)
    rows = file.bare_rows()
    columns, rows = (_by_headings(file.headings), rows) if file.headings and rows else _by_content(rows, file.delimiter)
    numbers = _numbers(rows, columns.coordinates, file.delimiter)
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


def _by_content(rows: list[Row], delimiter: str) -> tuple[_Columns, list[Row]]:
    """The columns of a file without headings, and its rows below any title."""
    first = next((index for index, (_, cells) in enumerate(rows) if count_numbers(cells) > 1), None)
    if first is None:
        raise InputError("found no corners; expected DXF, GeoJSON, WKT, JSON, or rows of x, y")
    if first and count_numbers(rows[first - 1][1]) and len(rows[first - 1][1]) == len(rows[first][1]):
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
    for line, cells in rows if delimiter == "," else ():
        if count_numbers(cells[len(rows[0][1]) :]):
            raise InputError(f"line {line}: too many numbers; with decimal commas, separate columns by semicolons")
    return _Columns(filled), rows


def _by_headings(headings: list[str]) -> _Columns:
    axes, names = _axes(headings), _coordinate_names(headings)
    if twice := [name for name in names if len(axes[name]) > 1]:
        raise InputError(f"several columns are headed {twice[0]}; keep one")
    columns, units = _Columns([axes[name][0] for name in names]), set()
    for index, words in enumerate(map(_words, headings)):
        if index in columns.coordinates:
            for word in [words[-1], *(word for word in words[:-1] if word != "in")]:
                with suppress(ValueError):
                    units.add(unit_name(word))
        elif words[:1] in (["layer"], ["type"]):
            columns.layer = index
        elif words and words[0] in _RING_HEADINGS and not _AXES.keys() & words:
            columns.ring = index
    if len(units) > 1:
        raise InputError(f"the coordinates have different units ({', '.join(sorted(units))}); use one")
    columns.unit = next(iter(units), None)
    return columns


def _axes(headings: Sequence[str]) -> dict[str, list[int]]:
    """The columns under each name of a coordinate, such as `x` or `y2`."""
    found: dict[str, list[int]] = defaultdict(list)
    for index, words in enumerate(map(_words, headings)):
        if axis := next((_AXES[word] for word in words if word in _AXES), None):
            found[axis + next((_ENDS[word] for word in words if word in _ENDS), "")].append(index)
    return found


def _coordinate_names(headings: Sequence[str]) -> tuple[str, ...]:
    found = _axes(headings).keys()
    return next((names for names in (("x1", "y1", "x2", "y2"), ("x", "y")) if found >= set(names)), ())


def _words(heading: str) -> list[str]:
    return re.findall(r"[a-z]+|\d|°", heading.lower())


def _numbers(rows: list[Row], columns: list[int], delimiter: str) -> list[list[float]]:
    cells = [(line, _cell(row, column)) for line, row in rows for column in columns]
    for line, cell in cells:
        if not NUMBER.fullmatch(cell):
            raise InputError(f"line {line}: expected a number, got '{cell[:40]}'; mend or remove the row")
    mark = decimal_mark(cells, delimiter)
    values = [cell_number(line, cell, mark) for line, cell in cells]
    return [values[start : start + len(columns)] for start in range(0, len(values), len(columns))]


def _cell(cells: list[str], index: int | None) -> str:
    return cells[index] if index is not None and index < len(cells) else ""
