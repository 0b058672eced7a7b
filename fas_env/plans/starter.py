"""A first scenario for a plan: a track in its widest space, and two receivers in sight of it."""

from typing import Any

import numpy as np
import shapely

from fas_env.errors import InputError
from fas_env.plans.floor_plan import FloorPlan

_TRACK_M = 0.75
_REACH_M = 8.0
_MIN_RADIUS_M = 0.15


def starter_scenario(plan: FloorPlan) -> dict[str, Any]:
    """Every key of a valid scenario but `room`."""
    walls = shapely.linestrings(plan.walls)
    free = plan.floor.difference(shapely.union_all(shapely.buffer(walls, 0.01, cap_style="square")))
    spoke = shapely.maximum_inscribed_circle(free, 0.02) if free.area else shapely.LineString()
    radius = min(spoke.length, _REACH_M)
    if radius < _MIN_RADIUS_M:
        raise InputError("the plan has no space for a track; check its layers and unit")
    centre = shapely.get_coordinates(spoke)[0]
    half = min(_TRACK_M, radius) / 2
    track = (centre + np.array([[-half, -radius / 2], [half, -radius / 2]])).round(2)

    # The innermost ring lies in the free circle, so some candidates always remain.
    rings = np.geomspace(0.6 * radius, _REACH_M, 12)[:, None] * np.exp(2j * np.pi * np.arange(36) / 36)
    points = (centre + np.stack([rings.real, rings.imag], axis=-1).reshape(-1, 2)).round(2)
    views = shapely.convex_hull(shapely.multipoints([[*track, point] for point in points]))
    shapely.prepare(free)
    clear = shapely.contains(free, shapely.buffer(shapely.points(points), min(0.3, radius / 5)))
    points = points[clear & shapely.contains(free, views) & (abs(points[:, 1] - track[0, 1]) > radius / 4)]

    # Receivers in one direction from the track are hard to tell apart, so prefer different ones.
    offsets = points - track.mean(axis=0)
    distance = np.hypot(*offsets.T)
    first = distance.argmax()
    second = (abs(offsets[:, 0] / distance - offsets[first, 0] / distance[first]) * np.sqrt(distance)).argmax()
    return {
        "frequency_ghz": 5,
        "reflections": 1,
        "antennas": {"count": 2, "track": track.tolist()},
        "receivers": points[[first, second]].tolist(),
    }
