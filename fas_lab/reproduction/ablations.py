"""GRPO's training curves over group size, trajectory length and the length of the PPO start."""

import itertools
import statistics

import pyarrow as pa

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
        curves = {}
        for value in spec.grid[key]:
            wanted = {"action": action, "power_w": watts, key: value}
            own = [(t, row) for t, row in zip(folder.plan.trials, rows, strict=True) if wanted.items() <= row.items()]
            tables = curves[f"{key} {value:,}"] = [folder.curve(trial) for trial, _ in own]
            rates = [row["sum_rate"] for _, row in own]
            # The paper judges by the group's best reward, which a larger group raises by luck alone.
            late = [table["reward_max"].to_numpy()[-len(table) // 10 :].mean() for table in tables]
            shown.append(
                {"action": action, "W": f"{watts:g}", key: f"{value:,}"}
                | {"group's best reward, last tenth": f"{statistics.median(late):.2f}"}
                | {"policy": f"{statistics.median(rates):.2f}", "worst seed": f"{min(rates):.2f}"}
            )
        draw_curves(axes, curves, "reward_max", "iteration")
        axes.set_title(f"{action}, {watts:g} W", loc="left")
    legend_below(figure, grid[0, 0], len(curves))
    text = (
        f"The group's best reward over GRPO's iterations, with the paper's settings (the shipped sweep {key}). "
        "The table has medians over the seeds, in bps/Hz."
    )
    data = read_curves(folder.store.address)
    by_trial = {row["trial"]: row for row in rows}
    for name in ("action", "power_w", key):
        data = data.append_column(name, pa.array([by_trial[trial][name] for trial in data["trial"].to_pylist()]))
    return Outcome(
        text, data, figure, shown, f"1 seed in place of 3; {_ITERATIONS} iterations in place of {_FULL_ITERATIONS:,}"
    )
