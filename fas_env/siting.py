"""Where in its room a scenario's antennas and receivers are."""

import functools
import math

import numpy as np
import shapely

from fas_env.arrays import Floats
from fas_env.building.room import Room
from fas_env.channels.tracing.checks import check_traceable
from fas_env.channels.tracing.heights import default_heights, standing_at
from fas_env.errors import InputError
from fas_env.receivers import MAX_RECEIVERS, Receiver, Region
from fas_env.setting import Setting, move_inside

MIN_LINK_M = 1e-3
_MIN_USABLE_SHARE = 0.01
_TOUCHING_M = 1e-6


def check_sited_in_room(scenario: Setting) -> None:
    """Raises an `InputError` that names the key, unless the aperture and the receivers are on the floor."""
    room, aperture = scenario.require_room("tracing"), scenario.aperture
    check_traceable(scenario)
    outline, walls = aperture.outline, shapely.multilinestrings(shapely.linestrings(room.walls))
    if not room.layout.floor.contains_properly(outline) or shapely.dwithin(walls, outline, _TOUCHING_M):
        raise InputError(f"{aperture.key}: it leaves the room or touches a wall; {move_inside(room)}")
    for index, receiver in enumerate(scenario.receivers):
        name = f"receivers[{index}]"
        if isinstance(receiver, Region):
            polygon = shapely.Polygon(receiver.region)
            if polygon.intersection(room.layout.floor).area < _MIN_USABLE_SHARE * polygon.envelope.area:
                raise InputError(f"{name}.region: almost none of it is in the room; {move_inside(room)}")
        elif not isinstance(receiver, tuple):
            raise InputError(
                "receivers: in a room each is a point [x, y] or {region: POLYGON}; a count or a row needs `channel`"
            )
        elif _distance(scenario, outline, scenario.point_inside(receiver, name)) < MIN_LINK_M:
            raise InputError(f"{name}: {list(receiver)} lies on {aperture.key}; move it away")


def placed_receivers(scenario: Setting) -> Floats:
    """The points (K, 2 or 3) of receivers that are all fixed."""
    return np.array([_with_height(scenario, np.array(receiver)) for receiver in scenario.receivers])


def draw_receivers(scenario: Setting, rng: np.random.Generator, count: int) -> Floats:
    """`count` sets of receiver positions, (count, K, 2 or 3)."""
    room = scenario.require_room("drawing the receivers' points")
    columns = [_with_height(scenario, _draw(room, receiver, rng, count)) for receiver in scenario.receivers]
    return np.stack(columns, axis=1)


@functools.lru_cache(maxsize=MAX_RECEIVERS)
def _outline(receiver: Region) -> tuple[shapely.Polygon, Floats, Floats]:
    """Its polygon and the corners of the box around that. They are kept, as training draws in them all the time."""
    polygon = shapely.Polygon(receiver.region)
    low, high = np.reshape(polygon.bounds, (2, 2))
    return polygon, low, high


def _draw(room: Room, receiver: Receiver, rng: np.random.Generator, count: int) -> Floats:
    if not isinstance(receiver, Region):
        return np.tile(np.array(receiver), (count, 1))
    polygon, low, high = _outline(receiver)
    kept = np.empty((0, 2))
    while len(kept) < count:
        points = rng.uniform(low, high, (2 * count + 16, 2))
        points = points[shapely.contains_xy(polygon, *points.T)]
        first = points[: count - len(kept)]  # The walls are slow to ask, and the first points nearly always do.
        kept = np.vstack([kept, first if room.layout.contains(first).all() else points[room.layout.contains(points)]])
    return kept[:count]


def _with_height(scenario: Setting, points: Floats) -> Floats:
    """`points` (..., 2 or 3), at the receivers' height if another receiver has a height of its own."""
    if not any(isinstance(other, tuple) and len(other) == 3 for other in scenario.receivers):
        return points
    _, height = default_heights(scenario)
    return standing_at(points, height)


def _distance(scenario: Setting, outline: shapely.Geometry, receiver: Floats) -> float:
    antenna_height, receiver_height = default_heights(scenario)
    x, y, z = standing_at(receiver, receiver_height or 0)
    return math.hypot(outline.distance(shapely.Point(x, y)), z - (antenna_height or 0))
