"""`fas evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from fas_env.errors import InputError
from fas_lab.cli import common
from fas_lab.cli.printing import print_blocks
from fas_lab.process.command import importing


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or a policy file.")],
    scenario: Annotated[str | None, typer.Option(help="Other receivers or another room. [default: the run's]")] = None,
    draws: Annotated[
        int | None, typer.Option(min=2, max=100_000, help="Held-out draws. [default: 500; with probes 1,000]")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A picture of the policy at work (.png, .svg, .pdf). A walk also gets a .gif.")
    ] = None,
    outage_below: common.OutageOption = None,
    cdf: common.CdfOption = None,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Run a saved policy beside other methods, with no cluster."""
    with common.waiting("Starting"), importing():
        from algorithms.policies.policy import Policy
        from algorithms.rllib.isolation import torch_threads
        from algorithms.settings import Judging
        from fas_env.envs.options import EnvOptions
        from fas_env.scenario import load_scenario
        from fas_lab.evaluation.draws import DrawsEvaluation
        from fas_lab.evaluation.registry import evaluation_of
        from fas_lab.figures.distributions import save_cdf

    overrides, options = common.split_assignments(assignments, EnvOptions.model_fields)
    policy = Policy.load(run)
    if scenario or assignments:
        policy = policy.on(load_scenario(scenario or policy.scenario, overrides), **options)
    common.warn_of_unreached(policy.scenario)
    evaluation = evaluation_of(policy)
    if out:
        common.check_picture(out, *evaluation.picture_suffixes)
    if cdf:
        common.check_picture(cdf)
    if evaluation.draws is None and (cdf or outage_below is not None):
        raise InputError(f"{'--cdf' if cdf else '--outage-below'} needs drawn receivers or channels; these are fixed")
    if outage_below is not None:
        evaluation.outage_below = Judging.from_dict({"outage_below": outage_below}).outage_below
    if draws and evaluation.draws is None:
        common.print_warning("--draws has no effect: these receivers are fixed, so there is one design")
    with common.waiting("Evaluating the policy"), torch_threads(1):  # As in training, for the same rounding.
        compared = evaluation.compare(draws, common.watch)
        files = evaluation.write_pictures(out) if out else []
    if cdf and isinstance(evaluation, DrawsEvaluation):
        save_cdf(evaluation.labelled(compared), evaluation.objective, cdf)
        files.append(cdf)
    common.print_json(compared) if as_json else print_blocks(evaluation.comparison_blocks(compared))
    for file in files:
        (common.stderr if as_json else common.stdout).print(f"Wrote {file}")
