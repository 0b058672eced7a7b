"""`fas evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from fas_lab.cli import common

_OPTIONS = ("channel_error_db",)


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or a policy file.")],
    scenario: Annotated[str | None, typer.Option(help="Other receivers or another room. [default: the run's]")] = None,
    draws: Annotated[int, typer.Option(min=2, max=100_000, help="Held-out draws of moving receivers.")] = 500,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Run a saved policy, with no cluster."""
    import torch

    from algorithms.policies.policy import Policy
    from fas_env.scenario import load_scenario
    from fas_lab.cli import comparison
    from fas_lab.evaluation import compare

    torch.set_num_threads(1)  # As in training, which keeps the rounding the same.
    overrides, options = common.split_assignments(assignments, _OPTIONS)
    policy = Policy.load(run)
    policy = policy.on(load_scenario(scenario or policy.scenario, overrides), **options)
    common.warn_of_unreached(policy.scenario)
    if not policy.scenario.is_mobile:
        design = policy.design()
        common.print_json(design.to_dict()) if as_json else common.print_design(design)
        return
    compared = compare(policy, draws, common.watch)
    if as_json:
        common.print_json(compared)
    else:
        comparison.print_statistics(compared)
        comparison.print_comparison(compared)
        if policy.settings.channel_error_db is not None:
            common.stdout.print("wmmse-gs and search know the true channel; the others see the noisy one.")
