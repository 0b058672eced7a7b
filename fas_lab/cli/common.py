"""Options and output that the commands share."""

import json
from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fas_env.errors import InputError, suggest

if TYPE_CHECKING:
    from fas_env.design import Design
    from fas_env.scenario import Scenario

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="[SCENARIO]", help="A YAML or JSON file, or a preset.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key or a setting. May be repeated."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON value on stdout.")]

# No markup: names that users type stay text.
stdout = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def split_assignments(
    assignments: list[str] | None, setting_names: Collection[str] = ()
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Sorts `--set` values into scenario overrides and the command's own settings."""
    from fas_env.scenario import Scenario
    from fas_env.schema import parse_assignments

    overrides, settings = {}, {}
    for key, value in parse_assignments(assignments or []).items():
        if key in setting_names:
            settings[key] = value
        elif key.partition(".")[0] in Scenario.model_fields:
            overrides[key] = value
        else:
            hint = suggest(key.partition(".")[0], [*Scenario.model_fields, *setting_names])
            raise InputError(f"--set: unknown key '{key}'; {hint}")
    return overrides, settings


def read_scenario(
    source: str, assignments: list[str] | None, setting_names: Collection[str] = ()
) -> tuple["Scenario", dict[str, Any]]:
    """The scenario with its `--set` overrides applied, and the `--set` values that are settings."""
    from fas_env.scenario import load_scenario

    overrides, settings = split_assignments(assignments, setting_names)
    return load_scenario(source, overrides), settings


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def print_error(message: str) -> None:
    stderr.print(Text.assemble(("error: ", "bold red"), message))


def print_warning(message: str) -> None:
    stderr.print(Text.assemble(("warning: ", "bold yellow"), message))


def plain_table(*headers: str) -> Table:
    """A table whose first column is names and whose others are numbers."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for index, header in enumerate(headers):
        table.add_column(header, justify="right" if index else "left")
    return table


def print_design(design: "Design") -> None:
    antennas = plain_table("antenna", "x (m)", "y (m)")
    for index, (x, y) in enumerate(design.positions, 1):
        antennas.add_row(str(index), f"{x:.4f}", f"{y:.4f}")
    receivers = plain_table("receiver", "power (W)", "rate (bps/Hz)")
    for index, (beam, rate) in enumerate(zip(design.beams, design.rates, strict=True), 1):
        receivers.add_row(str(index), f"{(abs(beam) ** 2).sum():.4g}", f"{rate:.3f}")
    stdout.print(f"Sum-rate: {design.sum_rate:.3f} bps/Hz", style="bold")
    stdout.print("", antennas, "", receivers, sep="\n")
