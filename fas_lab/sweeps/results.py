"""A sweep's trials and curves as tables."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from fas_lab.process.state import caller_state_kept
from fas_lab.runs.metrics import SCHEMA
from fas_lab.storage.output import replacing
from fas_lab.storage.store import Store
from fas_lab.storage.tables import stamped, write_table
from fas_lab.sweeps.classical import setting_values
from fas_lab.sweeps.folder import SweepFolder, TrialState
from fas_lab.sweeps.plan import Plan, Trial

TRIALS_FILE, CURVES_FILE = "trials.parquet", "curves.parquet"
_KEYS = [("trial", pa.string()), ("config", pa.int64()), ("seed", pa.int64())]
_VALUES = ("value", "best_seen_value", "reference_value", "quick_value", "untrained_value", "outage")
_SUM_RATES = ("sum_rate", "best_seen_sum_rate", "reference_sum_rate", "quick_sum_rate")
_SPREAD = ("interval_low", "interval_high", "percentile_5")
_NUMBERS = dict.fromkeys(_VALUES + _SUM_RATES + _SPREAD, pa.float64())
_NUMBERS |= {"env_steps": pa.int64(), "seconds": pa.float64()}
_FIXED_TYPES = dict(_KEYS) | dict.fromkeys(("status", "error", "objective", "unit", "recipe"), pa.string()) | _NUMBERS
_CURVES_SCHEMA = stamped(pa.schema([*_KEYS, *SCHEMA]), "curves")


@caller_state_kept()
def read_trials(out: str | Path) -> list[dict[str, Any]]:
    """Reads how a sweep's trials stand, finished or not. Storage that cannot be read is an `InputError`.

    Args:
        out: The sweep's folder or URI.

    Returns:
        A row for each trial, with the columns of trials.parquet. They are the rows of `fas sweep --json`.
    """
    folder = SweepFolder.open(Store(out))
    return [trial_row(folder.plan, trial, folder.state(trial)) for trial in folder.plan.trials]


@caller_state_kept()
def read_curves(out: str | Path) -> pa.Table:
    """Reads the metrics of a sweep's trials, as far as they are saved. Storage that cannot be read is an `InputError`.

    Args:
        out: The sweep's folder or URI.

    Returns:
        A row for each evaluation in each trial, with the columns of curves.parquet.
    """
    return pa.concat_tables(_curves(SweepFolder.open(Store(out))))


def trial_row(plan: Plan, trial: Trial, state: TrialState) -> dict[str, Any]:
    scenario = plan.scenarios[trial.scenario]
    return (
        {"trial": trial.name, "config": trial.config, "seed": trial.settings.seed, "status": state.status}
        | {name: state.numbers.get(name) for name in _NUMBERS}
        | {"error": state.error}
        | trial.values
        | dict.fromkeys(plan.setting_names)
        | setting_values(trial.settings)
        | {
            "objective": scenario.objective.name,
            "unit": state.numbers.get("unit", scenario.objective.unit),
            "recipe": plan.recipe_of(trial),
            **{f"objective.{key}": scenario.objective.to_dict().get(key) for key in plan.objective_keys},
            "power_w": scenario.power_w,
            "frequency_ghz": scenario.frequency_ghz,
            "antennas.count": scenario.antennas.count,
        }
    )


def write_results(folder: SweepFolder) -> list[dict[str, Any]]:
    """Builds both tables anew from the trials' folders, so no row can be there twice. Returns the trials."""
    rows = [trial_row(folder.plan, trial, folder.state(trial)) for trial in folder.plan.trials]
    table = pa.table({name: _column([row[name] for row in rows], _FIXED_TYPES.get(name)) for name in rows[0]})
    with folder.store.writing(TRIALS_FILE) as file:
        write_table(file, table, "trials")
    with (
        folder.store.writing(CURVES_FILE) as file,
        replacing(file) as scratch,
        pq.ParquetWriter(scratch, _CURVES_SCHEMA) as writer,
    ):
        for curve in _curves(folder):
            if len(curve):
                writer.write_table(curve)
    return rows


def _curves(folder: SweepFolder) -> Iterator[pa.Table]:
    for trial in folder.plan.trials:
        curve = folder.curve(trial)
        keys = [pa.repeat(value, len(curve)) for value in (trial.name, trial.config, trial.settings.seed)]
        yield pa.table([*keys, *curve.columns], _CURVES_SCHEMA)


def _column(values: Sequence[Any], kind: pa.DataType | None) -> pa.Array:
    """Lists, and values of mixed types, become JSON text, by which pandas can group."""
    types = {type(value) for value in values if value is not None}
    if kind or not types:
        return pa.array(values, kind or pa.float64())
    if types in ({str}, {bool}) or types <= {int, float}:
        return pa.array(values)
    return pa.array([None if value is None else json.dumps(value) for value in values])
