"""`fas report`."""

from pathlib import Path
from typing import Annotated

import typer

from fas_env.errors import InputError
from fas_lab.cli import common


def command(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A run or sweep folder, finished or not.")],
    out: Annotated[Path | None, typer.Option(help="The page. [default: DIR/report.html]")] = None,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Write one HTML page of tables and figures."""
    if assignments:
        raise InputError(f"--set {assignments[0]}: a report shows what was run, and has no settings; leave it out")
    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: end its name in .html")
    from fas_lab.reports.training import write_report

    written = write_report(folder, out)
    common.print_json([written]) if as_json else common.stdout.print(f"Wrote {written}")
