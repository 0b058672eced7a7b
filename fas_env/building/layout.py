"""A room's geometry: its walls, and the floor among them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from fas_env.arrays import Floats
from fas_env.building.wall_bodies import MAX_THICKNESS_M, between_double_lines, split_at_bodies

_TOUCHING_M = 1e-6


@dataclass(frozen=True, eq=False)
class Layout:
    walls: Floats
    floor: shapely.Geometry
    first_typed_wall: int
    """The walls from this index on are not from a plan, so the floor does not tell where their bodies are."""
    thickest_wall_m: float | None = None
    """How far apart the two faces of an imported wall may lie, if over `MAX_THICKNESS_M`."""

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether points (..., 2) are on the floor and off its walls."""
        xy = np.asarray(points, dtype=float)
        return self.covers(xy) & ~shapely.dwithin(self._lines, shapely.points(xy), _TOUCHING_M)

    def covers(self, points: Floats) -> NDArray[np.bool_]:
        """A quicker `contains`, for which a wall drawn as one line has no width."""
        shapely.prepare(self.floor)
        return shapely.contains_xy(self.floor, points[..., 0], points[..., 1])

    @cached_property
    def faces(self) -> tuple[Floats, NDArray[np.int64], Floats]:
        """The walls as a ray that passes them meets them; see `split_at_bodies`."""
        bodies = between_double_lines(self._lines, self.thickest_wall_m or MAX_THICKNESS_M)
        if self.first_typed_wall:
            # A plan's import has already told a narrow gap from a wall's body.
            typed = shapely.multilinestrings(shapely.linestrings(self.walls[self.first_typed_wall :]))
            bodies = bodies.difference(self.floor).union(between_double_lines(typed))
        return split_at_bodies(self.walls, bodies)

    @cached_property
    def _lines(self) -> shapely.Geometry:
        lines = shapely.multilinestrings(shapely.linestrings(self.walls))
        shapely.prepare(lines)
        return lines
