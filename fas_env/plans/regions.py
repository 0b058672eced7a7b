"""Sorts the chosen shapes into open space, solid bodies and plain lines."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import NDArray

from fas_env.arrays import Floats
from fas_env.building.wall_bodies import MAX_THICKNESS_M, grown
from fas_env.errors import InputError
from fas_env.plans.drawing import Shapes, lines_and_polygons
from fas_env.plans.names import PANES, Role

# A polygon on a wall layer is a wall's body up to this mean thickness, and a room's outline above it.
_MAX_BODY_M = 1.0
# Nobody walks along a strip that is narrower than this.
MIN_CORRIDOR_M = 0.8
_SLIVER_M = 0.02
_MAX_CORRIDOR_M = 4.0
# Gaps between rooms that are less than this share of the floor are shafts and recesses.
_MIN_CORRIDOR_SHARE = 0.08


@dataclass
class Regions:
    spaces: Shapes = field(default_factory=list)
    solids: Shapes = field(default_factory=list)
    lines: Shapes = field(default_factory=list)
    # Whether the spaces are the whole floor.
    outlined: bool = False

    def add(self, shapes: Shapes, role: Role) -> None:
        """Takes in one layer's shapes, in metres."""
        polygons = []
        for shape in shapes:
            if isinstance(shape, shapely.Polygon):
                polygons += _mended(shape)
            elif role in (Role.OUTLINE, Role.OBSTACLE) and shape.is_closed and len(shape.coords) > 3:
                polygons += _mended(shapely.Polygon(shape.coords))
            else:
                self.lines.append(shape)
        if not polygons:
            return
        outer, inner = shapely.STRtree(polygons).query(polygons, predicate="contains_properly")
        index = np.arange(len(polygons))
        if role is Role.OUTLINE:
            solid = np.bincount(inner, minlength=len(polygons)) % 2 == 1
            self.outlined = True
        elif role is Role.OBSTACLE:
            solid = ~np.isin(index, outer)
        else:
            limit = _MAX_BODY_M if role in (Role.WALL, Role.DOOR, *PANES) else MAX_THICKNESS_M
            solid = mean_thickness(polygons) < limit
            if role in (Role.WALL, Role.UNKNOWN):
                solid |= list(map(_is_ring_of_wall, polygons))
        for polygon, is_solid in zip(polygons, solid, strict=True):
            (self.solids if is_solid else self.spaces).append(polygon)

    def add_unwalled(self, shapes: Shapes) -> None:
        """Takes in corridors and open areas, after all else. Only their edge towards the outside is a wall."""
        polygons = [part for shape in shapes if isinstance(shape, shapely.Polygon) for part in _mended(shape)]
        area = grown(grown(shapely.union_all(polygons), _SLIVER_M), -_SLIVER_M)
        parts = lines_and_polygons(area.difference(shapely.union_all(self.spaces)))
        self.spaces += [part for part in parts if part.area > _SLIVER_M * part.length]
        self.lines += [shape for shape in shapes if not isinstance(shape, shapely.Polygon)]

    def outlines(self) -> Shapes:
        """Every line that is a wall. Where two bodies touch there is none."""
        bodies = lines_and_polygons(shapely.union_all(self.solids))
        return [*self.lines, *shapely.get_rings(np.array(self.spaces + bodies, dtype=object))]

    def area_between_rooms(self, floor: shapely.Geometry) -> float:
        """Where rooms are drawn with no outline: the m² between them that are no floor but could be corridors."""
        if self.outlined or len(self.spaces) < 2:
            return 0.0
        rooms = shapely.union_all(self.spaces)
        # A hole that is drawn in a polygon, such as an atrium, is meant to be one.
        drawn = shapely.union_all([floor, *self.solids, *(shapely.Polygon(room.exterior) for room in self.spaces)])
        between = grown(grown(rooms, _MAX_CORRIDOR_M / 2), -_MAX_CORRIDOR_M / 2).difference(drawn)
        area = float(grown(grown(between, -MIN_CORRIDOR_M / 2), MIN_CORRIDOR_M / 2).area)
        return area if area > _MIN_CORRIDOR_SHARE * floor.area else 0.0


def mean_thickness(polygons: Shapes | NDArray[np.object_]) -> Floats:
    return 2 * shapely.area(polygons) / shapely.length(polygons)


def _is_ring_of_wall(polygon: shapely.Polygon) -> bool:
    return bool(polygon.interiors) and grown(polygon, -MIN_CORRIDOR_M / 2).is_empty


def _mended(polygon: shapely.Polygon) -> Shapes:
    """Mends the small self-contacts that tracing and rounding leave, but not corners in the wrong order."""
    if polygon.is_valid:
        return [polygon]
    shell = shapely.Polygon(polygon.exterior)
    enclosed = shapely.make_valid(shell, method="structure").area
    if enclosed > 1.05 * shell.area + 0.1:
        raise InputError(
            f"a polygon's sides cross ({shapely.is_valid_reason(shell)}); list its corners in walking order"
        )
    return lines_and_polygons(shapely.make_valid(polygon, method="structure", keep_collapsed=False))
