"""`fas solve`: the methods that need no training."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from algorithms.classical.registry import METHODS, method_class, setting_owners
from fas_env.errors import InputError
from fas_lab.cli import common
from fas_lab.cli.printing import print_blocks

if TYPE_CHECKING:
    from algorithms.classical.method import Method
    from fas_env.channels.source import World
    from fas_env.link.design import Design
    from fas_env.scenario import Scenario
    from fas_lab.evaluation.display import Block

DEFAULT_DRAWS = 100
_Records = dict[str, dict[str, Any]]


def command(
    scenario: common.ScenarioArgument = "paper",
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"{', '.join(METHODS)}. Repeat it for a table. [default: search]"),
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(min=2, max=100_000, help=f"For drawn receivers or channels. [default: {DEFAULT_DRAWS}]"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the methods. The draws are always the same.")] = 0,
    out: Annotated[
        Path | None, typer.Option(help="A picture of the design, or of the first draw's (.png, .svg, .pdf).")
    ] = None,
    outage_below: common.OutageOption = None,
    cdf: common.CdfOption = None,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Find a design with a classical method, or compare methods on the same draws."""
    names = [common.choice("--method", name, METHODS) for name in method or ["search"]]
    loaded, settings = common.read_scenario(scenario, assignments, setting_owners())
    methods = _with_settings(names, settings)
    if out:
        _check_picture(out, methods)
    for chosen in methods.values():
        chosen.check(loaded)
    common.warn_of_unreached(loaded)
    if draws and not loaded.source.is_random:
        common.print_warning("--draws has no effect: these receivers and their channels are fixed")
        draws = None
    if cdf:
        common.check_picture(cdf)
    if outage_below is not None and not math.isfinite(outage_below):
        raise InputError(f"--outage-below {outage_below}: give a finite number")
    if draws or loaded.is_drawn:
        from fas_lab.evaluation.statistics import affordable_draws

        records, blocks = _over_draws(
            loaded, methods, seed, draws or affordable_draws(DEFAULT_DRAWS, loaded), out, outage_below
        )
        if cdf:
            from fas_lab.figures.distributions import save_cdf

            save_cdf(records, loaded.objective, cdf)
    elif cdf or outage_below is not None:
        flag, mend = (
            "--cdf" if cdf else "--outage-below",
            "add --draws" if loaded.source.is_random else "these are fixed",
        )
        raise InputError(f"{flag} needs drawn receivers or channels; {mend}")
    else:
        records, blocks = _designs(loaded, methods, seed, out)
    if as_json:
        common.print_json(records if len(records) > 1 else records[names[0]])
    else:
        print_blocks(blocks)


def _with_settings(names: list[str], settings: Mapping[str, Any]) -> dict[str, "Method"]:
    owners = setting_owners()
    for key in settings:
        if not set(owners[key]) & set(names):
            raise InputError(f"--set {key} belongs to --method {' or '.join(owners[key])}; leave it out")
    return {
        name: method_class(name).from_dict({key: value for key, value in settings.items() if name in owners[key]})
        for name in names
    }


def _check_picture(out: Path, methods: Mapping[str, "Method"]) -> None:
    (name, method), *others = methods.items()
    if others:
        raise InputError("--out draws one design; give one --method with it")
    if not method.has_design:
        raise InputError(f"--out: {name} is a mean over placements, so there is no design to draw")
    common.check_picture(out)


def _designs(
    scenario: "Scenario", methods: Mapping[str, "Method"], seed: int, out: Path | None
) -> tuple[_Records, list["Block"]]:
    import numpy as np

    from algorithms.classical.problem import Problem
    from fas_lab.evaluation.classical import design_table, one_result
    from fas_lab.evaluation.display import Text, design_blocks, number, with_unit
    from fas_lab.evaluation.real_rooms import design_in_real_rooms, real_room_blocks

    problem, objective = Problem(scenario), scenario.objective
    records: _Records = {}
    for name, method in methods.items():
        rng = np.random.default_rng(seed)
        if not method.has_design:
            records[name] = one_result(method, problem, rng)
            blocks: list[Block] = [
                Text(with_unit(f"Mean {objective.title}: {number(records[name]['value'])}", objective))
            ]
            continue
        design = method.design(problem, rng)
        if out:
            _save_picture(scenario, design, problem.world, out)
        records[name] = design.to_dict() | design_in_real_rooms(scenario, design)
        blocks = design_blocks(design, objective) + real_room_blocks(records[name], objective)
    return records, blocks if len(records) == 1 else [design_table(records, objective)]


def _over_draws(
    scenario: "Scenario",
    methods: Mapping[str, "Method"],
    seed: int,
    draws: int,
    out: Path | None,
    outage_below: float | None,
) -> tuple[_Records, list["Block"]]:
    from algorithms.classical.problem import Problem
    from fas_lab.evaluation.classical import HeldOutDraws, statistics_blocks

    held_out = HeldOutDraws(scenario)
    records = {
        name: held_out.statistics(method, seed, common.watch(range(draws), name), outage_below)
        for name, method in methods.items()
    }
    if out:
        (method,), problem = methods.values(), Problem(scenario, held_out.world(0))
        _save_picture(scenario, method.design(problem, method.generator(seed, 0)), problem.world, out)
    return records, statistics_blocks(records, scenario.objective)


def _save_picture(scenario: "Scenario", design: "Design", world: "World", out: Path) -> None:
    from fas_lab.figures.design import design_figure
    from fas_lab.figures.files import save_figure

    save_figure(design_figure(scenario, design, world), out)
