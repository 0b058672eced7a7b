"""What may differ between a stored sweep and the file that it is resumed with, and what may not."""

import reprlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from algorithms.settings import RESOURCE_SETTINGS, Settings
from fas_env.errors import InputError
from fas_lab.storage.records import differences
from fas_lab.sweeps.plan import Plan, own_source
from fas_lab.sweeps.spec import FILE_NAME_KEYS

_MOST_SHOWN = 8
_PATH_KEYS = ("scenario", "channel", *FILE_NAME_KEYS)


def require_same(stored: Plan, given: Plan, folder: object) -> None:
    """Compares what the files ask for, not the defaults that fill it in: those may change between releases."""
    before, after = _essentials(stored.spec), _essentials(given.spec)
    changes = [text for key in before | after for text in _describe(key, before.get(key), after.get(key))]
    if not changes:
        pairs = {(old.scenario, new.scenario) for old, new in zip(stored.trials, given.trials, strict=False)}
        changes = [
            text
            for old, new in sorted(pairs)
            for text in differences(stored.scenarios[old].to_dict(), given.scenarios[new].to_dict(), "the scenario's ")
        ]
    if changes:
        shown = "; ".join(list(dict.fromkeys(changes))[:_MOST_SHOWN])
        raise InputError(f"{folder} was started differently ({shown}); undo that, or choose another --out")


def with_resources(plan: Plan, given: Mapping[str, Any]) -> Plan:
    """The plan with the resource settings among `given`, but for those that it sweeps over."""
    changes = {key: given[key] for key in given.keys() & (RESOURCE_SETTINGS - set(plan.axes))}
    if not changes:
        return plan
    trials = [
        replace(trial, settings=Settings.from_dict(trial.training.to_dict() | changes)) if trial.training else trial
        for trial in plan.trials
    ]
    return replace(plan, trials=trials)


def with_own_sources(stored: Plan, given: Plan) -> Plan:
    """The stored plan with the given one's scenarios where they hold a user's own source, which no file can."""
    pairs = {(old.scenario, new.scenario) for old, new in zip(stored.trials, given.trials, strict=False)}
    own = {old: given.scenarios[new] for old, new in pairs if own_source(given.scenarios[new])}
    return replace(stored, scenarios=stored.scenarios | own)


def _essentials(spec: Mapping[str, Any]) -> dict[str, Any]:
    """The sweep's keys, dotted. A file may have moved, so what it holds is compared in place of its path."""
    flat: dict[str, Any] = {}
    for key, value in spec.items():
        inner = {f"{key}.{part}": item for part, item in value.items()} if isinstance(value, dict) else None
        if key == "cases":
            flat[key] = [{k: v for k, v in case.items() if k not in _PATH_KEYS} for case in value]
        elif key != "scenario":
            flat.update({key: value} if inner is None else inner)
    for key in (*_PATH_KEYS, *RESOURCE_SETTINGS):
        flat.pop(f"set.{key}", None)
    for key in _PATH_KEYS:
        flat.pop(f"sample.{key}", None)
        if f"grid.{key}" in flat:
            flat[f"the length of grid.{key}"] = len(flat.pop(f"grid.{key}"))
    return flat


def _describe(key: str, old: Any, new: Any) -> list[str]:
    if isinstance(old, list) and isinstance(new, list) and max(len(old), len(new)) > reprlib.aRepr.maxlist:
        lists = {"adds": [v for v in new if v not in old], "drops": [v for v in old if v not in new]}
        found = [f"{key} {verb} {reprlib.repr(values)}" for verb, values in lists.items() if values]
        return found or ([f"{key} is in another order"] if old != new else [])
    return differences({key: old}, {key: new})
