"""`fas gpu`."""

import math
from typing import Annotated, Any

import typer

from algorithms.errors import TrainingError
from fas_env.errors import InputError
from fas_lab.cli import common

_OWN_SETTINGS = ("num_learners", "num_env_runners", "num_gpus_per_learner", "num_gpus_per_env_runner", "iterations")


def command(
    scenario: common.ScenarioArgument = "neural",
    recipe: common.RecipeOption = None,
    check: Annotated[
        list[str] | None,
        typer.Option(metavar="RECIPE", help="Check only this recipe's network. May be repeated. [default: all]"),
    ] = None,
    iterations: Annotated[int, typer.Option(min=1, help="How many are timed on each device.")] = 20,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Check that each network gives the CPU's results on this machine's GPU, and time a training on both."""
    from algorithms.settings import Settings, resolve_settings
    from fas_lab.cluster.gpus import why_no_gpu

    loaded, given = common.read_scenario(scenario, assignments, Settings.model_fields)
    given |= common.typed(recipe=recipe)
    for name in given.keys() & _OWN_SETTINGS:
        raise InputError(f"--set {name}: this command times --iterations in one process, on both devices; leave it out")
    settings = resolve_settings(loaded, given)
    if cause := why_no_gpu():
        raise InputError(f"torch can use no GPU here ({cause}), so there is none to check; training needs none")
    from fas_lab.cluster import gpu_trial

    recipes = [common.choice("--check", name, gpu_trial.PRESETS) for name in check or gpu_trial.PRESETS]
    say = (common.stderr if as_json else common.stdout).print
    result: dict[str, Any] = {"gpu": gpu_trial.gpu_name(), "differences": {}}
    say(f"{result['gpu']}. The largest relative difference from the CPU may be {gpu_trial.TOLERANCE:g}.")
    failed = []
    for name in recipes:
        found = result["differences"][name] = gpu_trial.check(name)
        worst = max(found, key=lambda key: math.inf if math.isnan(found[key]) else found[key])
        agrees = found[worst] <= gpu_trial.TOLERANCE
        failed += [] if agrees else [name]
        say(f"{name:8} {'agrees ' if agrees else 'DIFFERS'} {found[worst]:.0e} in the {worst}")
    if failed:
        raise TrainingError(f"the GPU's results differ from the CPU's for {', '.join(failed)}; do not train on it")
    cpu, gpu = gpu_trial.seconds_per_iteration(loaded, given, iterations)
    say(
        f"An iteration of the recipe {settings.recipe} takes {cpu:.3g} s with num_cpus_per_learner="
        f"{settings.num_cpus_per_learner:g}, and {gpu:.3g} s on the GPU, which is {cpu / gpu:.2f} times as fast."
    )
    if as_json:
        common.print_json(result | {"cpu_seconds": cpu, "gpu_seconds": gpu, "speedup": cpu / gpu})
