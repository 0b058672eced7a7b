"""Expands a sweep file into validated trials."""

import hashlib
import itertools
import json
import math
import random
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from algorithms.classical.registry import setting_owners
from algorithms.own_code import Code, Hashes, hashes_of, used_code
from algorithms.registry import ALGORITHMS
from algorithms.settings import RESOURCE_SETTINGS, Judging, Settings, recipe_notice, refuse_judging, resolve_settings
from fas_env.channels.own import OwnSourceKeys
from fas_env.channels.source import ChannelSource
from fas_env.envs.registry import problem_of
from fas_env.errors import InputError
from fas_env.objectives.objective import Objective
from fas_env.scenario import Scenario, load_scenario
from fas_lab.sweeps.classical import ClassicalSettings, TrialSettings, is_classical, setting_values, with_seeds
from fas_lab.sweeps.naming import describe, trial_name
from fas_lab.sweeps.spec import FILE_NAME_KEYS, Asha, SweepSpec, is_setting

MAX_TRIALS = 10_000
# A setting that is not named here keeps trials from sharing their PPO start, which is always safe.
_AFTER_THE_START = {
    "iterations",
    "group_size",
    "groups",
    "updates",
    "minibatch_size",
    "final_lr_ratio",
    "kl_coeff",
    "starts",
    "recipe",
    *Judging.model_fields,
} | (RESOURCE_SETTINGS - {"num_cpus_per_learner"})


@dataclass(frozen=True)
class Trial:
    name: str
    config: int
    """Trials that differ only in their seed have the same number."""
    values: dict[str, Any]
    """Its value on each of the sweep's axes."""
    scenario: str
    """A key of the plan's `scenarios`."""
    settings: TrialSettings

    @property
    def training(self) -> Settings | None:
        """Its settings if it trains a policy, and None if it runs a classical method."""
        return self.settings if isinstance(self.settings, Settings) else None

    @property
    def resources(self) -> Settings:
        """The settings that say what it needs of a cluster. A classical method needs the default, one core."""
        return self.training or Settings()

    @property
    def kind_of_work(self) -> tuple[object, ...]:
        """What trials that use the same code in the same way have in common."""
        training = self.training
        return self.scenario, training and (training.task, training.network, training.env_options)

    @property
    def start(self) -> str | None:
        """What trials with the same PPO start have in common, or None if it has no such start."""
        if not ((training := self.training) and ALGORITHMS[training.algo].has_reference and training.init_steps):
            return None
        return _digest([self.scenario, training.model_dump(mode="json", exclude=_AFTER_THE_START)])


@dataclass(frozen=True)
class Plan:
    spec: dict[str, Any]
    """The sweep file, as plain data."""
    trials: list[Trial]
    scenarios: dict[str, Scenario]
    notices: tuple[str, ...] = ()
    """Which recipes those trainings get that name none, and why. They are not stored."""
    code: Hashes = field(default_factory=dict)
    """The hashes of the user's code, as it was when the sweep began."""

    def kinds_of_work(self, trials: Iterable[Trial]) -> list[tuple[Scenario, Settings | None]]:
        """A scenario and any training's settings, for each different use of code among `trials`."""
        kinds = {trial.kind_of_work: trial for trial in trials}
        return [(self.scenarios[trial.scenario], trial.training) for trial in kinds.values()]

    def used_code(self, trials: Iterable[Trial]) -> Code:
        """The user's code that `trials` need, or an `UnknownName`."""
        return {label: code for work in self.kinds_of_work(trials) for label, code in used_code(*work).items()}

    def recipe_of(self, trial: Trial) -> str | None:
        return trial.training.recipe_name(self.scenarios[trial.scenario]) if trial.training else None

    def objective_of(self, trial: Trial) -> Objective:
        return self.scenarios[trial.scenario].objective

    @property
    def axes(self) -> list[str]:
        return list(self.trials[0].values)

    @cached_property
    def setting_names(self) -> list[str]:
        """Those of a training, then any others that its classical trials have."""
        classical = (name for trial in self.trials if not trial.training for name in setting_values(trial.settings))
        return list(dict.fromkeys([*Settings.model_fields, *classical]))

    @cached_property
    def objective_keys(self) -> list[str]:
        """The keys beside `name` that any of its objectives has."""
        return sorted({key for scenario in self.scenarios.values() for key in scenario.objective.to_dict()} - {"name"})

    @property
    def asha(self) -> Asha | None:
        return Asha.from_dict(self.spec["asha"], "asha") if "asha" in self.spec else None


def make_plan(spec: SweepSpec) -> Plan:
    """Refuses the whole sweep if any trial is invalid. Combinations that come to the same trial run once."""
    count = max(len(spec.cases), 1) * math.prod(map(len, spec.grid.values())) * (spec.samples or 1)
    if (total := count * len(spec.seeds)) > MAX_TRIALS:
        raise InputError(
            f"the sweep has {reprlib.repr(total)} trials, over the limit of {MAX_TRIALS:,}; split it, or use `sample`"
        )
    base, notices = spec.common, dict[str, None]()
    axes, loaded, scenarios = spec.axes, _Scenarios(), {}
    configs: dict[tuple[str, TrialSettings], dict[str, Any]] = {}
    for point in _points(spec):
        given = base | point
        try:
            key, scenario = loaded.get({k: v for k, v in given.items() if not is_setting(k)})
            settings = _settings(scenario, given)
        except InputError as error:
            where = describe(_plain(point))
            raise InputError(f"the trial with {where}: {error}" if where else str(error)) from None
        scenarios[key] = scenario
        if isinstance(settings, Settings) and given.get("recipe") is None:
            notices[recipe_notice(scenario, _of_training(given))] = None
        configs.setdefault((key, settings), {axis: _value(axis, given, scenario, settings) for axis in axes})
    digits = max(len(str(len(configs) - 1)), 2)
    trials = [
        Trial(trial_name(f"{number:0{digits}}", values, seeded.seed), number, values, key, seeded)
        for number, ((key, settings), values) in enumerate(configs.items())
        for seeded in with_seeds(settings, list(dict.fromkeys(spec.seeds)))
    ]
    plan = Plan(_plain(spec.model_dump(exclude_none=True)), trials, scenarios, tuple(notices))
    for name in [*base, *axes]:
        if is_setting(name) and name not in plan.setting_names:
            raise InputError(f"{name} is a setting of {setting_owners()[name][0]}, which no trial has as its algo")
    return replace(plan, code=hashes_of(plan.used_code(trials)))


def own_source(scenario: Scenario) -> OwnSourceKeys | None:
    """The scenario's `channel`, if that holds an object of the user's."""
    return scenario.channel if isinstance(scenario.channel, OwnSourceKeys) else None


def _settings(scenario: Scenario, given: Mapping[str, Any]) -> TrialSettings:
    """Each kind of trial takes its own of the `given` settings, so that one sweep can hold both kinds."""
    if not is_classical(given.get("algo")):
        return resolve_settings(scenario, _of_training(given))
    settings = ClassicalSettings.among(given)
    settings.method.check(scenario)
    if problem_of(scenario) == "fixed":
        refuse_judging(settings.judging)
    return settings


def _of_training(given: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in given.items() if key in Settings.model_fields}


def _points(spec: SweepSpec) -> Iterator[dict[str, Any]]:
    rng = random.Random(spec.sample_seed)
    draws = [{key: source.draw(rng) for key, source in spec.sample.items()} for _ in range(spec.samples or 1)]
    for case, *values, draw in itertools.product(spec.cases or [{}], *spec.grid.values(), draws):
        yield case | dict(zip(spec.grid, values, strict=True)) | draw


class _Scenarios:
    """Loads each scenario once, since importing a floor plan can take seconds."""

    def __init__(self) -> None:
        self._loaded: dict[str, tuple[str, Scenario]] = {}
        self._opaque_sources: dict[int, int] = {}

    def get(self, keys: dict[str, Any]) -> tuple[str, Scenario]:
        # Scenarios that differ only inside a user's own source look alike, in text and when stored.
        request = repr([keys, [id(value) for value in keys.values() if isinstance(value, Scenario)]])
        if request not in self._loaded:
            source = keys.pop("scenario")
            if not isinstance(source, str | Path | Mapping | Scenario):
                raise InputError(f"scenario: expected a preset's name or a file, got {reprlib.repr(source)}")
            scenario = load_scenario(source, keys)
            self._loaded[request] = self._key(scenario), scenario
        return self._loaded[request]

    def _key(self, scenario: Scenario) -> str:
        if (own := own_source(scenario)) and own.arguments is None:
            number = self._opaque_sources.setdefault(id(own.instance()), len(self._opaque_sources))
            return _digest([scenario.to_dict(), number])
        return _digest(scenario.to_dict())


def _value(axis: str, given: Mapping[str, Any], scenario: Scenario, settings: TrialSettings) -> Any:
    """The validated value if there is a plain one, so that `te` shows as TE and a default is filled in."""
    if is_setting(axis):
        return setting_values(settings).get(axis)
    if axis in ("scenario", *FILE_NAME_KEYS) and isinstance(given.get(axis), str | Path):
        return Path(given[axis]).name
    if axis == "scenario":
        return _digest(scenario.to_dict())[:6]
    if axis == "objective":
        return keys if len(keys := scenario.objective.to_dict()) > 1 else scenario.objective.name
    node: Any = scenario
    for part in axis.split("."):
        node = getattr(node, part, None)
    return node if isinstance(node, int | float | str) else _plain(given.get(axis))


def _plain(value: Any) -> Any:
    """`value` as JSON would give it back. A Python caller may pass paths, arrays and scenarios."""
    if isinstance(value, Scenario):
        return value.to_dict()
    if isinstance(value, ChannelSource):
        return OwnSourceKeys.of(value).to_dict()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    is_plain = math.isfinite(value) if isinstance(value, float) else isinstance(value, int | str | None)
    return value if is_plain else str(value)


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:12]
