"""From a plan file to a `FloorPlan`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import shapely

from fas_env.errors import InputError
from fas_env.plans.choice import ChoiceNeeded
from fas_env.plans.drawing import Drawing
from fas_env.plans.floor import find_floor
from fas_env.plans.floor_plan import FloorPlan
from fas_env.plans.formats import read_drawing
from fas_env.plans.layers import choose_layers, role_of
from fas_env.plans.linework import CURVE_SHARE, MAX_PIECES, over_limit, simplified_network, straight_walls
from fas_env.plans.options import DEFAULT_TOLERANCE_M, PlanOptions
from fas_env.plans.regions import Regions
from fas_env.plans.units import METRES_PER, choose_unit, to_metres

_FINEST_CURVE_M = 1e-4


@dataclass(frozen=True)
class Imported:
    """A plan, with the drawing that it came from and the choices that were made."""

    plan: FloorPlan
    drawing: Drawing
    layers: list[str]
    unit: str


def read_plan(
    path: str | Path,
    layer: str | Sequence[str] | None = None,
    units: str | None = None,
    level: str | int | None = None,
    tolerance_m: float = DEFAULT_TOLERANCE_M,
) -> FloorPlan:
    """Reads DXF, GeoJSON, WKT, or corners in JSON or CSV. Walls stay within `tolerance_m` of the drawing.

    A layer, unit or level that is left out is chosen where the choice is clear, and stated in the plan's
    `notes`. Otherwise an `InputError` lists the choices.
    """
    options = {"layer": layer, "units": units, "level": level, "tolerance_m": tolerance_m}
    return import_plan(Path(path), PlanOptions.from_dict(options)).plan


def import_plan(path: Path, options: PlanOptions) -> Imported:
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
    tolerance = options.tolerance_m
    layers, layer_notes = choose_layers(drawing, options.layer)
    chosen = [shape for name in layers for shape in drawing.layers[name]]
    if (count := int((shapely.get_num_coordinates(chosen) - 1).sum())) > MAX_PIECES:
        raise over_limit(f"{count:,} line pieces", MAX_PIECES)
    unit, unit_notes = choose_unit(drawing, chosen, options.units)
    transform, origin_notes = to_metres(chosen, unit, drawing.epsg)

    regions = Regions()
    deviation = max(CURVE_SHARE * tolerance, _FINEST_CURVE_M) / METRES_PER[unit]
    for name in layers:
        shapes = drawing.redraw(name, deviation) if drawing.redraw else drawing.layers[name]
        regions.add(list(shapely.transform(shapes, transform)), role_of(name))
    network = simplified_network(regions.outlines(), tolerance)
    if not network:
        raise InputError("its walls enclose no floor; a room needs at least 3 corners that are not in line")
    walls = straight_walls(network, tolerance)
    floor, floor_notes = find_floor(regions, network, walls)

    notes = [*drawing.notes, *layer_notes, *unit_notes, *origin_notes, *floor_notes]
    if len(walls) != count:
        notes.append(f"Made {len(walls):,} walls of {count:,} drawn pieces, within {tolerance:g} m of them.")
    return Imported(FloorPlan.from_geometry(walls, floor, tuple(notes)), drawing, layers, unit)
