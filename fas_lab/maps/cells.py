"""A survey's readings, averaged over square cells so that fast fading cancels."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from fas_env.arrays import Floats, Indices
from fas_env.channels.coverage import carrier_notes
from fas_env.channels.tracing.heights import check_height, default_heights, standing_at
from fas_env.errors import InputError
from fas_env.scenario import Scenario
from fas_env.siting import move_inside
from fas_lab.maps.levels import find_glitches
from fas_lab.maps.survey import Survey, name_lines

FOLDS = 5
_BLOCK_CELLS = 2
_OUTSIDE_M = 0.5
# Closer than this, a reading says more about the error of its position than about the room.
_NEAREST_M = 0.1
# A correlation of the power with the distance.
_RISING = 0.2


@dataclass(frozen=True, eq=False)
class Cells:
    """One entry for each pair of a transmitter and a cell."""

    transmitters: Floats
    """(T, 2 or 3)."""
    heard: Indices
    """The index of each entry's transmitter, (n,)."""
    points: Floats
    """The mean place of its readings, (n, 2 or 3)."""
    power_dbm: Floats
    """Their mean in linear units."""
    readings: Indices
    folds: Indices
    """Neighbouring cells are held out together, as their errors are alike."""
    step_m: float
    notes: list[str]


def average_in_cells(scenario: Scenario, survey: Survey, tx: Floats | None, step_m: float, min_readings: int) -> Cells:
    """Averages a survey.

    Args:
        scenario: The room that it was taken in.
        survey: The readings.
        tx: The transmitter, (2 or 3,), unless the survey names its own.
        step_m: The size of a cell, in all of the survey's dimensions.
        min_readings: A cell with fewer is left out.
    """
    if not 0 < step_m < math.inf:
        raise InputError(f"step: it must be a positive number of metres, got {step_m:g}")
    sources, points = _ends(scenario, survey, tx)
    room = scenario.require_room("a survey")
    notes = [*survey.notes, *carrier_notes(scenario, "a comparison with a survey")]
    if survey.transmitters is None and tx is None:
        place = ", ".join(f"{value:g}" for value in sources[0])
        notes.append(f"the transmitter's place was assumed: ({place}), the middle of the aperture; give it with --tx")
    is_inside = shapely.dwithin(room.layout.floor.convex_hull, shapely.points(points[:, :2]), _OUTSIDE_M)
    if is_inside.mean() < 0.5:
        raise InputError(
            f"{survey.name}: most readings are outside the room, such as {points[is_inside.argmin(), :2].tolist()}; "
            f"give the survey in the scenario's metres, or {move_inside(room)}"
        )
    distances = np.linalg.norm(points - sources, axis=1)
    is_near = distances < _NEAREST_M
    for is_left_out, where in (
        (~is_inside, "outside the room"),
        (is_near, f"within {_NEAREST_M:g} m of a transmitter"),
    ):
        if is_left_out.any():
            notes.append(f"left out {is_left_out.sum():,} of {len(points):,} readings that are {where}")
    kept = np.flatnonzero(is_inside & ~is_near)
    transmitters, heard = np.unique(sources[kept], axis=0, return_inverse=True)
    for transmitter in transmitters:
        scenario.point_inside(transmitter, f"{survey.name}: a transmitter")
    spreading_db = 20 * np.log10(distances[kept])
    if (is_glitch := find_glitches(survey.power_dbm[kept] + spreading_db, points[kept], heard)).any():
        named = name_lines(survey.lines[kept[is_glitch]])
        notes.append(f"left out {named} of {survey.name}, where the power is far from that of the readings around")
    kept, heard, spreading_db = kept[~is_glitch], heard[~is_glitch], spreading_db[~is_glitch]

    # A point that was typed on a cell's edge stays on it.
    squares = np.floor(points[kept] / step_m + 1e-9)
    keys, cell, readings = np.unique(np.c_[heard, squares], axis=0, return_inverse=True, return_counts=True)
    full = readings >= min_readings

    def mean(values: Floats) -> Floats:
        return (np.bincount(cell, values, len(keys)) / readings)[full]

    heard, squares = keys[full, 0].astype(int), keys[full, 1:3]
    folds = np.zeros(len(heard), int)
    for index in range(max(len(transmitters), 1)):
        blocks, block = np.unique(squares[heard == index] // _BLOCK_CELLS, axis=0, return_inverse=True)
        if len(blocks) < 2:
            raise InputError(
                f"{survey.name}: too few cells of {step_m:g} m to fit an offset and test it on others; "
                "measure at more places for each transmitter, or lower --step or --min-readings"
            )
        folds[heard == index] = block % FOLDS
    notes += _check_trend(survey, survey.power_dbm[kept], spreading_db, keys[cell, 0].astype(int))
    places = np.stack([mean(values) for values in points[kept].T], axis=1)
    power_dbm = 10 * np.log10(mean(10 ** (survey.power_dbm[kept] / 10)))
    return Cells(transmitters, heard, places, power_dbm, readings[full], folds, step_m, notes)


def _check_trend(survey: Survey, power_dbm: Floats, spreading_db: Floats, heard: Indices) -> list[str]:
    """Refuses positive readings that rise with the distance. Returns a note if others clearly do."""
    power, spreading = (v - (np.bincount(heard, v) / np.bincount(heard))[heard] for v in (power_dbm, spreading_db))
    correlation = power @ spreading / (np.linalg.norm(power) * np.linalg.norm(spreading) + 1e-6)
    if survey.is_bare_db and np.median(power_dbm) > 0 and correlation > _RISING:
        raise InputError(
            f"{survey.name}: the power rises with the distance from the transmitter, so its minus sign is missing or "
            "it is a loss; add the sign or head the column path_loss, or else correct the transmitter's place"
        )
    if correlation > max(_RISING, 3 / math.sqrt(len(power))):
        return ["the power rises with the distance from the transmitter; check its place, and the survey's axes"]
    return []


def _ends(scenario: Scenario, survey: Survey, tx: Floats | None) -> tuple[Floats, Floats]:
    """Each reading's transmitter and place, both (n, 2) or both (n, 3)."""
    if survey.transmitters is not None and tx is not None:
        raise InputError(f"--tx: {survey.name} names its transmitters in tx_x and tx_y; leave it out")
    if survey.transmitters is not None:
        sources = survey.transmitters
    else:
        sources = np.tile(scenario.aperture.spread_positions(1)[0] if tx is None else tx, (len(survey.points), 1))
    sources, points = map(standing_at, (sources, survey.points), default_heights(scenario))
    if sources.shape != points.shape:
        raise InputError(
            f"{survey.name}: only one end of its links has a height; give both the transmitter and the readings a z, "
            "or set antennas.height_m and receiver_height_m"
        )
    room_height = scenario.require_room("a survey").height_m
    for name, ends in (("the transmitter", sources), (survey.name, points)):
        for z in (ends[:, 2].min(), ends[:, 2].max()) if ends.shape[1] == 3 else ():
            check_height(z, room_height, name)
    return sources, points
