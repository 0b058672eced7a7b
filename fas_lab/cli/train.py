"""`fas train`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from algorithms.registry import ALGORITHMS
from fas_env.errors import InputError
from fas_env.origins import CodeError
from fas_lab.cli import common
from fas_lab.cli.printing import print_blocks
from fas_lab.process.command import importing

if TYPE_CHECKING:
    from fas_lab.evaluation.base import Evaluation
    from fas_lab.runs.folder import RunFolder
    from fas_lab.runs.training import Training


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="A YAML or JSON file, or a preset. [default: paper]"),
    ] = None,
    algo: Annotated[str | None, typer.Option(metavar="|".join(ALGORITHMS), help="[default: grpo]")] = None,
    recipe: common.RecipeOption = None,
    seed: Annotated[int | None, typer.Option(help="[default: 0]")] = None,
    out: Annotated[Path | None, typer.Option(help="The run folder. [default: a new one in runs/]")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out.")] = False,
    accept_code: common.AcceptCodeOption = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List all settings that it would train with.")] = False,
    outage_below: common.OutageOption = None,
    address: common.AddressOption = None,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Train a policy that places the antennas and sets the beams."""
    flags = common.typed(algo=algo, seed=seed, recipe=recipe, outage_below=outage_below)
    with importing():
        from algorithms.own_code import refuse_accepting
        from fas_lab.runs.folder import RunFolder

        if resume:
            run = _reopened(scenario, out, assignments, flags, accept_code)
        else:
            refuse_accepting(accept_code)
            run = _planned(scenario or "paper", out, assignments, flags)
    if dry_run:
        _print_settings(run, as_json)
        return
    if not resume:
        run = RunFolder.create(run.path, run.scenario, run.settings)
    again = common.fas_command("train", "--resume", "--out", str(run.path))
    try:
        result, evaluation = _train(run, address)
    except KeyboardInterrupt:
        common.stderr.print(f"Stopped. Go on with: {again}")
        raise typer.Exit(130) from None
    except InputError as error:
        if not resume:
            run.discard_if_unused()
        if isinstance(error, CodeError) and run.checkpoint_files():
            raise CodeError(f"{error}\nThe last checkpoint is kept. Go on with: {again} --accept-code") from error
        raise
    _show(run, result, evaluation, as_json)


def _planned(source: str, out: Path | None, assignments: list[str] | None, flags: dict[str, Any]) -> "RunFolder":
    """A new run, of which nothing is written yet."""
    from algorithms.settings import Settings, recipe_notice, resolve_settings
    from fas_lab.runs.folder import RunFolder

    scenario, given = common.read_scenario(source, assignments, Settings.model_fields)
    settings = resolve_settings(scenario, given | flags)
    common.stderr.print(recipe_notice(scenario, given | flags))
    out = out or common.new_folder(f"{Path(source).stem}-{settings.algo}-seed{settings.seed}")
    return RunFolder(out, scenario, settings)


def _reopened(
    source: str | None, out: Path | None, assignments: list[str] | None, flags: dict[str, Any], accept_code: bool
) -> "RunFolder":
    from algorithms.settings import Settings
    from fas_env.scenario import load_scenario
    from fas_lab.runs.folder import RunFolder

    if out is None:
        raise InputError("--resume needs the run's folder; add --out DIR")
    run = RunFolder.open(out)
    overrides, given = common.split_assignments(assignments, Settings.model_fields)
    settings = Settings.from_dict(run.settings.to_dict() | given | flags)
    return run.resumed(load_scenario(source or run.scenario, overrides), settings, accept_code)


def _print_settings(run: "RunFolder", as_json: bool) -> None:
    from fas_lab.evaluation.display import Table

    settings = run.settings.model_dump(mode="json")
    rows = [[name, value if isinstance(value, str) else json.dumps(value)] for name, value in settings.items()]
    common.print_json(settings) if as_json else print_blocks([Table(["setting", "value"], rows)])


def _train(run: "RunFolder", address: str | None) -> tuple[dict[str, Any], "Evaluation | None"]:
    """The result, and the evaluation behind it if that was made just now."""
    from fas_lab.evaluation.display import number, with_unit
    from fas_lab.runs.train import complete

    latest = None
    with common.progress_bar(f"Training in {run.path}") as update:

        def on_step(training: "Training") -> None:
            nonlocal latest
            latest = training
            if training.rows:
                row = training.rows[-1]
                phase = "PPO start" if row["phase"] != run.settings.algo else row["phase"].upper()
                value = with_unit(number(row["value"]), run.scenario.objective)
                update(training.env_steps / training.total_steps, f"{phase}: {value}")
            if training.is_done:
                update(None, "Evaluating the policy")

        result = complete(run, address, on_step, common.print_warning, common.watch)
    return result, latest.evaluation if latest else None


def _show(run: "RunFolder", result: dict[str, Any], evaluation: "Evaluation | None", as_json: bool) -> None:
    with common.waiting("Comparing it with other methods"):
        with importing():
            import fas_lab.figures.design  # noqa: F401 (matplotlib, for any task's picture)
            from algorithms.policies.policy import Policy
            from algorithms.rllib.isolation import torch_threads
            from fas_lab.evaluation.registry import evaluation_of
            from fas_lab.figures.files import save_figure

        with torch_threads(1):
            evaluation = evaluation or evaluation_of(Policy.load(run.path))
            save_figure(evaluation.figure(), run.picture_file)
            record = evaluation.with_summary(result, common.watch) | {"run": str(run.path)}
    common.print_json(record) if as_json else print_blocks(evaluation.summary_blocks(record))
    console = common.stderr if as_json else common.stdout
    console.print(f"\nTrained for {result['env_steps']:,} steps in {result['seconds']:.0f} s.")
    console.print(f"Recipe:  {run.settings.recipe_name(run.scenario)}")
    if "best_seen" in result:
        console.print(f"Action:  {run.settings.action}")
    console.print(f"Picture: {run.picture_file}\nCurves:  {common.tensorboard_command(run.path)}")
