"""The named bundles of a training's defaults, and which one a call gets that names none."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from fas_env.envs.registry import TASKS, problem_of
from fas_env.errors import InputError, suggest
from fas_env.extensions import plain_name
from fas_env.scenario import Scenario


@dataclass(frozen=True)
class Recipe:
    """A task with some of its options. The task gives the other defaults."""

    task: str
    about: str
    options: Mapping[str, Any] = field(default_factory=dict)


RECIPES = {
    "table": Recipe("fixed", "a lookup table with restarts, not a network", {"action": "shares"}),
    "ports": Recipe("fixed", "an MLP that picks ports, in one long climb", {"action": "ports"}),
    "joint": Recipe("fixed", "an MLP with the paper's action of angles and raw beams", {"action": "joint"}),
    "scorer": Recipe("drawn", "a small network that weighs hand-made features of the sum-rate"),
    "neural": Recipe("neural", "a network that learns any objective from the channel"),
    "probing": Recipe("probing", "a small network that picks ports to probe, with no PPO start and no KL term"),
    "walking": Recipe("walking", "a small network that follows walkers, with no PPO start"),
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
        return recipe_of_options(TASKS.known(task), {}), f"task={task} is set"
    if problem == "drawn" and not scenario.objective.is_plain:
        return "neural", "the default for drawn receivers with any problem but the plain narrowband sum-rate"
    if problem != "fixed":
        return recipe_of_options(problem, {}), f"the default for {_NEEDS[problem].partition(',')[0]}"
    if "action" in given:
        action = plain_name(given["action"])
        return recipe_of_options(problem, {"action": action}), f"action={action} is set"
    # With the plain sum-rate, such a call has always meant the MLP.
    if switching := sorted(learning if scenario.objective.is_plain else _NETWORK_SETTINGS.intersection(learning)):
        return "ports", (
            f"{', '.join(switching)} {'is' if len(switching) == 1 else 'are'} set and no recipe is named; "
            "to change a setting of the default training, name the recipe `table`"
        )
    return "table", "the default for fixed receivers"
