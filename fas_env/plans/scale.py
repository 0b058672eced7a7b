"""Drawings that are not at full size, which their doors give away."""

from dataclasses import replace

import numpy as np
import shapely

from fas_env.plans.choice import ChoiceNeeded
from fas_env.plans.drawing import Drawing, Shapes, extent
from fas_env.plans.linework import pieces
from fas_env.plans.units import DEGREES, METRES_PER

_USUAL_SCALES = np.array([0.001, 0.01, 0.1, 0.2, 2, 4, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000])
_USUAL_DOOR_M, _ANY_DOOR_M = 0.9, (0.35, 3.0)
_BUILDING_M = (3.0, 1000.0)
_MIN_GAPS, _MAX_PIECES = 6, 20_000


def scaled(drawing: Drawing, factor: float) -> Drawing:
    """The drawing with all its lengths multiplied."""

    def enlarged(shapes: Shapes) -> Shapes:
        return list(shapely.transform(shapes, lambda points: points * factor))

    redraw = drawing.redraw
    return replace(
        drawing,
        layers={name: enlarged(shapes) for name, shapes in drawing.layers.items()},
        door_width=drawing.door_width and drawing.door_width * factor,
        redraw=(lambda layer, deviation: enlarged(redraw(layer, deviation / factor))) if redraw else None,
        door_points=[(x * factor, y * factor, width) for x, y, width in drawing.door_points],
    )


def check_scale(drawing: Drawing, walls: Shapes, unit: str, is_given: bool) -> list[str]:
    """Asks for the scale if no door could be as wide as the drawing's. Where the unit `is_given`, returns a note."""
    width = drawing.door_width
    if not width and not drawing.unit and not is_given:
        width = _narrow_doorways(walls, METRES_PER[unit])
    if not width or unit == DEGREES:
        return []
    door, size = width * METRES_PER[unit], extent(walls) * METRES_PER[unit]
    scale = _USUAL_SCALES[abs(np.log(_USUAL_SCALES * door / _USUAL_DOOR_M)).argmin()]
    if _ANY_DOOR_M[0] <= door <= _ANY_DOOR_M[1] or not _BUILDING_M[0] <= scale * size.max() <= _BUILDING_M[1]:
        return []
    if is_given:
        return [f"Its doors are {door:.2g} m wide; if it is not drawn at full size, the scale may be {scale:g}."]
    choices = [
        "{:<5g} {:,.4g} × {:,.4g} m, with doors of {:.2g} m".format(factor, *size * factor, door * factor)
        for factor in (scale, 1)
    ]
    problem = f"in {unit} its doors would be {door:.2g} m wide, so it may not be drawn at full size:"
    raise ChoiceNeeded(problem, "scale", f"{scale:g}", choices)


def _narrow_doorways(walls: Shapes, metres: float) -> float | None:
    """The usual width of the gaps between walls in line, if they are many, alike, and all too narrow for doors."""
    lines = pieces(walls)
    if not _MIN_GAPS < len(lines) <= _MAX_PIECES:
        return None
    ends, inner = lines.reshape(-1, 2), lines[:, ::-1].reshape(-1, 2)
    _, which, counts = np.unique(ends.round(9), axis=0, return_inverse=True, return_counts=True)
    is_loose = counts[which.ravel()] == 1
    ends, outward = ends[is_loose] @ np.array([1, 1j]), (ends - inner)[is_loose] @ np.array([1, 1j])
    points = shapely.points(ends.real, ends.imag)
    own, other = shapely.STRtree(points).query_nearest(points, exclusive=True, all_matches=False)
    gaps = ends[other] - ends[own]
    faces = (abs(np.angle(gaps * outward[own].conj())) < 0.01) & (abs(np.angle(-gaps * outward[other].conj())) < 0.01)
    widths = abs(gaps[faces])
    if len(widths) < 2 * _MIN_GAPS or widths.max() * metres > _ANY_DOOR_M[0]:
        return None
    usual = float(np.median(widths))
    # The gaps of a dashed line are about as long as its dashes, and those of a sloppy drawing are of any width.
    is_dashed = np.quantile(abs(outward[own][faces]), 0.75) < 2.2 * usual
    return usual if not is_dashed and np.mean(abs(widths / usual - 1) < 0.2) > 0.7 else None
