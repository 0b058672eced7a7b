"""The settings of a trial whose `algo` is a classical method."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from algorithms.classical.registry import METHODS, method_class, method_name
from algorithms.registry import ALGORITHMS
from algorithms.settings import Judging, Settings
from fas_env.errors import InputError, suggest

if TYPE_CHECKING:
    from algorithms.classical.method import Method


@dataclass(frozen=True)
class ClassicalSettings:
    algo: str
    seed: int
    method: "Method"
    judging: Judging = field(default_factory=Judging)

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> Self:
        """Takes its own from a sweep's `given` settings, and passes over those of trainings and other methods."""
        kind = method_class(given["algo"])
        own = {key: value for key, value in given.items() if key in kind.model_fields}
        judging = Judging.from_dict({key: value for key, value in given.items() if key in Judging.model_fields})
        return cls(str(method_name(given["algo"])), given.get("seed", 0), kind.from_dict(own), judging)

    def to_dict(self) -> dict[str, Any]:
        return {"algo": self.algo, "seed": self.seed} | self.method.to_dict() | self.judging.to_dict()


TrialSettings = Settings | ClassicalSettings


def is_classical(algo: object) -> bool:
    """Whether a sweep's `algo` names a classical method. A name that is no algorithm's either is refused."""
    if method_name(algo):
        return True
    if isinstance(algo, str) and (name := algo.strip().lower()[:40]) not in ALGORITHMS:
        raise InputError(f"algo: unknown algorithm '{name}'; {suggest(name, [*ALGORITHMS, *METHODS])}")
    return False


def stored_settings(data: Any, source: str) -> TrialSettings:
    """The inverse of either kind's `to_dict`. An `InputError` names `source`."""
    if not (isinstance(data, Mapping) and method_name(data.get("algo"))):
        return Settings.from_dict(data, source)
    if type(data.get("seed")) is not int:
        raise InputError(f"{source}: a trial has no seed")
    return ClassicalSettings.among(data)


def with_seeds(settings: TrialSettings, seeds: list[int]) -> list[TrialSettings]:
    """The settings for each seed. A method with no random numbers runs once."""
    if isinstance(settings, Settings):
        return [settings.model_copy(update={"seed": seed}) for seed in seeds]
    return [replace(settings, seed=seed) for seed in (seeds if settings.method.is_seeded else seeds[:1])]


def setting_values(settings: TrialSettings) -> dict[str, Any]:
    """All of its settings as plain data, with None for those that are unset."""
    if isinstance(settings, Settings):
        return settings.model_dump(mode="json")
    return (
        {"algo": settings.algo, "seed": settings.seed}
        | settings.method.model_dump(mode="json")
        | settings.judging.to_dict()
    )
