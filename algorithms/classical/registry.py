"""The classical methods by name. A new one is a file with a `Method` in it, and a line here."""

import pkgutil
from typing import TYPE_CHECKING

from fas_env.errors import InputError, suggest

if TYPE_CHECKING:
    from algorithms.classical.method import Method

METHODS = {
    "search": "multistart:Search",
    "narrowband": "narrowband:Narrowband",
    "compact-array": "compact_array:CompactArray",
    "selection": "selection:Selection",
    "alternating": "alternating:Alternating",
    "pso": "swarm:ParticleSwarm",
    "random": "sampling:BestOfRandom",
    "wmmse-gs": "baselines:GridSearch",
    "wmmse-fp": "baselines:MeanOfRandom",
    "closed-form": "single_link:ClosedForm",
}


def method_name(text: object) -> str | None:
    """The method that `text` names, in any case and with `_` for `-`; None if it names none."""
    name = str(text).strip().lower().replace("_", "-")
    return name if name in METHODS else None


def method_class(text: str) -> "type[Method]":
    """The class of the method that `text` names. Its fields are the method's settings."""
    if (name := method_name(text)) is None:
        raise InputError(f"unknown method '{text}'; {suggest(str(text), METHODS)}")
    return pkgutil.resolve_name(f"{__package__}.{METHODS[name]}")


def setting_owners() -> dict[str, list[str]]:
    """Each setting of any method, with the methods that take it."""
    owners: dict[str, list[str]] = {}
    for name in METHODS:
        for setting in method_class(name).model_fields:
            owners.setdefault(setting, []).append(name)
    return owners
