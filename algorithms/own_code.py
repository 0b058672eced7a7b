"""Which of a user's code a piece of work needs, and whether that has changed since the work was stored."""

import warnings
from collections.abc import Mapping
from typing import Any

from algorithms.settings import Settings
from fas_env.channels.own import OwnSourceKeys, source_class
from fas_env.code_hash import code_hash
from fas_env.envs.registry import TASKS
from fas_env.errors import InputError, StoredDataNote
from fas_env.extensions import REGISTRIES, plain_name
from fas_env.objectives.own import OBJECTIVES
from fas_env.scenario import Scenario

Code = dict[str, Any]
"""Functions and classes by their kind and name, as in `objective weakest-gain`."""
Hashes = Mapping[str, str]

RECEIVED_HASHES: dict[str, str] = {}
"""On a worker, the driver's hashes. The code that arrives there holds whatever state it had when it was sent."""


def used_code(scenario: Scenario, settings: Settings | None = None) -> Code:
    """What a scenario and any training in it need, or an `UnknownName` that advises how to add it."""
    code = {}
    if isinstance(scenario.channel, OwnSourceKeys):
        code[f"source {scenario.channel.source}"] = scenario.channel.kind
    if settings:
        task = TASKS.known(settings.task_name(scenario))
        network = settings.network or (settings.make_task(scenario).network if task in TASKS.own else None)
        return code | registered_code(scenario.objective.name, task, network)
    return code | registered_code(scenario.objective.name)


def registered_code(objective: str | None = None, task: str | None = None, network: str | None = None) -> Code:
    """Those of the named things that are a user's."""
    named: list[tuple[Any, str | None]] = [(OBJECTIVES, objective), (TASKS, task)]
    if network and ":" not in network:
        from algorithms.policies.networks.architecture import NAMED_NETWORKS  # It loads torch.

        named.append((NAMED_NETWORKS, network))
    known = [(registry, registry.known(name)) for registry, name in named if name]
    return {f"{registry.kind} {name}": registry.code[name] for registry, name in known if name in registry.own}


def hashes_of(code: Code) -> dict[str, str]:
    return {label: RECEIVED_HASHES.get(label) or code_hash(each) for label, each in code.items()}


def stored_hashes(record: Mapping[str, Any], source: object) -> dict[str, str]:
    """The `code` of a record. One that used none, or is from an earlier release, has none."""
    hashes = record.get("code", {})
    if not (isinstance(hashes, dict) and all(isinstance(each, str) for each in hashes.values())):
        raise InputError(f"{source} is damaged: its `code` should hold a hash for each name")
    return hashes


def require_unchanged(stored: Hashes, code: Code, folder: object) -> None:
    """For resuming the work in `folder`."""
    if changes := _changes(stored, code):
        raise InputError(
            f"{folder} was started with other code: {changes}. Undo that, or choose another --out. "
            "To go on all the same, as after mending a fault, add --accept-code"
        )


def refuse_accepting(accept_code: bool) -> None:
    """For new work, on which the flag would have no effect."""
    if accept_code:
        raise InputError("--accept-code applies only to work that is resumed; add --resume, or leave it out")


def warn_if_changed(stored: Hashes) -> None:
    """Code that has not been imported is passed over."""
    found = {label: _imported(*label.partition(" ")[::2]) for label in stored}
    if changes := _changes(stored, {label: code for label, code in found.items() if code is not None}):
        warnings.warn(f"the results may differ from the training's: {changes}", StoredDataNote, stacklevel=3)


def _imported(kind: str, name: str) -> Any:
    if kind == "source":
        return source_class(name)
    return REGISTRIES[kind].code.get(plain_name(name)) if kind in REGISTRIES else None


def _changes(stored: Hashes, code: Code) -> str:
    found = []
    for label, now in hashes_of({label: code[label] for label in stored if label in code}).items():
        if (before := stored[label]) != now:
            is_comparable = before.partition("-")[0] == now.partition("-")[0]
            verb = "has changed" if is_comparable else "cannot be compared under another version of Python"
            found.append(f"the {label} {verb} (its hash was {before}, and is {now})")
    return "; ".join(found)
