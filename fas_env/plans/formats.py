"""Tells a plan file's format from its content, and reads it."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import shapely

from fas_env.errors import InputError
from fas_env.inputs.formats import other_format
from fas_env.inputs.textfile import parse_json, read_start, read_text
from fas_env.plans.corners import read_corners
from fas_env.plans.drawing import MAX_TEXT_BYTES, Drawing, Shapes
from fas_env.plans.foreign import foreign_format
from fas_env.plans.geojson import is_geojson, read_geojson
from fas_env.plans.names import count_known_words
from fas_env.plans.table import read_table
from fas_env.plans.wkt import is_wkt, read_wkt

_MAX_COORDINATE = 1e12
_DXF_START = re.compile(rb"AutoCAD Binary DXF|\W*(999\s[^\n]*\s+)*0\s+SECTION")


def read_drawing(path: Path, level: str | None) -> Drawing:
    """The file's layers on `level`. Each has at least one shape, and all coordinates are finite."""
    with np.errstate(all="ignore"):
        drawing = _read(path, level)
    layers: dict[str, Shapes] = {}
    for name, shapes in drawing.layers.items():
        if shapes:
            layers.setdefault(unicodedata.normalize("NFC", name), []).extend(shapes)
    drawing.layers = layers
    if not drawing.layers:
        raise InputError(" ".join(["it holds no lines or polygons.", *drawing.notes]))
    for name, shapes in drawing.layers.items():
        points = shapely.get_coordinates(shapes)
        if len(bad := points[~(abs(points) < _MAX_COORDINATE).all(axis=1)]):
            raise InputError(f"'{name}' has a point that is not finite or far too large: {bad[0].tolist()}")
    if level is not None and not drawing.levels:
        raise InputError(f"it has no levels, so none can be '{level}'; leave the level out, or choose layers")
    return drawing


def _read(path: Path, level: str | None) -> Drawing:
    if path.is_dir():
        raise InputError("it is a folder; name the plan in it (of IMDF, unit.geojson)")
    start, suffix = read_start(path, 1000), path.suffix.lower()
    if not _DXF_START.match(start):
        drawn, data = foreign_format(path), other_format(path, "CSV")
        if foreign := (data or drawn) if suffix in ("", ".csv", ".txt") else (drawn or data):
            raise InputError(foreign)
    if start.strip() and (suffix == ".dxf" or _DXF_START.match(start)):
        from fas_env.plans.dxf import read_dxf  # ezdxf takes long to import

        return read_dxf(path)
    text = read_text(path, MAX_TEXT_BYTES, count_known_words)
    if suffix in (".json", ".geojson") or text.lstrip().startswith(("{", "[")):
        data = parse_json(text, str(path))
        return read_geojson(data, path, level) if is_geojson(data) else read_corners(data)
    return read_wkt(text, level) if suffix in (".wkt", ".ewkt") or is_wkt(text) else read_table(text)
