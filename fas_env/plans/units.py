"""Settles a drawing's unit, and maps its coordinates to metres."""

import re
from collections.abc import Callable

import numpy as np
import shapely

from fas_env.arrays import Floats
from fas_env.errors import suggest
from fas_env.plans import geodesy
from fas_env.plans.choice import ChoiceNeeded
from fas_env.plans.drawing import Drawing, Shapes, extent

DEGREES = "deg"
METRES_PER = {
    "m": 1.0,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000.0,
    "in": 0.0254,
    "ft": 0.3048,
    "yd": 0.9144,
    DEGREES: 111_000.0,  # roughly; good for judging sizes only
}
_SPELLINGS = {
    r"(?:(d)eci|(c)enti|(m)illi|(k)ilo)?met(?:er|re)s?": r"\1\2\3\4m",
    "inch(es)?": "in",
    "foot|feet": "ft",
    "yards?": "yd",
    "degrees?|lonlat|°": DEGREES,
}
_USUAL = ("m", "cm", "mm", "in", "ft")

# The longer side of a plan, in metres: believed from the file, assumed to be in metres, accepted from the user.
_PLAUSIBLE = (1.5, 500.0)
_SURELY_METRES = (1.0, 250.0)
_POSSIBLE = (0.1, 10_000.0)
_DOOR_M = (0.55, 1.3)
_MAX_OFFSET_M = 10_000


def unit_name(value: object) -> str:
    """The short name of a unit, such as `mm` for `Millimetres`."""
    name = str(value).strip().lower()
    for pattern, short in _SPELLINGS.items():
        if match := re.fullmatch(pattern, name):
            return match.expand(short)
    if name not in METRES_PER:
        raise ValueError(f"unknown unit '{name[:40]}'; {suggest(name, METRES_PER)}")
    return name


def choose_unit(drawing: Drawing, shapes: Shapes, given: str | None) -> tuple[str, list[str]]:
    """The unit of `shapes`, and notes on how it was found."""
    size = extent(shapes)

    def within(limits: tuple[float, float], unit: str) -> bool:
        return bool(limits[0] <= size.max() * METRES_PER[unit] <= limits[1])

    def measured(unit: str) -> str:
        return "{:,.4g} × {:,.4g} m".format(*size * METRES_PER[unit])

    is_lon_lat = geodesy.could_be_lon_lat(shapes)
    plausible = [unit for unit in _USUAL if within(_PLAUSIBLE, unit)]
    likely = [unit for unit in units_by_doors(drawing) if unit in plausible]
    stated = drawing.unit
    if given == DEGREES and not is_lon_lat:
        problem = "its coordinates are not the longitudes and latitudes of one building"
    elif given == DEGREES or (given and within(_PLAUSIBLE, given)):
        return given, []
    elif given and within(_POSSIBLE, given):
        return given, [f"In {given} the plan measures {measured(given)}, which is unusual for a building."]
    elif given:
        problem = f"in {given} it would measure {measured(given)}, which is no building"
    elif is_lon_lat and stated in (None, DEGREES):
        return DEGREES, []
    elif stated and stated != DEGREES:
        if within(_PLAUSIBLE, stated) and (stated in likely or not likely):
            return stated, [f"Unit: {stated}, as the file states."]
        problem = f"it states the unit {stated}, which is implausible: it would measure {measured(stated)}"
        if drawing.door_width:
            problem += f", with doors {drawing.door_width * METRES_PER[stated]:.2g} m wide"
    elif len(likely) == 1:
        return likely[0], [f"The file states no unit; assumed {likely[0]}, from the width of its doors."]
    elif within(_SURELY_METRES, "m"):
        return "m", ["The file states no unit of length; assumed metres."]
    else:
        problem = f"it states no unit of length, and in metres it would measure {measured('m')}"
    offered = [*plausible, "m"] if "m" not in plausible and within(_POSSIBLE, "m") else plausible
    choices = [f"{unit:<2}  {measured(unit)}" + ("  (fits its doors)" if unit in likely else "") for unit in offered]
    nearest_to_a_house = sorted(offered, key=lambda unit: abs(np.log(size.max() * METRES_PER[unit] / 10)))
    raise ChoiceNeeded(problem, "units", [*likely, *nearest_to_a_house, "m"][0], choices)


def units_by_doors(drawing: Drawing) -> list[str]:
    """The usual units in which the drawing's doors have a door's width."""
    return [unit for unit in _USUAL if _DOOR_M[0] <= (drawing.door_width or 0) * METRES_PER[unit] <= _DOOR_M[1]]


def likeliest_unit(drawing: Drawing, shapes: Shapes, given: str | None) -> str:
    """The unit that `choose_unit` takes, or else the one that it advises."""
    try:
        return choose_unit(drawing, shapes, given)[0]
    except ChoiceNeeded as question:
        return question.example[0]


def to_metres(shapes: Shapes, unit: str, epsg: int | None) -> tuple[Callable[[Floats], Floats], list[str]]:
    """The map from the file's points (n, 2) to the plan's, and a note if it moves the origin."""
    corner = shapely.total_bounds(shapes)[:2]
    if unit == DEGREES or (unit == "m" and epsg in geodesy.WEB_MERCATOR):
        to_lon_lat = np.asarray if unit == DEGREES else geodesy.from_web_mercator
        origin = to_lon_lat(corner)
        note = "Projected to metres east and north of longitude {:.7f}, latitude {:.7f}.".format(*origin)
        return lambda points: geodesy.east_north(to_lon_lat(points), origin), [note]
    scale = METRES_PER[unit]
    if abs(corner * scale).max() <= _MAX_OFFSET_M:
        return lambda points: points * scale, []
    origin = np.floor(corner * scale)
    note = "Shifted: the plan's origin is the file's ({:.0f}, {:.0f}) m.".format(*origin)
    return lambda points: points * scale - origin, [note]
