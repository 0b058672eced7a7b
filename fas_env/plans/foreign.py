"""Recognises files that describe a building in a format that is not read, and says what to do with them."""

import re
from pathlib import Path
from typing import NamedTuple

from fas_env.inputs.textfile import read_start


class _Format(NamedTuple):
    name: str
    suffixes: str
    # How such a file starts, whatever its name.
    start: bytes | None
    advice: str


_AS_DXF = "export the plan as DXF"
_CUT = "cut it about 1 m above the floor in a program such as Blender or FreeCAD, and export the section as DXF"
_TRACE = (
    "trace its walls in a program such as LibreCAD or Inkscape and export them as DXF, or list the corners in a CSV"
)
_AS_GEOJSON = "export the plan as GeoJSON, with QGIS or ogr2ogr"
_FORMATS = (
    _Format("a DWG drawing", ".dwg", rb"AC10\d\d", _AS_DXF),
    _Format("a BIM model", ".ifc .rvt .skp", rb"ISO-10303-21", _AS_DXF),
    _Format("a PDF document", ".pdf", rb"%PDF", _AS_DXF),
    _Format("an SVG picture", ".svg", rb"(\xef\xbb\xbf)?\s*<(?s:.*<)?svg\b", _AS_DXF),
    _Format("a Mitsuba XML scene, as Sionna RT uses", "", rb"(\xef\xbb\xbf)?\s*<(?s:.*<)?scene\b", _CUT),
    _Format("a Wavefront OBJ mesh", ".obj", rb"(?s:.*\n)?v +\S+ +\S+ +\S+\r?\nv ", _CUT),
    _Format("a 3D mesh", ".ply .stl .glb .gltf .fbx .dae .3ds .blend .usd .usdz", rb"ply\r?\nformat|glTF", _CUT),
    _Format(
        "an image",
        ".png .jpg .jpeg .gif .bmp .tif .tiff .webp .pgm .pbm .ppm",
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|P[25]\s+(#.*\n)*\d+ \d+\s+255\s",
        _TRACE,
    ),
    _Format("the description of a ROS map image", "", rb"(?s)(?=(.*\n)?image:)(.*\n)?resolution:", _TRACE),
    _Format(
        "OpenStreetMap data",
        ".osm .pbf",
        rb"(\xef\xbb\xbf)?\s*<(?s:.*<)?osm\b",
        "export it as GeoJSON, with JOSM or osmtogeojson",
    ),
    _Format("a GIS file", ".shp .gpkg .kml .kmz .gml .topojson", None, _AS_GEOJSON),
    _Format("a spreadsheet", ".xlsx .xlsm .xls .ods", None, "export the plan as CSV"),
    _Format("an archive", ".zip .imdf", rb"PK\x03\x04", "unpack it, and name the plan in it (of IMDF, unit.geojson)"),
    _Format("an XML file", ".xml", rb"(\xef\xbb\xbf)?\s*<\?xml", _AS_DXF),
)


def foreign_format(path: Path) -> str | None:
    """For a mesh, an image or another format that is not read: a sentence on what it is, and what to export."""
    if not path.is_file():
        return None  # a pipe can be read only once
    start, suffix = read_start(path, 2000), path.suffix.lower()
    for known in _FORMATS:
        if suffix in known.suffixes.split() or (known.start and re.match(known.start, start)):
            return f"{path} is {known.name}, which is not read; {known.advice}"
    return None
