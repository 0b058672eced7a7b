"""`fas sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from fas_lab.cli import common


def command(
    config: Annotated[
        str | None,
        typer.Argument(metavar="CONFIG", help="A sweep file, or a shipped sweep such as smoke or group_size."),
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="The sweep folder, or a URI such as s3://... [default: a new one in runs/]"),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the sweep in --out.")] = False,
    accept_code: common.AcceptCodeOption = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the trials and their resources.")] = False,
    recipe: common.RecipeOption = None,
    outage_below: common.OutageOption = None,
    address: common.AddressOption = None,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Run many trainings and classical methods with Ray Tune."""
    from fas_env.inputs.schema import parse_assignments
    from fas_lab.cli import sweep_tables
    from fas_lab.storage.store import Store
    from fas_lab.sweeps.folder import TRIALS
    from fas_lab.sweeps.run import complete, prepare

    store = Store(out) if out else None
    overrides = parse_assignments(assignments or []) | common.typed(recipe=recipe, outage_below=outage_below)
    plan = prepare(config, store, resume, overrides)
    for notice in plan.notices:
        common.stderr.print(notice)
    common.warn_of_unreached(*plan.scenarios.values())
    if dry_run:
        sweep_tables.print_plan(plan, as_json)
        return
    store = store or Store(common.new_folder(Path(str(config)).stem))
    again = common.fas_command("sweep", "--resume", "--out", str(store), *(["--address", address] if address else []))
    curves = common.tensorboard_command(store.locate(TRIALS))
    try:
        with sweep_tables.progress_table(plan, f"Sweeping into {store}\nCurves: {curves}") as watch:
            rows = complete(store, plan, resume, address, watch, common.print_warning, accept_code)
    except KeyboardInterrupt:
        common.stderr.print(f"Stopped. Go on with: {again}")
        raise typer.Exit(130) from None
    common.print_json(rows) if as_json else sweep_tables.print_ranking(plan, rows)
    console = common.stderr if as_json else common.stdout
    console.print(f"\nTables: {store.locate('trials.parquet')} and curves.parquet")
    console.print(f"Report: {common.fas_command('report', str(store))}\nCurves: {curves}")
    if failed := [row for row in rows if row["status"] == "failed"]:
        for row in failed:
            common.print_error(f"trial {row['trial']} failed: {row['error']}")
        common.stderr.print(f"Try the failed trials again with: {again}")
        raise typer.Exit(1)
