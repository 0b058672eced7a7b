"""`fas report`."""

from pathlib import Path
from typing import Annotated

import typer

from fas_env.errors import InputError
from fas_lab.cli import common
from fas_lab.process.command import importing


def command(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A run or sweep folder, finished or not.")],
    out: Annotated[
        Path | None,
        typer.Option(help="The page, or the plot of values alone (.pdf, .svg, .png). [default: DIR/report.html]"),
    ] = None,
    over: Annotated[
        str | None, typer.Option(metavar="KEY", help="The plot's swept number. [default: the first]")
    ] = None,
    objective: Annotated[
        str | None, typer.Option(metavar="NAME", help="The plot's objective, where the sweep has several.")
    ] = None,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Write one HTML page of tables and figures, or a plot of the objective over a swept number."""
    if assignments:
        raise InputError(f"--set {assignments[0]}: a report shows what was run, and has no settings; leave it out")
    from fas_lab.figures.files import output_suffix

    if out:
        output_suffix(out, ".html", ".htm")
    with common.waiting("Starting"), importing():
        from fas_lab.reports.training import write_report

    with common.waiting("Writing the report"):
        written = write_report(folder, out, over, objective)
    common.print_json([written]) if as_json else common.stdout.print(f"Wrote {written}")
