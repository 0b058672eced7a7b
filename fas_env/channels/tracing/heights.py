"""How high antennas and receivers stand."""

import numpy as np

from fas_env.arrays import Floats
from fas_env.errors import InputError
from fas_env.setting import Setting


def default_heights(scenario: Setting) -> tuple[float | None, float | None]:
    """Where antennas and receivers stand unless a point has its own z.

    Returns:
        Both heights in metres. One that is not given is half of `room.height_m`, or None in a room without one.
    """
    half = scenario.room.height_m / 2 if scenario.room and scenario.room.height_m else None
    antennas, receivers = scenario.antennas.height_m, scenario.receiver_height_m
    return half if antennas is None else antennas, half if receivers is None else receivers


def has_heights(scenario: Setting) -> bool:
    """Whether the scenario is in three dimensions."""
    return default_heights(scenario) != (None, None)


def standing_at(points: Floats, z: float | None) -> Floats:
    """Points (..., 2) as (..., 3) at the height `z`. They stay as they are if it is None, or if they have their own."""
    if z is None or points.shape[-1] == 3:
        return points
    raised = np.empty((*points.shape[:-1], 3))
    raised[..., 0], raised[..., 1], raised[..., 2] = points[..., 0], points[..., 1], z  # Quicker than copying pairs.
    return raised


def check_height(z: float, room_height_m: float | None, name: str) -> None:
    """Raises an `InputError` that starts with `name`, unless `z` is between the floor and the ceiling."""
    if room_height_m is not None and not 0 < z < room_height_m:
        raise InputError(
            f"{name}: a height of {z:g} m is outside the room; it must be above 0 and below room.height_m, "
            f"which is {room_height_m:g}"
        )
