"""`fas map`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fas_env.errors import InputError
from fas_lab.cli import common, points

if TYPE_CHECKING:
    from fas_env.scenario import Scenario
    from fas_lab.maps.comparison import Comparison
    from fas_lab.maps.survey import Survey

_DEFAULT_CELLS_ON_A_SIDE = 800
_SURVEY_STEP_M = 0.5


def command(
    scenario: common.ScenarioArgument = "paper",
    tx: points.TxOption = None,
    step: Annotated[
        float | None, typer.Option(metavar="M", help="Cell size. [default: 1/800 of the room; 0.5 for a survey]")
    ] = None,
    out: Annotated[Path, typer.Option(help="A picture (.png, .svg, .pdf) or a table (.parquet).")] = Path("map.png"),
    quantity: Annotated[
        str | None, typer.Option(metavar="path-loss|snr|rate", help="What a picture shows. [default: path-loss]")
    ] = None,
    local_mean: Annotated[
        bool, typer.Option("--local-mean", help="Add up the rays' powers, which leaves out fast fading.")
    ] = False,
    measured: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Compare with a survey: x, y, optional z, and power.")
    ] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The survey's column of received power.")] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Read only these rows of a survey. May be repeated."),
    ] = None,
    min_readings: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Leave out a survey's cells with fewer. [default: 1]")
    ] = None,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Map path loss, SNR or rate over the floor, or compare the room with a survey."""
    from fas_lab.figures.files import output_suffix

    output_suffix(out, ".parquet")
    if measured is None and (column is not None or where or min_readings is not None):
        raise InputError("--column, --where and --min-readings describe a survey; add --measured FILE.csv")
    if measured is not None and quantity is not None:
        raise InputError("--quantity: with --measured the picture shows the residuals; leave it out")
    quantity = common.choice("--quantity", "path-loss" if quantity is None else quantity, ("path-loss", "snr", "rate"))
    loaded, _ = common.read_scenario(scenario, assignments)
    if measured is None:
        _map(loaded, tx, step, out, quantity, local_mean, as_json)
    else:
        from fas_lab.maps.survey import read_survey

        survey = read_survey(measured, column, where or ())
        _compare(loaded, tx, _SURVEY_STEP_M if step is None else step, out, survey, min_readings or 1, as_json)


def _map(
    scenario: "Scenario", tx: str | None, step: float | None, out: Path, quantity: str, local_mean: bool, as_json: bool
) -> None:
    from fas_env.channels.coverage import MapGrid
    from fas_lab.maps.writing import write_map

    left, bottom, right, top = scenario.require_room("a radio map").layout.floor.bounds
    if step is None:
        step = float(f"{max(right - left, top - bottom) / _DEFAULT_CELLS_ON_A_SIDE:.1g}")
    grid = MapGrid(scenario, points.transmitter(scenario, tx), step, local_mean)
    with common.progress_bar(f"Tracing {len(grid.x):,} × {len(grid.y):,} cells of {step:g} m") as update:
        summary = write_map(grid, out, quantity, lambda share: update(share, "of the rows"))
    if as_json:
        common.print_json(summary)
        return
    common.stdout.print(f"Rays reach {summary['reached']:,} of {summary['cells']:,} cells on the floor.")
    if summary["reached"]:
        loss, rate = summary["mean_path_loss_db"], summary["mean_rate"]
        common.stdout.print(f"Mean path loss there {loss:.1f} dB; mean rate of all {rate:.2f} bps/Hz.")
    common.stdout.print(f"Wrote {out}")


def _compare(
    scenario: "Scenario",
    tx: str | None,
    step: float,
    out: Path,
    survey: "Survey",
    min_readings: int,
    as_json: bool,
) -> None:
    from fas_lab.maps.cells import average_in_cells
    from fas_lab.maps.comparison import compare
    from fas_lab.maps.survey_output import summary, write_comparison
    from fas_lab.storage.output import require_writable

    room = scenario.require_room("a survey")
    require_writable(out)
    source = None if tx is None else points.point_in(scenario, tx, "--tx")
    cells = average_in_cells(scenario, survey, source, step, min_readings)
    for note in cells.notes:
        common.print_warning(note)
    comparison = compare(scenario, cells)
    if dark := int((~comparison.is_reached).sum()):
        common.print_warning(
            f"no ray reaches {dark:,} of {len(cells.points):,} cells, which all models leave out; "
            "raise `transmissions` or `reflections`"
        )
    write_comparison(room, comparison, out)
    if as_json:
        common.print_json({"out": str(out)} | summary(comparison))
    else:
        _print_comparison(comparison)
        common.stdout.print(f"\nWrote {out}")


def _print_comparison(comparison: "Comparison") -> None:
    cells = comparison.cells
    common.stdout.print(
        f"Rays reach {comparison.is_reached.sum():,} of {len(cells.points):,} cells of {cells.step_m:g} m, "
        f"which hold {cells.readings.sum():,} readings."
    )
    for transmitter, offset in zip(cells.transmitters, comparison.traced.offsets_db, strict=True):
        place = ", ".join(f"{value:g}" for value in transmitter)
        common.stdout.print(f"Offset of the transmitter at ({place}): {offset:+.1f} dB from power_w")
    models = {
        "this scenario": comparison.traced,
        "free space": comparison.free_space,
        f"wall count, {comparison.wall_count.wall_loss_db:.1f} dB a wall": comparison.wall_count,
    }
    for title, fits in (("model", models), ("room.material", comparison.materials)):
        table = common.plain_table(title, "RMSE (dB)", "held out (dB)")
        for name, fit in fits.items():
            errors = (f"{fit.rmse_db:.2f}", f"{fit.held_out_rmse_db:.2f}") if fit else ("-", "leaves cells dark")
            table.add_row(name, *errors)
        common.stdout.print("", table, sep="\n")
