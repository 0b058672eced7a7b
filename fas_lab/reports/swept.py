"""A sweep's values over each number that it varies, with a line for each method."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fas_env.apertures.registry import APERTURES
from fas_env.objectives.objective import Objective
from fas_lab.evaluation.display import axis_label
from fas_lab.figures.rates import MOST_LINES, RateLine, rate_plot
from fas_lab.sweeps.naming import describe, value_text
from fas_lab.sweeps.plan import Plan, Trial
from fas_lab.sweeps.ranking import Standing

_LABELS = {
    "antennas.count": "antennas, N",
    "antennas.region": "root of the region's area (wavelengths)",
    "antennas.region.side_wavelengths": "side of the region (wavelengths)",
    "antennas.track": "length of the track (wavelengths)",
    "bandwidth_mhz": "bandwidth (MHz)",
    "channel.paths": "paths",
    "channel.snr_db": "SNR (dB)",
    "frequency_ghz": "frequency (GHz)",
    "noise_dbm": "noise power (dBm)",
    "power_w": "transmit power (W)",
    "receivers": "receivers, K",
}


@dataclass(frozen=True)
class SweptRates:
    """The `lines` over one swept `key`, best first."""

    key: str
    lines: list[RateLine]
    is_sampled: bool
    objective: Objective

    def picture(self, suffix: str = ".png") -> bytes:
        return rate_plot(
            self.lines[:MOST_LINES],
            _LABELS.get(self.key, self.key),
            axis_label(self.objective),
            self.is_sampled,
            suffix,
        )


def swept_rates(plan: Plan, standings: Sequence[Standing]) -> list[SweptRates]:
    """One for each swept number that has finished trials at two values or more. `standings` share an objective."""
    trials = {trial.name: trial for trial in plan.trials}
    finished = [(trials[entry.trials[0]["trial"]], entry) for entry in standings if entry.finished]
    plots = []
    for key in plan.axes:
        numbers = [_number(plan, trial, key) for trial, _ in finished]
        has_other_values = any(
            number is None and trial.values[key] is not None
            for number, (trial, _) in zip(numbers, finished, strict=True)
        )
        if len(set(numbers) - {None}) < 2 or has_other_values:
            continue
        apart = _keys_that_part_lines(plan, key)
        if len({repr(trial.values.get("objective")) for trial, _ in finished}) == 1:
            apart = [other for other in apart if other != "objective"]
        points: dict[tuple[str, bool], list[tuple[float | None, Standing]]] = {}
        for number, (trial, entry) in zip(numbers, finished, strict=True):
            identity = repr([trial.settings.algo, plan.recipe_of(trial), *(trial.values[other] for other in apart)])
            points.setdefault((identity, number is None), []).append((number, entry))
        lines = [_line(_label(plan, trials[group[0][1].trials[0]["trial"]], apart), group) for group in points.values()]
        plots.append(SweptRates(key, lines, key in plan.spec.get("sample", {}), plan.objective_of(finished[0][0])))
    return plots


def _number(plan: Plan, trial: Trial, key: str) -> float | None:
    """A trial's value of `key` as a number, if it is one. A track or a region counts by its size."""
    value, scenario = trial.values[key], plan.scenarios[trial.scenario]
    if value is not None and key.removeprefix("antennas.") in APERTURES:
        outline = scenario.aperture.outline
        return round((math.sqrt(outline.area) or outline.length) / scenario.wavelength, 9)
    return float(value) if type(value) in (int, float) else None


def _keys_that_part_lines(plan: Plan, key: str) -> list[str]:
    """The other swept keys, but for those that only follow `key`, as the receivers may follow the antennas."""

    def follows(other: str) -> bool:
        pairs = {
            (repr(trial.values[key]), repr(trial.values[other]))
            for trial in plan.trials
            if trial.values[key] is not None and trial.values[other] is not None
        }
        return 1 < len(pairs) == len(dict(pairs))

    return [other for other in plan.axes if other not in (key, "algo") and not follows(other)]


def _label(plan: Plan, trial: Trial, keys: Sequence[str]) -> str:
    names = [value_text(trial.values[key]) for key in keys if key == "scenario"]
    others = describe({key: trial.values[key] for key in keys if key != "scenario"})
    algo = trial.settings.algo.upper() if trial.training else trial.settings.algo
    if trial.training and "recipe" not in keys and len(set(map(plan.recipe_of, plan.trials)) - {None}) > 1:
        algo += f" ({plan.recipe_of(trial)})"
    return ", ".join([algo, *names, *([others] if others else [])])


def _line(label: str, points: Sequence[tuple[float | None, Standing]]) -> RateLine:
    """A bar spans the seeds' values, with their 95 % intervals where a value is a mean over draws."""
    numbers, entries = zip(*sorted(points, key=lambda point: point[0] or 0), strict=True)

    def ends(rows: Sequence[Mapping[str, Any]], column: str) -> list[float]:
        return [row["value"] if row[column] is None else row[column] for row in rows]

    return RateLine(
        label,
        None if numbers[0] is None else np.array(numbers),
        np.array([entry.mean() for entry in entries]),
        np.array([min(ends(entry.finished, "interval_low")) for entry in entries]),
        np.array([max(ends(entry.finished, "interval_high")) for entry in entries]),
    )
