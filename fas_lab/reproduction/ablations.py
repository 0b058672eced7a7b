"""GRPO's training curves over group size, trajectory length and the length of the PPO start."""

import itertools
import statistics
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fas_lab.evaluation.statistics import mean_interval
from fas_lab.figures.curves import draw_curves
from fas_lab.reproduction.parts import Outcome, Request, legend_below, panels
from fas_lab.sweeps.results import read_curves
from fas_lab.sweeps.spec import load_spec

_FULL_ITERATIONS, _ITERATIONS = 10_000, 200
_ACTIONS = ("joint", "ports")


def group_size(request: Request) -> Outcome:
    return _ablation(request, "group_size")


def trajectory_length(request: Request) -> Outcome:
    return _ablation(request, "trajectory_length")


def init_steps(request: Request) -> Outcome:
    return _ablation(request, "init_steps")


def _ablation(request: Request, key: str) -> Outcome:
    """Runs the shipped sweep of this name in both action modes."""
    budget = {"iterations": _FULL_ITERATIONS} if request.full else {"iterations": _ITERATIONS, "seeds": [0]}
    spec = load_spec(key, budget | {"grid.action": list(_ACTIONS)})
    folder, rows = request.sweep(spec.to_dict())
    figure, grid = panels(2, 2)
    shown = []
    for axes, (action, watts) in zip(grid.flat, itertools.product(_ACTIONS, spec.grid["power_w"]), strict=True):
        curves: dict[str, list[pa.Table]] = {}
        for trial, row in zip(folder.plan.trials, rows, strict=True):
            if (row["action"], row["power_w"]) == (action, watts):
                curves.setdefault(f"{row[key]:,}", []).append(folder.curve(trial))
        shown += [{"action": action, "W": f"{watts:g}", key: value} | _late(tables) for value, tables in curves.items()]
        draw_curves(axes, {f"{key} {value}": tables for value, tables in curves.items()}, "reward_max", "iteration")
        axes.set_title(f"{action}, {watts:g} W", loc="left")
    legend_below(figure, grid[0, 0], len(curves))
    text = (
        f"The group's best reward over GRPO's iterations, with the paper's settings (the shipped sweep {key}). "
        "The table has means over the last third of the run in bps/Hz, with 95 % intervals over the seeds. "
        "The drift is the policy's change from the middle third, and is about 0 where a curve is flat."
    )
    data = read_curves(folder.store.address)
    by_trial = {row["trial"]: row for row in rows}
    for name in ("action", "power_w", key):
        data = data.append_column(name, pa.array([by_trial[trial][name] for trial in data["trial"].to_pylist()]))
    return Outcome(
        text, data, figure, shown, f"1 seed in place of 3; {_ITERATIONS} iterations in place of {_FULL_ITERATIONS:,}"
    )


def _late(seeds: Sequence[pa.Table]) -> dict[str, str]:
    """The paper judges by the group's best reward, which a larger group raises by luck alone. So both are given."""
    rates, bests = (np.array([_thirds(table, column) for table in seeds]) for column in ("sum_rate", "reward_max"))
    columns = {"policy": rates[:, 1], "group's best reward": bests[:, 1], "drift": rates[:, 1] - rates[:, 0]}
    return {name: _with_interval(values.tolist()) for name, values in columns.items()}


def _thirds(table: pa.Table, column: str) -> tuple[float, float]:
    """The mean over the middle third of GRPO's iterations, and over the last."""
    own = table.filter(pc.field("iteration") > 0)
    values, iterations = own[column].to_numpy(), own["iteration"].to_numpy()
    thirds = np.ceil(3 * iterations / iterations[-1])
    last = values[thirds == 3].mean()
    return (values[thirds == 2].mean() if (thirds == 2).any() else last), last


def _with_interval(values: Sequence[float]) -> str:
    mean = statistics.mean(values)
    return f"{mean:.1f} ± {mean_interval(values)[1] - mean:.1f}" if len(values) > 1 else f"{mean:.1f}"
