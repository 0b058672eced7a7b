"""A finished run's `result.json`, of any release."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fas_env.envs.registry import problem_of
from fas_env.errors import InputError
from fas_env.objectives.registry import SUM_RATE
from fas_env.scenario import Scenario
from fas_lab.evaluation.display import number
from fas_lab.storage.records import read_record


def read_result(file: Path, *required: str) -> dict[str, Any]:
    """The record, with `objective` and `value`. One from before objectives is of the sum-rate."""
    record = read_record(file, "env_steps", "seconds", *required)
    if "value" not in record and "sum_rate" not in record:
        raise InputError(f"{file} is damaged: it should hold value")
    return record if "value" in record else _with_values(record)


def read_training_result(file: Path, scenario: Scenario) -> dict[str, Any]:
    """`read_result` of a training on `scenario`. One that lacks what its task gives is an `InputError`."""
    if problem_of(scenario) != "fixed":
        return read_result(file, "interval", "draws")
    return read_result(file, *(["rates", "beams"] if scenario.objective.has_beams else []), "positions", "best_seen")


def below_untrained(result: Mapping[str, Any]) -> str | None:
    """A warning, if the policy of this result ended below its untrained self."""
    # They are taken on the same draws.
    reached = result["value"] if result.get("quick_value") is None else result["quick_value"]
    if result.get("untrained_value") is None or reached >= result["untrained_value"]:
        return None
    return (
        f"the policy ended below its untrained self, at {number(reached)} against "
        f"{number(result['untrained_value'])} {result['unit']}".rstrip()
        + "; check the recipe, and lower learning_rate or raise iterations"
    )


def _with_values(record: dict[str, Any]) -> dict[str, Any]:
    values = {key.replace("sum_rate", "value"): value for key, value in record.items() if "sum_rate" in key}
    if isinstance(best := record.get("best_seen"), dict) and "sum_rate" in best:
        values["best_seen"] = _with_values(best)
    return {"objective": SUM_RATE.name, "unit": SUM_RATE.unit} | record | values
