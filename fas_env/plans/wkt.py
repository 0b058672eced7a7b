"""Reads well-known text: one geometry or several, with or without PostGIS's SRID."""

import re

import shapely

from fas_env.errors import InputError
from fas_env.inputs.csvfile import parse_csv
from fas_env.inputs.textfile import MAX_DEPTH, without_lookalikes
from fas_env.plans.drawing import Drawing
from fas_env.plans.features import Feature, sort_features

_KEYWORD = re.compile(
    r"\b(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON|CURVE|SURFACE)|GEOMETRYCOLLECTION|LINEARRING|CIRCULARSTRING"
    r"|COMPOUNDCURVE|CURVEPOLYGON)\s?(?:ZM|Z|M)?\s*\(",
    re.IGNORECASE,
)
_BRACKET = re.compile(r"[()]")
# With a digit, so that its line counts as data.
_PLACEHOLDER = "<geometry0>"


def is_wkt(text: str) -> bool:
    return bool(_KEYWORD.search(text))


def read_wkt(text: str, level: str | None) -> Drawing:
    """Every geometry in the text. In a table with headings, the other columns are its properties."""
    text = re.sub(r"(?m)^[ \t]*(#|--|//).*", "", without_lookalikes(text))
    features, rest = [], []
    end = 0
    while keyword := _KEYWORD.search(text, end):
        rest.append(text[end : keyword.start()])
        try:
            end = _closing_bracket(text, keyword.start())
            geometry = shapely.from_wkt(text[keyword.start() : end], on_invalid="fix")
            if geometry is None:
                shapely.from_wkt(text[keyword.start() : end])  # raises the cause
            features.append(Feature(shapely.force_2d(geometry), {}))
        except (shapely.errors.ShapelyError, NotImplementedError, ValueError) as error:
            line = text.count("\n", 0, keyword.start()) + 1
            raise InputError(f"line {line}: cannot read this WKT: {str(error).strip()[:150]}") from None
    rows = _rows(_PLACEHOLDER.join([*rest, text[end:]]))
    if len(rows) == len(features):
        for feature, row in zip(features, rows, strict=True):
            feature.properties = row
    drawing = sort_features(features, level)
    drawing.layers = {"geometry" if name == "untyped" else name: shapes for name, shapes in drawing.layers.items()}
    if srid := re.search(r"SRID\s*=\s*(\d{1,6})", text, re.IGNORECASE):
        drawing.epsg = int(srid[1])
    return drawing


def _rows(table: str) -> list[dict[str, str]]:
    """The rows that hold a geometry, by the headings in the line above the first."""
    above = table[: table.rfind("\n", 0, table.find(_PLACEHOLDER)) + 1].rstrip("\n")
    heading = above.rpartition("\n")[2]
    try:
        file = parse_csv(table[len(above) - len(heading) :], lambda cells: _PLACEHOLDER not in "".join(cells), True)
        rows = file.bare_rows()
    except InputError:
        return []
    names = [name.lower() for name in file.headings]
    return [dict(zip(names, row, strict=False)) for _, row in rows if _PLACEHOLDER in "".join(row)]


def _closing_bracket(text: str, start: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "(" else -1
        if depth == 0:
            return bracket.end()
        if depth > MAX_DEPTH:
            raise ValueError(f"it is nested deeper than the limit of {MAX_DEPTH} levels")
    raise ValueError("a bracket is never closed")
