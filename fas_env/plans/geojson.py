"""Reads GeoJSON. A feature's type is its layer."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import shapely
from shapely.geometry import shape

from fas_env.errors import InputError
from fas_env.plans.choice import ChoiceNeeded
from fas_env.plans.drawing import Drawing, Shapes, lines_and_polygons

# Properties, best first, as written by CAD converters, IMDF, WRLD and OpenStreetMap.
_LAYER_KEYS = ("layer", "feature_type", "indoor", "type", "category", "class", "kind", "barrier")
_LEVEL_KEYS = ("level", "floor", "storey", "story", "level_id", "floor_id", "ordinal")
_TYPES = r"feature(collection)?|geometrycollection|(multi)?(point|linestring|polygon)"
_MAX_LEVEL_SPAN = 200


def is_geojson(data: Any) -> bool:
    first = data[0] if isinstance(data, list) and data else data
    if not isinstance(first, Mapping):
        return False
    has_content = first.keys() & {"features", "geometry", "geometries", "coordinates"}
    return bool(has_content and re.fullmatch(_TYPES, str(first.get("type")).lower()))


def read_geojson(data: Any, level: str | None) -> Drawing:
    """The features on `level`, and those that name no level."""
    features = data if isinstance(data, list) else data.get("features", [data])
    if not isinstance(features, list):
        raise InputError("`features` must be a list")
    read = [_feature(feature, number) for number, feature in enumerate(features, 1)]
    counts: dict[str, int] = defaultdict(int)
    for _, on_levels, shapes in read:
        for name in on_levels if shapes else ():
            counts[name] += len(shapes)
    levels = sorted(counts, key=lambda name: (len(name.lstrip("-")), name))
    level = level and _level_name(level)
    if (level is None and len(levels) > 1) or (levels and level and level not in levels):
        problem = f"it has no level '{level}', only these:" if level else "it holds several levels:"
        raise ChoiceNeeded(problem, "level", levels[0], [f"{name}: {counts[name]:,} shapes" for name in levels])
    layers: dict[str, Shapes] = defaultdict(list)
    for layer, on_levels, shapes in read:
        if shapes and (level is None or not on_levels or level in on_levels):
            layers[layer] += shapes
    code = (
        re.search(r"EPSG\D+(?:[\d.]+[:/])?(\d{4,6})\b", str(data.get("crs")), re.I)
        if isinstance(data, Mapping)
        else None
    )
    return Drawing(dict(layers), epsg=int(code[1]) if code else None, levels=levels)


def _feature(feature: Any, number: int) -> tuple[str, list[str], Shapes]:
    """Its layer, levels and shapes."""
    try:
        properties = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
        geometry = feature.get("geometry") if str(feature.get("type")).lower() == "feature" else feature
        shapes = lines_and_polygons(shapely.force_2d(shape(_planar(geometry)))) if geometry else []
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError) as error:
        raise InputError(f"feature {number} is not valid GeoJSON ({str(error).strip()[:100]})") from None
    properties.setdefault("feature_type", feature.get("feature_type"))
    # OpenStreetMap's `layer` is a stacking order, and its `indoor=yes` names no type.
    names = [str(properties[key]).strip() for key in _LAYER_KEYS if properties.get(key) not in (None, "", "yes")]
    layer = next((name for name in names if not name.lstrip("-").isdecimal()), names[0] if names else "untyped")
    levels: Any = next((properties[key] for key in _LEVEL_KEYS if properties.get(key) not in (None, "")), [])
    return layer, _levels(levels), shapes


def _planar(node: Any) -> Any:
    """The geometry with only x and y in its positions, which may mix two, three and four numbers."""
    if isinstance(node, dict):
        return {key: _planar(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_planar(item) for item in node] if node and isinstance(node[0], list | dict) else node[:2]
    return node


def _levels(value: Any) -> list[str]:
    """The levels in a list, or in text such as `2`, `0;1` or `1-3`."""
    levels: list[str] = []
    for part in map(str, value) if isinstance(value, list) else str(value).split(";"):
        span = re.fullmatch(r"(-?\d{1,3})-(-?\d{1,3})", part.strip())
        if span and 0 < int(span[2]) - int(span[1]) <= _MAX_LEVEL_SPAN:
            levels += map(str, range(int(span[1]), int(span[2]) + 1))
        else:
            levels.append(_level_name(part))
    return levels


def _level_name(text: str) -> str:
    number = re.fullmatch(r"([-+]?\d{1,9})(\.0*)?", text.strip())
    return str(int(number[1])) if number else text.strip()
