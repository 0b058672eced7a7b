"""An imported plan as it is stored in a run folder and sent to workers."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Self

import numpy as np
import shapely
from pydantic import Field, model_validator

from fas_env.arrays import Floats
from fas_env.building.wall_bodies import MAX_THICKNESS_M
from fas_env.inputs.schema import Count, Point, StoredModel
from fas_env.plans.options import Material, Thickness

FORMAT_VERSION = 2
MAX_WALLS = 20_000

_Ring = Annotated[tuple[Point, ...], Field(min_length=3)]
_Polygon = Annotated[tuple[_Ring, ...], Field(min_length=1)]


class FloorPlan(StoredModel):
    """Walls and floor in metres. It needs no file."""

    newest_version = FORMAT_VERSION
    stored_name = "the stored plan"

    # A plan that has none of the optional fields below is stored as format 1.
    format_version: Count = 1
    segments: Annotated[tuple[tuple[Point, Point], ...], Field(min_length=1, max_length=MAX_WALLS)]
    # Each polygon of the floor: its outer ring, then its holes.
    polygons: Annotated[tuple[_Polygon, ...], Field(min_length=1)]
    # What the import assumed: layers, unit, shift, simplification.
    notes: tuple[str, ...] = ()
    # For each wall, what its layer is made of. None leaves it to the room.
    materials: tuple[Material | None, ...] | None = None
    thicknesses_m: tuple[Thickness | None, ...] | None = None
    # How far apart the two faces of one wall may lie, if the import found walls over `MAX_THICKNESS_M`.
    thickest_wall_m: Thickness | None = None

    @classmethod
    def from_geometry(
        cls,
        walls: Floats,
        floor: shapely.Geometry,
        notes: tuple[str, ...] = (),
        surfaces: Sequence[tuple[str | None, float | None]] = (),
        thickest_wall_m: float = MAX_THICKNESS_M,
    ) -> Self:
        """Builds a plan from arrays and shapes.

        Args:
            walls: End points in metres, (M, 2, 2).
            floor: A polygon or a multipolygon.
            notes: What the import assumed.
            surfaces: Each wall's material and thickness in metres, or None for the room's.
            thickest_wall_m: How far apart the two faces of one wall may lie.
        """
        polygons = [
            [shapely.get_coordinates(ring)[:-1].tolist() for ring in shapely.get_rings(polygon)]
            for polygon in shapely.get_parts(floor)
        ]
        materials, thicknesses = [material for material, _ in surfaces], [thickness for _, thickness in surfaces]
        optional = {
            "materials": materials if any(materials) else None,
            "thicknesses_m": thicknesses if any(thicknesses) else None,
            "thickest_wall_m": thickest_wall_m if thickest_wall_m > MAX_THICKNESS_M else None,
        }
        version = FORMAT_VERSION if any(optional.values()) else 1
        return cls.from_dict(
            {"format_version": version, "segments": walls.tolist(), "polygons": polygons, "notes": notes, **optional}
        )

    @property
    def walls(self) -> Floats:
        """End points of every wall, (M, 2, 2). Not cached, as an array in the record would break `==`."""
        return np.array(self.segments)

    @cached_property
    def floor(self) -> shapely.Geometry:
        """Where antennas and receivers may stand. Walls drawn as single lines may run through it."""
        parts = [shapely.Polygon(rings[0], rings[1:]) for rings in self.polygons]
        return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)

    @property
    def size_m(self) -> tuple[float, float]:
        """Width and height of the box around the walls."""
        width, height = np.ptp(self.walls, axis=(0, 1)).round(6).tolist()
        return width, height

    @model_validator(mode="after")
    def _sound_geometry(self) -> Self:
        if any(start == end for start, end in self.segments):
            raise ValueError("a wall's two ends are the same point; remove it")
        if any(own is not None and len(own) != len(self.segments) for own in (self.materials, self.thicknesses_m)):
            raise ValueError("`materials` and `thicknesses_m` need one value for each wall")
        if not self.floor.is_valid:
            raise ValueError(f"the floor is damaged ({shapely.is_valid_reason(self.floor)})")
        return self
