"""`closed-form`: the two-ray solution, applied to a scenario."""

import math
from typing import ClassVar

import numpy as np

from algorithms.classical.method import Method
from algorithms.classical.problem import Problem
from algorithms.classical.two_ray import TwoRay
from fas_env.arrays import Floats
from fas_env.channels.tracing.heights import default_heights, standing_at
from fas_env.errors import InputError
from fas_env.inputs.schema import Count
from fas_env.link.design import Design
from fas_env.scenario import Scenario
from fas_env.siting import MIN_LINK_M

# Typed corners are rounded, so a wall may be this far from square to the track.
_SQUARE_WITHIN_DEGREES = 0.5
_WALLS_LISTED = 8


class ClosedForm(Method):
    """The paper's two-ray solution, for one antenna on a track and one receiver."""

    is_seeded: ClassVar[bool] = False
    wall: Count | None = None

    def check(self, scenario: Scenario) -> None:
        scenario.require_room("closed-form")
        scenario.require_track("closed-form")
        if not scenario.objective.has_fast_path:
            asked = "a band" if scenario.band_size else scenario.objective.name
            raise InputError(f"closed-form maximises one link's rate, not {asked}; use search")
        if (count := scenario.antennas.count) != 1 or len(scenario.receivers) != 1:
            raise InputError(
                f"closed-form is for one antenna and one receiver, got {count} antennas and "
                f"{len(scenario.receivers)} receivers; "
                "set antennas.count=1 and receivers=[[X, Y]], or use the method search"
            )

    def positions(self, problem: Problem, rng: np.random.Generator) -> Floats:
        assert problem.world.receivers is not None
        return _two_ray_position(problem.scenario, problem.world.receivers[0], self.wall)


def closed_form(scenario: Scenario, wall: int | None = None) -> Design:
    """Places one antenna for one receiver from the two-ray model of one wall; the rate is the whole room's.

    Args:
        scenario: A room with a track, one antenna and one fixed receiver.
        wall: An index of `scenario.room.walls`. The wall must be square to the track. The default is the nearest
            such wall behind the track's start.
    """
    method = ClosedForm.model_construct(wall=wall)
    method.check(scenario)
    return method.design(Problem(scenario), np.random.default_rng(0))


def _two_ray_position(scenario: Scenario, receiver: Floats, wall: int | None) -> Floats:
    """The antenna's position (1, 2) for a `receiver` (2 or 3,)."""
    room, track = scenario.require_room("closed-form"), scenario.track
    antenna_height, receiver_height = (height or 0 for height in default_heights(scenario))
    receiver, rise = receiver[:2], standing_at(receiver, receiver_height)[2] - antenna_height
    # Everything in the track's own axes: along it from its start, and across it towards the receiver.
    normal = np.array([-track.direction[1], track.direction[0]])
    foot, side = float(track.distances(receiver)), float((receiver - track.start) @ normal)
    if abs(side) < MIN_LINK_M:
        raise InputError(
            "closed-form: the receiver is in line with antennas.track, where θ says nothing about the "
            "position; move it aside, or use the method search"
        )
    walls = room.walls
    along, across = track.distances(walls), (walls - track.start) @ normal * math.copysign(1, side)
    wall = _choose_wall(wall, along, across, track.length, foot, abs(side))

    wall_at = along[wall].mean()
    permittivity = room.permittivities(scenario.carrier_ghz)[wall]
    wave = scenario.wavelength, permittivity, scenario.polarization, scenario.tm_sign
    # Turning the receiver about the track, up to the track's height, changes neither ray's length.
    distance = math.hypot(side, rise)
    receiver = receiver + (math.copysign(distance, side) - side) * normal
    model = TwoRay(abs(foot - wall_at), distance, *wave)
    ends = track.theta([0, track.length], receiver)
    # A wall beyond the track's end is the paper's picture in a mirror.
    theta = model.best_theta(*ends) if wall_at < 0 else math.pi - model.best_theta(*(math.pi - ends[::-1]))
    return track.points(np.clip(track.at_theta([theta], receiver), 0, track.length))


def _choose_wall(wall: int | None, along: Floats, across: Floats, length: float, foot: float, height: float) -> int:
    """Checks `wall`, or picks the default. `along` and `across` (M, 2) locate the ends of the walls."""
    slack = math.tan(math.radians(_SQUARE_WITHIN_DEGREES)) * np.ptp(across, axis=1)
    square, at = np.ptp(along, axis=1) <= slack, along.mean(axis=1)
    behind = square & (at < min(foot, 0))
    usable = np.flatnonzero(behind | (square & (at > max(foot, length))))
    listed = ", ".join(map(str, usable[:_WALLS_LISTED])) + (", ..." if len(usable) > _WALLS_LISTED else "")
    mend = f"set wall to one of {listed}" if len(usable) else "this room has none, so use the method search"
    if wall is not None:
        if wall not in usable:
            raise InputError(
                f"wall: closed-form needs a wall square to the track, with the track and the receiver on one "
                f"side of it, and of walls 0 to {len(at) - 1}, {wall} is not one; {mend}"
            )
        return wall
    if not behind.any():
        raise InputError(
            f"wall: closed-form needs a wall square to the track, behind its start and the receiver; {mend}"
        )
    # Prefer a wall that the ray from the track's middle really meets to a nearer one that it misses.
    walls = np.flatnonzero(behind)
    bounce = height * (length / 2 - at[walls]) / (length / 2 + foot - 2 * at[walls])
    is_met = (across[walls].min(axis=1) <= bounce) & (bounce <= across[walls].max(axis=1))
    return int(walls[np.lexsort((at[walls], is_met))[-1]])
