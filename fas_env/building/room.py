"""The `room` section of a scenario."""

import itertools
import reprlib
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
import shapely
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from fas_env.arrays import Complexes, Floats
from fas_env.building.layout import Layout
from fas_env.building.materials import complex_permittivity, material_permittivity
from fas_env.errors import InputError
from fas_env.inputs.schema import Model, Number, Point
from fas_env.plans.field import PlanField
from fas_env.plans.floor_plan import MAX_WALLS
from fas_env.plans.options import Material, Thickness

DEFAULT_PERMITTIVITY = 5.24
LevelName = Literal["floor", "ceiling"]
LEVELS: tuple[LevelName, ...] = ("floor", "ceiling")
_SUBSTANCE_KEYS = ("material", "permittivity", "conductivity")
_Points = tuple[tuple[float, float], ...]


def _simple_ring(corners: _Points) -> _Points:
    ring = tuple(c for c, following in zip(corners, corners[1:] + corners[:1], strict=True) if c != following)
    if len(ring) < 3:
        raise ValueError(f"a polygon needs at least 3 different corners, got {reprlib.repr(corners)}")
    if len(ring) > MAX_WALLS:
        raise ValueError(f"{len(ring):,} corners are over the limit of {MAX_WALLS:,}")
    polygon = shapely.Polygon(ring)
    if not polygon.is_valid:
        raise ValueError(
            f"the sides cross or overlap ({shapely.is_valid_reason(polygon)}); list the corners in walking order"
        )
    return ring


def _polyline(points: _Points) -> _Points:
    line = tuple(point for point, _ in itertools.groupby(points))
    if len(line) < 2:
        raise ValueError(f"a wall needs at least 2 different points, got {reprlib.repr(points)}")
    return line


Ring = Annotated[tuple[Point, ...], AfterValidator(_simple_ring)]

_Permittivity = Annotated[Number, Field(ge=1, le=1e9)]
_Conductivity = Annotated[Number, Field(ge=0, le=1e9)]
_Value = TypeVar("_Value")
_OneOrEach = Annotated[
    Annotated[_Value, Tag("<one>")] | Annotated[tuple[_Value, ...], Tag("<each>")],
    Discriminator(lambda value: "<each>" if isinstance(value, list | tuple) else "<one>"),
]


class _Surfaces(Model):
    """What some walls are made of. Each key takes one value, or one for each wall."""

    permittivity: _OneOrEach[_Permittivity] | None = None
    conductivity: _OneOrEach[_Conductivity] | None = None
    material: _OneOrEach[Material] | None = None
    thickness_m: _OneOrEach[Thickness] | None = None

    @property
    def has_substance(self) -> bool:
        return any(getattr(self, key) is not None for key in _SUBSTANCE_KEYS)

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if self.material is not None and (self.permittivity is not None or self.conductivity is not None):
            raise ValueError("`material` sets the permittivity and the conductivity; give it or them, not both")
        return self


class InnerWall(_Surfaces):
    points: Annotated[tuple[Point, ...], AfterValidator(_polyline)]

    @property
    def walls(self) -> Floats:
        return np.array(list(itertools.pairwise(self.points)))


class Obstacle(_Surfaces):
    corners: Ring

    @property
    def walls(self) -> Floats:
        return _sides(self.corners)


class Level(_Surfaces):
    """What the floor or the ceiling is made of."""

    permittivity: _Permittivity | None = None
    conductivity: _Conductivity | None = None
    material: Material | None = None
    thickness_m: Thickness | None = None


def _bare(key: str) -> BeforeValidator:
    """Lets a plain list of points stand for `{key: points}`."""
    return BeforeValidator(lambda value: value if isinstance(value, Mapping | Model) else {key: value})


class Room(_Surfaces):
    """Its walls are numbered from 0: those of `corners` or `plan`, then `inner_walls`, then `obstacles`."""

    corners: Ring | None = None
    plan: PlanField | None = None
    inner_walls: tuple[Annotated[InnerWall, _bare("points")], ...] = ()
    obstacles: tuple[Annotated[Obstacle, _bare("corners")], ...] = ()
    height_m: Annotated[Number, Field(gt=0, le=1000)] | None = None
    floor: Level | None = None
    ceiling: Level | None = None

    @cached_property
    def layout(self) -> Layout:
        floor = self.plan.floor if self.plan else shapely.Polygon(self.corners)
        if self.obstacles:
            floor = floor.difference(shapely.union_all([shapely.Polygon(part.corners) for part in self.obstacles]))
        outline = self.plan.walls if self.plan else _sides(self.corners or ())
        walls = np.concatenate([outline, *(part.walls for part in self._parts.values())])
        return Layout(walls, floor, len(outline), self.plan.thickest_wall_m) if self.plan else Layout(walls, floor, 0)

    @property
    def walls(self) -> Floats:
        """End points of every wall in metres, (M, 2, 2)."""
        return self.layout.walls

    @property
    def thicknesses(self) -> Floats:
        """Each wall's thickness in metres, (M,); 0 where none is given."""
        return np.array([value or 0.0 for value in self._per_wall["thickness_m"]])

    def permittivities(self, frequency_ghz: float) -> Complexes:
        """Each wall's complex relative permittivity, (M,)."""
        kinds = list(zip(*(self._per_wall[key] for key in _SUBSTANCE_KEYS), strict=True))
        values = {kind: _permittivity(frequency_ghz, *kind) for kind in dict.fromkeys(kinds)}
        return np.array([values[kind] for kind in kinds])

    def level(self, name: LevelName, frequency_ghz: float) -> tuple[complex, float]:
        """What the floor or the ceiling is made of. What it leaves out is the room's.

        Returns:
            Its complex relative permittivity, and its thickness in metres or 0 for a half-space.
        """
        own = getattr(self, name) or Level()
        substance = [getattr(own if own.has_substance else self, key) for key in _SUBSTANCE_KEYS]
        thickness = own.thickness_m or self.thickness_m or 0.0
        if isinstance(thickness, tuple) or any(isinstance(value, tuple) for value in substance):
            raise InputError(
                f"the room lists a value for each wall, so the {name} needs its own, "
                "as in {material: concrete, thickness_m: 0.2}"
            )
        return _permittivity(frequency_ghz, *substance), thickness

    @property
    def _parts(self) -> dict[str, InnerWall | Obstacle]:
        keys = ("inner_walls", "obstacles")
        return {f"{key}[{index}]": part for key in keys for index, part in enumerate(getattr(self, key))}

    @cached_property
    def _per_wall(self) -> dict[str, list[Any]]:
        """Each key of `_Surfaces` for every wall. What an inner wall or an obstacle leaves out is the room's."""
        parts = self._parts
        counts = [len(part.walls) for part in parts.values()]
        total = len(self.walls)
        starts = itertools.accumulate(counts, initial=total - sum(counts))
        table = {key: _each(getattr(self, key), key, total - sum(counts), total) for key in _Surfaces.model_fields}
        self._take_from_layers(table)
        for (name, part), count, start in zip(parts.items(), counts, starts, strict=False):
            for key, column in table.items():
                if getattr(part, key) is not None or (part.has_substance and key in _SUBSTANCE_KEYS):
                    column[start : start + count] = _each(getattr(part, key), f"{name}.{key}", count, count)
                elif len(column) < start + count:
                    raise ValueError(f"`{key}` lists no value for {name}; give that its own, or list all {total} walls")
        return table

    def _take_from_layers(self, table: dict[str, list[Any]]) -> None:
        """What the plan's layers are made of replaces the room's one value, but not a list of one for each wall."""
        if self.plan is None:
            return
        listed = {key for key in table if isinstance(getattr(self, key), tuple)}
        by_layer = {
            "material": None if listed & set(_SUBSTANCE_KEYS) else self.plan.materials,
            "thickness_m": None if "thickness_m" in listed else self.plan.thicknesses_m,
        }
        for key, values in by_layer.items():
            for wall, value in enumerate(values or ()):
                table[key][wall] = value or table[key][wall]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.corners is None) == (self.plan is None):
            raise ValueError("give either `corners` or `plan`")
        if len(self.walls) > MAX_WALLS:
            raise ValueError(f"{len(self.walls):,} walls are over the limit of {MAX_WALLS:,}")
        if self.layout.floor.is_empty:
            raise ValueError("the obstacles cover the whole floor; remove one")
        _ = self._per_wall
        return self


def _permittivity(
    frequency_ghz: float, material: str | None, permittivity: float | None, conductivity: float | None
) -> complex:
    if material:
        return material_permittivity(material, frequency_ghz)
    return complex_permittivity(permittivity or DEFAULT_PERMITTIVITY, conductivity or 0, frequency_ghz)


def _sides(corners: _Points) -> Floats:
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)


def _each(value: Any, name: str, own: int, total: int) -> list[Any]:
    """`value` for each wall. A list covers the `own` first walls or all of them."""
    if not isinstance(value, tuple):
        return [value] * total
    if len(value) not in (own, total):
        counts = f"{own} walls" if total == own else f"{own} walls, or all {total} with the inner ones"
        raise ValueError(f"`{name}` lists {len(value)} values; give one, or one for each of the {counts}")
    return list(value)
