"""The `room` section of a scenario."""

import reprlib
from functools import cached_property
from typing import Annotated

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator

from fas_env.arrays import Floats
from fas_env.schema import Model, Number, Point


def _simple_ring(corners: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    ring = tuple(c for c, following in zip(corners, corners[1:] + corners[:1], strict=True) if c != following)
    if len(ring) < 3:
        raise ValueError(f"a polygon needs at least 3 different corners, got {reprlib.repr(corners)}")
    polygon = shapely.Polygon(ring)
    if not polygon.is_valid:
        raise ValueError(
            f"the sides cross or overlap ({shapely.is_valid_reason(polygon)}); list the corners in walking order"
        )
    return ring


Ring = Annotated[tuple[Point, ...], AfterValidator(_simple_ring)]


class Room(Model):
    corners: Ring
    permittivity: Number = 5.24

    @cached_property
    def walls(self) -> Floats:
        """End points of every wall in metres, (M, 2, 2)."""
        corners = np.array(self.corners)
        return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)

    @cached_property
    def floor(self) -> shapely.Geometry:
        """Where antennas and receivers may stand."""
        return shapely.Polygon(self.corners)

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether points (..., 2) are inside the room and off its walls."""
        xy = np.asarray(points, dtype=float)
        return shapely.contains_xy(self.floor, xy[..., 0], xy[..., 1])

    def holds_segment(self, segment: ArrayLike) -> bool:
        """Whether a segment (2, 2) is inside the room and touches no wall."""
        return bool(shapely.contains_properly(self.floor, shapely.LineString(np.asarray(segment))))
