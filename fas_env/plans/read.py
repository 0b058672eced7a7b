"""From a plan file to a `FloorPlan`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from fas_env.arrays import Floats
from fas_env.errors import InputError
from fas_env.inputs.home import user_path
from fas_env.plans.buildings import describe_buildings, refuse_frame, separate_buildings
from fas_env.plans.choice import ChoiceNeeded
from fas_env.plans.doors import cut_openings, find_openings, without_swings
from fas_env.plans.drawing import Drawing, Shapes, without_outliers
from fas_env.plans.floor import Floor, find_floor, tidy_floor
from fas_env.plans.floor_plan import FloorPlan
from fas_env.plans.formats import read_drawing
from fas_env.plans.layers import LayerChooser
from fas_env.plans.linework import CURVE_SHARE, MAX_PIECES, over_limit, pieces, simplified_network, straight_walls
from fas_env.plans.names import PANES, Role, role_of
from fas_env.plans.options import DEFAULT_TOLERANCE_M, PlanOptions
from fas_env.plans.regions import Regions
from fas_env.plans.scale import check_scale, scaled
from fas_env.plans.sheet import Sheet, crop_around, crop_text
from fas_env.plans.surfaces import Surface, layer_surfaces, split_by_surface
from fas_env.plans.units import choose_unit, units_by_doors

_FINEST_CURVE_M = 1e-4
# A stray line this far from the floor is a slip of the mouse, and no wall.
_FAR_M = 100
_SAMPLES_ALONG = np.array([[0.1], [0.5], [0.9]])
_MAX_BUILDINGS_LISTED = 8
_SURELY_WALLS = (Role.WALL, Role.OUTLINE)


@dataclass(frozen=True)
class Imported:
    """A plan, with the sheet that it came from and the choices that were made."""

    plan: FloorPlan
    # The whole sheet, before any crop.
    sheet: Sheet
    # The chosen layers, with what each is made of.
    layers: dict[str, Surface]

    def left_out(self) -> Floats:
        """The visible lines (n, 2, 2) of the sheet that no wall stands for, in metres."""
        drawing = self.sheet.drawing
        shown = [name for name in drawing.layers if name in self.layers or name not in drawing.hidden]
        lines = pieces([shape for name in shown for shape in self.sheet.shapes(name, None)])
        walls = shapely.STRtree(shapely.linestrings(self.plan.walls))
        samples = shapely.points(lines[:, None, 0] + _SAMPLES_ALONG * (lines[:, None, 1] - lines[:, None, 0]))
        line, _ = walls.query_nearest(samples.ravel(), max_distance=DEFAULT_TOLERANCE_M, all_matches=False)
        return lines[np.bincount(line // len(_SAMPLES_ALONG), minlength=len(lines)) < len(_SAMPLES_ALONG)]


class _NoFloor(InputError):
    """The chosen layers enclose nothing."""


def read_plan(
    path: str | Path,
    layer: str | Sequence[str] | None = None,
    units: str | None = None,
    level: str | int | None = None,
    tolerance_m: float = DEFAULT_TOLERANCE_M,
    *,
    crop: str | Sequence[float] | None = None,
    material: Mapping[str, str] | None = None,
    thickness_m: Mapping[str, float] | None = None,
    scale: float | None = None,
) -> FloorPlan:
    """Reads a floor plan. What is left out is chosen where the choice is clear, and stated in the plan's `notes`.

    Args:
        path: A file of DXF, GeoJSON, WKT, or corners in JSON or CSV.
        layer: The layers that hold walls, as names or as patterns with `*`.
        units: The file's unit, such as `mm`, or `deg` for longitude and latitude.
        level: The storey to read from a map.
        tolerance_m: How far the walls may lie from the drawing.
        crop: Left, bottom, right and top of the part to keep, in the plan's metres.
        material: The material of some layers, such as `{"A-WALL": "brick"}`.
        thickness_m: The thickness of some layers' walls.
        scale: How many times larger the building is than its drawing, such as 50 for 1:50.

    Returns:
        The walls and the floor, in metres.

    Raises:
        InputError: The file cannot be read, or a choice is unclear. The message lists the choices.
    """
    options: dict[str, object] = {"layer": layer, "units": units, "level": level, "tolerance_m": tolerance_m}
    options |= {"crop": crop, "material": material, "thickness_m": thickness_m, "scale": scale}
    return import_plan(user_path(path), PlanOptions.from_dict(options)).plan


def import_plan(path: Path, options: PlanOptions) -> Imported:
    """As `read_plan`, with what a preview needs."""
    try:
        return _import(read_drawing(path, options.level), options)
    except ChoiceNeeded as error:
        raise ChoiceNeeded(f"{path}: {error.problem}", error.option, error.example, error.choices) from None
    except InputError as error:
        if str(error).startswith((f"{path} ", f"{path}:", f"{path},", "cannot read")):
            raise
        raise InputError(f"{path}: {error}") from None
    except shapely.errors.GEOSException as error:
        raise InputError(f"{path}: its geometry is damaged ({error}); try another tolerance") from None


def _import(drawing: Drawing, options: PlanOptions) -> Imported:
    drawing = scaled(drawing, options.scale) if options.scale else drawing
    chooser = LayerChooser(drawing, options.units)
    layers, notes = chooser.choose(options.layer)
    anchor = without_outliers([shape for name in layers for shape in drawing.layers[name]])
    if drawing.unit and not (options.units or options.scale or units_by_doors(drawing)):
        # No other unit would mend its doors, so the scale is the question to ask.
        check_scale(drawing, anchor, drawing.unit, is_given=False)
    unit, unit_notes = choose_unit(drawing, anchor, options.units)
    if options.scale is None:
        unit_notes += check_scale(drawing, anchor, unit, is_given=bool(options.units))
    sheet, whole = Sheet(drawing, anchor, unit, options.crop), Sheet(drawing, anchor, unit)
    surfaces = layer_surfaces(drawing, layers, options)
    try:
        plan = _plan(sheet, surfaces, options.tolerance_m, [*drawing.notes, *notes, *unit_notes, *sheet.notes])
    except _NoFloor:
        if options.crop and len(lines := whole.rough_lines(layers)):
            span = crop_text(crop_around(lines))
            raise InputError(f"the crop holds no floor; the walls span {span} (left, bottom, right, top)") from None
        if len(drawing.layers) > 1:
            raise chooser.question(f"the walls on {', '.join(layers)} enclose no floor") from None
        raise InputError("its walls enclose no floor; check the unit, and that 3 corners are not in line") from None
    return Imported(plan, whole, surfaces)


def _plan(sheet: Sheet, surfaces: dict[str, Surface], tolerance: float, notes: list[str]) -> FloorPlan:
    """Builds the plan from the layers in `surfaces`. Each step adds what it assumed to `notes`."""
    layers = list(surfaces)
    count = sum(int((shapely.get_num_coordinates(sheet.shapes(name, None)) - 1).sum()) for name in layers)
    if count > MAX_PIECES:
        raise over_limit(f"{count:,} line pieces", MAX_PIECES)
    shapes, doorways = _wall_shapes(sheet, layers, max(CURVE_SHARE * tolerance, _FINEST_CURVE_M), notes)
    regions = Regions()
    for name in layers:
        if name not in sheet.drawing.unwalled:
            regions.add(shapes[name], role_of(name))
    regions.add_unwalled([shape for name in layers if name in sheet.drawing.unwalled for shape in shapes[name]])
    if not (network := simplified_network(regions.outlines(), tolerance)):
        raise _NoFloor
    walls = straight_walls(network, tolerance)
    if sheet.drawing.is_cad and not sheet.crop and not any(role_of(name) in _SURELY_WALLS for name in layers):
        refuse_frame(walls)
    walls, floor = _walls_and_floor(regions, network, walls, notes)

    openings = np.concatenate([doorways, find_openings(sheet, layers, walls)])
    walls, gaps = cut_openings(walls, openings, floor.thickest_wall_m)
    area = floor.area
    if gaps:
        area = tidy_floor(shapely.union_all([area, *gaps]))
        notes.append(f"Doors and openings cut into walls: {len(gaps):,}.")
    if sheet.crop:
        box = shapely.box(*sheet.crop)
        parts = shapely.intersection(shapely.linestrings(walls), box)
        walls, area = pieces(parts[shapely.length(parts) > _FINEST_CURVE_M]).round(6), tidy_floor(area & box)
    if area.is_empty or not len(walls):
        raise _NoFloor

    walls, each = split_by_surface(walls, shapes, surfaces, tolerance)
    notes += [f"The layer {name} is {own.material}." for name, own in surfaces.items() if own.material]
    if len(walls) != count:
        notes.append(f"Made {len(walls):,} walls of {count:,} drawn pieces, within {tolerance:g} m of them.")
    return FloorPlan.from_geometry(walls, area, tuple(notes), each, floor.thickest_wall_m)


def _wall_shapes(
    sheet: Sheet, layers: list[str], deviation: float, notes: list[str]
) -> tuple[dict[str, Shapes], Floats]:
    """Each layer's shapes without the door symbols among them, and those doors' openings (n, 2, 2)."""
    shapes, doors = {}, 0
    doorways: list[Floats] = [np.empty((0, 2, 2))]
    for name in layers:
        shapes[name] = sheet.shapes(name, deviation)
        if role_of(name) in (Role.WALL, Role.UNKNOWN, *PANES):
            shapes[name], count, own = without_swings(shapes[name])
            doors += count
            doorways.append(own)
    if doors:
        notes.append(f"Door symbols left out of the walls: {doors:,}.")
    return shapes, np.concatenate(doorways)


def _walls_and_floor(regions: Regions, network: Shapes, walls: Floats, notes: list[str]) -> tuple[Floats, Floor]:
    """The walls without far strays, and the floor of each building among them."""
    buildings, strays = separate_buildings(walls)
    floor = find_floor(regions, network, buildings)
    if floor.area.is_empty:
        raise _NoFloor
    notes += floor.notes
    if missing := regions.area_between_rooms(floor.area):
        notes.append(
            f"An outline is missing: about {missing:,.0f} m² between the rooms are no floor. If they are corridors, "
            "add them as polygons of the type corridor, or add the storey's outline with the type level."
        )
    if len(buildings) > 1:
        listed = "; ".join(describe_buildings(buildings[:_MAX_BUILDINGS_LISTED]))
        kind = "groups of rooms" if missing else "separate drawings"
        notes.append(f"It holds {len(buildings)} {kind}, each with its own floor: {listed}.")
    if len(strays) and (far := ~shapely.dwithin(shapely.linestrings(walls), floor.area, _FAR_M)).any():
        notes.append(f"Lines left out, as they lie over {_FAR_M} m from the floor: {far.sum():,}.")
        walls = walls[~far]
    return walls, floor
