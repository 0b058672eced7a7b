"""`fas solve`: the methods that need no training."""

from typing import Annotated

import typer

from fas_env.errors import InputError, suggest
from fas_lab.cli.common import (
    JsonOption,
    ScenarioArgument,
    SetOption,
    print_design,
    print_json,
    read_scenario,
    stdout,
)


def command(
    scenario: ScenarioArgument = "paper",
    method: Annotated[str, typer.Option(help="search, wmmse-gs or wmmse-fp.")] = "search",
    seed: Annotated[int, typer.Option(min=0, help="Seeds search and wmmse-fp.")] = 0,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find a design with a classical method."""
    from algorithms import classical

    loaded, _ = read_scenario(scenario, assignments)
    if method == "wmmse-fp":
        mean = classical.wmmse_fp(loaded, seed)
        print_json({"sum_rate": mean}) if as_json else stdout.print(f"Mean sum-rate: {mean:.3f} bps/Hz")
        return
    if method not in ("search", "wmmse-gs"):
        raise InputError(f"--method: {suggest(method, ['search', 'wmmse-gs', 'wmmse-fp'])}")
    design = classical.search(loaded, seed) if method == "search" else classical.wmmse_gs(loaded)
    print_json(design.to_dict()) if as_json else print_design(design)
