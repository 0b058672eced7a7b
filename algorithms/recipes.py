"""The named bundles of a training's defaults, and which one a call gets that names none."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from algorithms.registry import AlgorithmEntry
from fas_env.envs.options import EnvOptions
from fas_env.envs.probing.defaults import QUICK_SETTINGS
from fas_env.envs.registry import TASKS, problem_of, task_class
from fas_env.envs.walking.defaults import LONG_SETTINGS
from fas_env.errors import InputError, suggest
from fas_env.extensions import plain_name
from fas_env.scenario import Scenario


@dataclass(frozen=True)
class Recipe:
    """A task with some of its options and settings. The task gives the others."""

    task: str
    about: str
    options: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    in_regions: Mapping[str, Any] = field(default_factory=dict)
    """Shortens the judging in a region, where solvers are slow. A call that sets the learning must name the recipe."""
    refines: str | None = None
    """An older recipe. A call that gives a learning setting keeps that one, and with it its results."""

    def defaults(self, scenario: Scenario, algorithm: AlgorithmEntry, asked: EnvOptions | None) -> dict[str, Any]:
        """All of its defaults for an algorithm. Those that depend on env options follow the `asked` ones, if any."""
        kind = task_class(self.task)
        options = {**kind.default_options(scenario), **self.options}
        basis = asked.model_copy(update=self.options) if asked else EnvOptions.from_dict(options)
        of_task = kind.default_settings(scenario, basis, algorithm.has_critic)
        ports = options.get("ports") or scenario.aperture.default_port_count()
        return {**algorithm.defaults, **options, **of_task, **self.settings, "ports": ports}


RECIPES = {
    "table": Recipe("fixed", "a lookup table with restarts, not a network", {"action": "shares"}),
    "ports": Recipe("fixed", "an MLP that picks ports, in one long climb", {"action": "ports"}),
    "joint": Recipe("fixed", "an MLP with the paper's action of angles and raw beams", {"action": "joint"}),
    "scorer": Recipe(
        "drawn",
        "a small network that weighs hand-made features of the sum-rate",
        in_regions={"reference_draws": 50, "summary_draws": 15},
    ),
    "neural": Recipe("neural", "a network that learns any objective from the channel", settings={"summary_draws": 25}),
    "probing": Recipe("probing", "a small network that picks ports to probe, with no PPO start and no KL term"),
    "probing-quick": Recipe(
        "probing", "the recipe `probing` on a fifth of its steps", settings=QUICK_SETTINGS, refines="probing"
    ),
    "walking": Recipe("walking", "a small network that follows walkers, with no PPO start"),
    "walking-long": Recipe(
        "walking", "the recipe `walking` with deep starts and trends", settings=LONG_SETTINGS, refines="walking"
    ),
}
_NEEDS = {
    "fixed": "fixed receivers",
    "drawn": "drawn receivers or channels, with no `pilots`",
    "probing": "`pilots.probes`",
    "walking": "receivers who walk",
}
_NETWORK_SETTINGS = frozenset({"hidden", "network", "trajectory_length"})


def recipe_named(name: str) -> Recipe:
    """A user's own task is a recipe of the same name."""
    if name in RECIPES:
        return RECIPES[name]
    if name in TASKS.own:
        return Recipe(name, "your own task")
    raise InputError(
        f"recipe: unknown name '{name[:40]}' ({suggest(name[:40], [*RECIPES, *TASKS.own])}). "
        "For a task of your own, add --import FILE"
    )


def choose_recipe(scenario: Scenario, given: Mapping[str, Any], learning_settings: Collection[str]) -> tuple[str, str]:
    """The recipe's name, and why it is this one.

    Args:
        scenario: What is trained on.
        given: The settings that the user gave.
        learning_settings: Those among them that change how the policy learns.
    """
    problem = problem_of(scenario)
    name, reason = _choice(scenario, problem, given, learning_settings)
    recipe = recipe_named(name)
    if (needed := TASKS[recipe.task].problem) not in (None, problem):
        others = ", ".join(other for other, each in RECIPES.items() if TASKS[each.task].problem == problem)
        raise InputError(f"the recipe {name} needs {_NEEDS[str(needed)]}; for this scenario choose from {others}")
    for key, value in {"task": recipe.task, **recipe.options}.items():
        if given.get(key) is not None and plain_name(given[key]) != value:
            raise InputError(f"{key}={given[key]}: the recipe {name} has {key}={value}; leave out one of the two")
    return name, reason


def recipe_of_options(task: str, options: Mapping[str, Any]) -> str:
    """The name for a run that was stored before recipes had names."""
    suited = (name for name, each in RECIPES.items() if each.task == task and each.options.items() <= options.items())
    return next(suited, task)


def _choice(scenario: Scenario, problem: str, given: Mapping[str, Any], learning: Collection[str]) -> tuple[str, str]:
    if given.get("recipe") is not None:
        return plain_name(given["recipe"]), "it was named"
    if given.get("task") is not None and (task := plain_name(given["task"])) != "fixed":
        return _newest(recipe_of_options(TASKS.known(task), {}), f"task={task} is set", learning)
    if problem == "drawn" and not scenario.objective.is_plain:
        return "neural", "the default for drawn receivers with any problem but the plain narrowband sum-rate"
    if problem != "fixed":
        return _newest(recipe_of_options(problem, {}), f"the default for {_NEEDS[problem].partition(',')[0]}", learning)
    if "action" in given:
        action = plain_name(given["action"])
        return recipe_of_options(problem, {"action": action}), f"action={action} is set"
    # With the plain sum-rate, such a call has always meant the MLP.
    if switching := learning if scenario.objective.is_plain else _NETWORK_SETTINGS.intersection(learning):
        return "ports", _why_not("table", switching)
    return "table", "the default for fixed receivers"


def _newest(name: str, reason: str, learning: Collection[str]) -> tuple[str, str]:
    """The recipe that refines this one, if there is one and the call leaves the learning to it."""
    newer = next((other for other, each in RECIPES.items() if each.refines == name), None)
    if newer and learning:
        return name, _why_not(newer, learning)
    return newer or name, reason


def _why_not(default: str, settings: Collection[str]) -> str:
    return (
        f"{', '.join(sorted(settings))} {'is' if len(settings) == 1 else 'are'} set and no recipe is named; "
        f"to change a setting of the default training, name the recipe `{default}`"
    )
