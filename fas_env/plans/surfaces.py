"""Gives the walls of some layers a material and a thickness of their own."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np
import shapely

from fas_env.arrays import Floats
from fas_env.building.materials import MATERIALS
from fas_env.building.wall_bodies import split_walls
from fas_env.errors import InputError
from fas_env.plans.drawing import Drawing, Shapes
from fas_env.plans.layers import matching_layers
from fas_env.plans.linework import pieces
from fas_env.plans.names import PANES, Role, role_of, words
from fas_env.plans.options import PlanOptions

GLASS_THICKNESS_M = 0.01
_ALSO_CALLED = {"gypsum": "plasterboard", "dry": "plasterboard", "masonry": "brick", "beton": "concrete"}
_COINCIDENT_M = 0.003

_Value = TypeVar("_Value")
# A layer called vacuum holds pipes, and no walls of nothing.
_SOLIDS = MATERIALS.keys() - {"vacuum"}


class Surface(NamedTuple):
    """What a layer's walls are made of. None leaves it to the room."""

    material: str | None = None
    thickness_m: float | None = None


def layer_surfaces(drawing: Drawing, layers: list[str], options: PlanOptions) -> dict[str, Surface]:
    """Each layer's surface: what `options` say, or else glass for glazing."""
    materials = _by_layer(options.material, layers, "material")
    thicknesses = _by_layer(options.thickness_m, layers, "thickness_m")
    surfaces = {}
    for name in layers:
        material = materials.get(name, "glass" if _is_glazing(drawing, name) else None)
        surfaces[name] = Surface(material, thicknesses.get(name, GLASS_THICKNESS_M if material == "glass" else None))
    return surfaces


def named_material(layer: str) -> str | None:
    """The material that a layer's name suggests, such as brick for `A-WALL-BRICK`."""
    if role_of(layer) in PANES:
        return "glass"
    return next((name for word in words(layer) if (name := _ALSO_CALLED.get(word, word)) in _SOLIDS), None)


def split_by_surface(
    walls: Floats, shapes: Mapping[str, Shapes], surfaces: Mapping[str, Surface], tolerance: float
) -> tuple[Floats, list[Surface]]:
    """Splits walls (M, 2, 2) where their surface changes. Returns the pieces, and the surface of each."""
    # Where layers are drawn over each other, a pane or a door is what stands there.
    order = sorted(shapes, key=lambda name: (role_of(name) not in (*PANES, Role.DOOR), surfaces[name] == Surface()))
    kinds = list(dict.fromkeys(surfaces[name] for name in order if shapes[name]))
    if len(kinds) == 1:
        return walls, kinds * len(walls)
    drawn = [pieces([shape for name in order if surfaces[name] == kind for shape in shapes[name]]) for kind in kinds]
    corners = np.unique(np.concatenate(drawn).reshape(-1, 2), axis=0)
    tree = shapely.STRtree(shapely.points(corners))
    wall, corner = tree.query(shapely.linestrings(walls), "dwithin", tolerance + _COINCIDENT_M)
    parts, index = split_walls(walls, wall, corners[corner])

    middles = shapely.points(parts.mean(axis=1))
    distances = [
        shapely.STRtree(shapely.linestrings(own)).query_nearest(middles, return_distance=True, all_matches=False)[1]
        for own in drawn
    ]
    kind = np.argmax(distances <= np.min(distances, axis=0) + _COINCIDENT_M, axis=0)
    first = np.flatnonzero((np.diff(index, prepend=-1) != 0) | (np.diff(kind, prepend=-1) != 0))
    last = np.append(first[1:], len(parts)) - 1
    return np.stack([parts[first, 0], parts[last, 1]], axis=1).round(6), [kinds[own] for own in kind[first]]


def _is_glazing(drawing: Drawing, layer: str) -> bool:
    """A window that a map draws as an area is a whole stretch of wall, and no pane."""
    role = role_of(layer)
    return role is Role.GLAZING or (role is Role.WINDOW and not shapely.area(drawing.layers[layer]).all())


def _by_layer(values: Mapping[str, _Value] | None, layers: list[str], key: str) -> dict[str, _Value]:
    found: dict[str, _Value] = {}
    for pattern, value in (values or {}).items():
        if not (names := matching_layers(layers, pattern)):
            raise InputError(
                f"{key}: '{pattern}' is none of the wall layers ({', '.join(layers)}); name one, or add that layer"
            )
        found |= dict.fromkeys(names, value)
    return found
