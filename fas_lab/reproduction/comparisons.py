"""GRPO against its baselines: sum-rate over power and antenna count, and model size."""

import itertools
import statistics
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from algorithms.classical import search, wmmse_fp, wmmse_gs
from algorithms.model_size import model_size
from algorithms.settings import resolve_settings
from fas_env import Scenario, load_scenario
from fas_lab.figures.curves import draw_curves
from fas_lab.reproduction.parts import Outcome, Request, Row, legend_below, panels
from fas_lab.sweeps.folder import SweepFolder

FULL_STEPS = 3_000_000
_ALGOS = ("grpo", "ppo", "a2c")
# The paper says nothing of the Gaussians' deviations, so they keep this project's tuned settings.
_AS_PRINTED = {
    "action": "joint",
    "group_size": 50,
    "trajectory_length": 5,
    "final_lr_ratio": 1,
}
# μ is from the authors' code. The paper gives PPO's minibatch, but not its epochs.
_UPDATES_AS_PRINTED: dict[str, Row] = {"grpo": {"updates": 20}, "ppo": {"updates": 4, "minibatch_size": 64}, "a2c": {}}
_TUNED, _PRINTED = ("ports", "joint"), "joint, as printed"
# Each mode's settings, and its env steps by default.
_MODES: dict[str, tuple[Row, int]] = {
    "ports": ({"action": "ports"}, 925_000),
    "joint": ({"action": "joint"}, 475_000),
    _PRINTED: (_AS_PRINTED, 100_000),
}
_STYLES = {
    "GRPO": ("#c1121f", "o-"),
    "PPO": ("#0072b2", "s-"),
    "A2C": ("#009e73", "^-"),
    "PPO Init.": ("#56b4e9", "v--"),
    "WMMSE-FP": ("#9aa7b3", "x--"),
    "WMMSE-GS": ("#e69f00", "D--"),
    "search": ("black", ":"),
}


def headline(request: Request) -> Outcome:
    return _two_antennas(request, _TUNED, "this project's settings for each action")


def as_printed(request: Request) -> Outcome:
    return _two_antennas(request, [_PRINTED], "the paper's action, sizes and constant learning rate")


def power(request: Request) -> Outcome:
    return _over(request, "power_w", "power (W)", [0.1, 0.25, 0.5, 1, 2] if request.full else [0.1, 0.5, 1])


def antenna_count(request: Request) -> Outcome:
    return _over(request, "antennas.count", "antennas", [2, 3, 4])


def model_sizes(request: Request) -> Outcome:
    scenario = load_scenario()
    rows: list[Row] = [
        {"action": action, "algo": algo}
        | model_size(scenario, resolve_settings(scenario, {"algo": algo, "action": action}))
        for action, algo in itertools.product(("joint", "ports"), ("grpo", "ppo"))
    ]
    figure, grid = panels(1, 2, height=2.4)
    for axes, (key, label) in zip(grid.flat, {"parameters": "parameters", "flops": "FLOPs"}.items(), strict=True):
        names = [f"{row['algo'].upper()}, {row['action']}" for row in rows]
        bars = axes.barh(names, [row[key] for row in rows], color=[_STYLES[row["algo"].upper()][0] for row in rows])
        axes.bar_label(bars, fmt="{:,.0f}", padding=3)
        axes.set(xlabel=label, xticks=[], xmargin=0.2)
        axes.invert_yaxis()
    shown = [
        {"action": grpo["action"]}
        | {f"fewer {key}": f"{1 - grpo[key] / ppo[key]:.1%}" for key in ("parameters", "flops")}
        for grpo, ppo in (rows[:2], rows[2:])
    ]
    text = (
        "Trained parameters, and FLOPs of one forward pass, counted on the real networks. "
        "GRPO's frozen reference, a second copy of the actor, is left out, as in the paper."
    )
    return Outcome(text, pa.Table.from_pylist(rows), figure, shown)


def _two_antennas(request: Request, modes: Sequence[str], settings: str) -> Outcome:
    folder, trials = _train(request, modes, {})
    rows = _rows(folder, trials)
    figure, grid = panels(1, len(modes), width=3 + 4 * len(modes), height=3.5)
    for axes, mode in zip(grid.flat, modes, strict=True):
        chosen = [trial for trial, row in zip(folder.plan.trials, trials, strict=True) if _mode(row) == mode]
        curves = {algo.upper(): [folder.curve(t) for t in chosen if t.settings.algo == algo] for algo in _ALGOS}
        draw_curves(axes, curves, "sum_rate")
        axes.axhline(_rates(rows, method="WMMSE-GS")[0], color="black", linestyle=":", label="WMMSE-GS")
        axes.set_title(mode, loc="left")
    legend_below(figure, grid[0, 0], 4)
    shown = [
        {"method": method} | {mode: _summary(_rates(rows, mode=mode, method=method)) for mode in modes}
        for method in _STYLES
    ]
    text = (
        f"Two antennas at 1 W, with {settings}. The table has the deterministic policy's sum-rate in bps/Hz, as the "
        "median and range over seeds. Within a column all three algorithms get the same env, env steps and seeds."
    )
    return Outcome(text, pa.Table.from_pylist(rows), figure, shown, _cut(modes))


def _over(request: Request, key: str, label: str, values: Sequence[float]) -> Outcome:
    modes = _TUNED
    folder, trials = _train(request, modes, {key: list(values)})
    rows, shown = _rows(folder, trials), []
    values = sorted({row[key] for row in rows})
    figure, grid = panels(1, 3, width=12, height=3.6)
    for axes, mode in zip(grid.flat, modes, strict=False):
        for method, (colour, style) in _STYLES.items():
            rates = [_rates(rows, mode=mode, method=method, **{key: value}) for value in values]
            axes.plot(values, list(map(statistics.median, rates)), style, c=colour, fillstyle="none", label=method)
            axes.fill_between(values, list(map(min, rates)), list(map(max, rates)), color=colour, alpha=0.15, lw=0)
            cells = {f"{label} {value:g}": _summary(seeds) for value, seeds in zip(values, rates, strict=True)}
            shown.append({"action": mode, "method": method} | cells)
        axes.set(xlabel=label, ylabel="sum-rate (bps/Hz)", xticks=values)
        axes.set_title(mode, loc="left")
    own = [
        (t, row)
        for t, row in zip(folder.plan.trials, trials, strict=True)
        if (row["algo"], _mode(row)) == ("grpo", "joint")
    ]
    curves = {f"{label} {value:g}": [folder.curve(t) for t, row in own if row[key] == value] for value in values}
    draw_curves(grid[0, 2], curves, "reward_max")
    grid[0, 2].set_title("GRPO, joint: the group's best reward", loc="left")
    grid[0, 2].legend(frameon=False)
    legend_below(figure, grid[0, 0], len(_STYLES))
    text = "The deterministic policy's sum-rate in bps/Hz, with each action's defaults: median and range over seeds."
    return Outcome(
        text, pa.Table.from_pylist(rows), figure, shown, _cut(modes) + "; 3 of 5 powers" * (key == "power_w")
    )


def _train(request: Request, modes: Sequence[str], grid: Row) -> tuple[SweepFolder, list[Row]]:
    cases = []
    for mode, algo in itertools.product(modes, _ALGOS):
        given, steps = _MODES[mode]
        given = given | {"algo": algo} | (_UPDATES_AS_PRINTED[algo] if mode == _PRINTED else {})
        settings = resolve_settings(load_scenario(), given)
        steps = (FULL_STEPS if request.full else steps) - settings.init_steps
        cases.append(given | {"iterations": steps // (settings.episodes * settings.trajectory_length)})
    return request.sweep({"seeds": [0, 1, 2] if request.full else [0], "cases": cases, "grid": grid})


def _cut(modes: Sequence[str]) -> str:
    steps = ", ".join(f"{_MODES[mode][1]:,} ({mode})" for mode in modes)
    return f"1 seed in place of 3; env steps {steps} in place of {FULL_STEPS:,}"


def _mode(trial: Row) -> str:
    return _PRINTED if trial["action"] == "joint" and trial["final_lr_ratio"] == 1 else trial["action"]


def _rows(folder: SweepFolder, trials: Sequence[Row]) -> list[Row]:
    """A row for each method, mode and seed. The classical methods have no mode."""

    def row(scenario: Scenario, method: str, rate: float, trial: Row | None = None) -> Row:
        place = {"power_w": scenario.power_w, "antennas.count": scenario.antennas.count, "method": method}
        return place | {"mode": trial and _mode(trial), "seed": trial and trial["seed"], "sum_rate": rate}

    rows = []
    for planned, trial in zip(folder.plan.trials, trials, strict=True):
        scenario = folder.plan.scenarios[planned.scenario]
        rows.append(row(scenario, trial["algo"].upper(), trial["sum_rate"], trial))
        if trial["algo"] == "grpo":
            rows.append(row(scenario, "PPO Init.", trial["reference_sum_rate"], trial))
    for case in folder.plan.scenarios.values():
        rates = {"WMMSE-FP": wmmse_fp(case), "WMMSE-GS": wmmse_gs(case).value, "search": search(case).value}
        rows += [row(case, method, rate) for method, rate in rates.items()]
    return rows


def _rates(rows: Sequence[Row], **wanted: Any) -> list[float]:
    return [row["sum_rate"] for row in rows if all(row[key] in (value, None) for key, value in wanted.items())]


def _summary(rates: Sequence[float]) -> str:
    return f"{statistics.median(rates):.3f}" + f" ({min(rates):.2f} to {max(rates):.2f})" * (len(rates) > 1)
