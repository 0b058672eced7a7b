"""How well a scenario, two simple models and each wall material predict a survey."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from fas_env.arrays import Floats
from fas_env.building.materials import WALL_MATERIALS, has_frequency
from fas_env.channels.tracing.tracer import Tracer
from fas_env.errors import InputError
from fas_env.scenario import Scenario
from fas_lab.maps.cells import Cells


@dataclass(frozen=True, eq=False)
class Fit:
    """A model with one offset for each transmitter."""

    predicted_dbm: Floats
    """At each cell, with the offset; NaN at a cell that is not compared."""
    offsets_db: Floats
    """What was added to the power that `power_w` would give."""
    wall_loss_db: float
    rmse_db: float
    held_out_errors_db: Floats
    """At each compared cell, with what was fitted on the other folds."""

    @property
    def held_out_rmse_db(self) -> float:
        return _rms(self.held_out_errors_db)


@dataclass(frozen=True, eq=False)
class Comparison:
    """All models are compared on the cells that the scenario's rays reach."""

    cells: Cells
    is_reached: NDArray[np.bool_]
    traced: Fit
    free_space: Fit
    wall_count: Fit
    materials: dict[str, Fit | None]
    """By `room.material`, best first. None where a material leaves some of those cells without a ray."""

    @property
    def residuals_db(self) -> Floats:
        """Measured less traced, at each cell."""
        return self.cells.power_dbm - self.traced.predicted_dbm


def compare(scenario: Scenario, cells: Cells) -> Comparison:
    """Fits and scores each model on a survey's `cells`."""
    sources, sent_dbm = cells.transmitters[cells.heard], 10 * math.log10(scenario.power_w) + 30
    traced_db = _traced_db(scenario, cells)
    is_reached = np.isfinite(traced_db)
    if any(len(set(cells.folds[is_reached & (cells.heard == index)])) < 2 for index in range(len(cells.transmitters))):
        raise InputError(
            f"rays reach {is_reached.sum():,} of {len(is_reached):,} cells, too few for each transmitter; "
            "let them pass walls with `transmissions` and room.thickness_m, or raise `reflections`"
        )

    def fit(gains_db: Floats, walls: Floats | None = None) -> Fit:
        return _fit(cells, is_reached, sent_dbm + gains_db, np.zeros(len(gains_db)) if walls is None else walls)

    materials = {}
    for name in WALL_MATERIALS:
        if has_frequency(name, scenario.carrier_ghz):
            gains_db = _traced_db(scenario.updated({"room.material": name}), cells)
            materials[name] = fit(gains_db) if np.isfinite(gains_db[is_reached]).all() else None
    ranked = sorted(materials.items(), key=lambda item: item[1].held_out_rmse_db if item[1] else math.inf)
    distances = np.linalg.norm(cells.points - sources, axis=1)
    free_db = -20 * np.log10(4 * np.pi * np.maximum(distances / scenario.wavelength, 1))
    wall_count = fit(free_db, _walls_between(scenario, sources, cells.points))
    return Comparison(cells, is_reached, fit(traced_db), fit(free_db), wall_count, dict(ranked))


def _traced_db(scenario: Scenario, cells: Cells) -> Floats:
    tracer, powers = Tracer(scenario), np.empty(len(cells.heard))
    for index, transmitter in enumerate(cells.transmitters):
        powers[cells.heard == index] = tracer.powers(transmitter, cells.points[cells.heard == index])
    with np.errstate(divide="ignore"):
        return 10 * np.log10(powers)


def _walls_between(scenario: Scenario, sources: Floats, points: Floats) -> Floats:
    """How many walls each straight line crosses. Each line of a wall that is drawn as two counts a half."""
    faces, _, body_side = scenario.require_room("a survey").layout.faces
    lines = shapely.linestrings(np.stack([sources[:, :2], points[:, :2]], axis=1))
    line, face = shapely.STRtree(shapely.linestrings(faces)).query(lines, "crosses")
    return np.bincount(line, np.where(body_side[face], 0.5, 1), len(lines)).astype(float)


def _fit(cells: Cells, is_used: NDArray[np.bool_], model_dbm: Floats, walls: Floats) -> Fit:
    """Least squares for the offsets and one loss for each of `walls`, which is never negative."""
    excess = cells.power_dbm - model_dbm

    def solve(known: NDArray[np.bool_]) -> tuple[Floats, Floats, float]:
        def means(values: Floats) -> Floats:
            return np.bincount(cells.heard[known], values[known]) / np.bincount(cells.heard[known])

        spread = (walls - means(walls)[cells.heard])[known]
        loss = max(0.0, -float(spread @ excess[known]) / (float(spread @ spread) + 1e-9))
        offsets = means(excess + loss * walls)
        return model_dbm - loss * walls + offsets[cells.heard], offsets, loss

    held_out = np.empty(len(excess))
    for fold in np.unique(cells.folds):
        in_fold = cells.folds == fold
        held_out[in_fold] = solve(is_used & ~in_fold)[0][in_fold]
    predicted, offsets, loss = solve(is_used)
    rmse = _rms((cells.power_dbm - predicted)[is_used])
    return Fit(np.where(is_used, predicted, np.nan), offsets, loss, rmse, (cells.power_dbm - held_out)[is_used])


def _rms(errors: Floats) -> float:
    return math.sqrt(np.mean(errors**2))
