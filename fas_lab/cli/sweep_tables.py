"""The tables that `fas sweep` prints: its plan, its progress and its ranking."""

import contextlib
import datetime
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from rich.console import Group
from rich.live import Live
from rich.text import Text

from fas_lab.cli.common import plain_table, print_json, stderr, stdout
from fas_lab.cluster import resources
from fas_lab.evaluation.display import number, span
from fas_lab.sweeps.folder import TrialState
from fas_lab.sweeps.naming import describe
from fas_lab.sweeps.plan import Plan
from fas_lab.sweeps.ranking import Standing, by_objective, count_statuses, rank
from fas_lab.sweeps.results import trial_row

States = Mapping[str, TrialState]

_REDRAW_SECONDS = 0.5
_MOST_RANKED = 30
_STYLES = {"running": "cyan", "failed": "bold red", "finished": "green", "stopped": "yellow"}
_ENDINGS = ("finished", "stopped", "failed")


def print_plan(plan: Plan, as_json: bool) -> None:
    needs = [resources.bundles(trial.resources) for trial in plan.trials]
    if as_json:
        rows = [trial_row(plan, trial, TrialState()) for trial in plan.trials]
        print_json([row | {"resources": need} for row, need in zip(rows, needs, strict=True)])
        return
    table = plain_table("trial", "values", "recipe", "seed", "resources")
    table.columns[1].justify, table.columns[0].no_wrap = "left", True
    for trial, need in zip(plan.trials, needs, strict=True):
        table.add_row(
            trial.name,
            describe(trial.values),
            plan.recipe_of(trial) or "",
            str(trial.settings.seed),
            resources.describe(need),
        )
    stdout.print(table)
    stdout.print(f"\nTrials: {len(plan.trials)}. Configurations: {plan.trials[-1].config + 1}.")
    if starts := Counter(trial.start for trial in plan.trials if trial.start):
        stdout.print(f"PPO starts to train: {len(starts)}, for {starts.total()} GRPO trials.")
    if plan.asha:
        rungs = ", ".join(f"{share:.1%}" for share in plan.asha.rungs)
        stdout.print(f"ASHA judges each trial after {rungs} of its iterations.")


@contextlib.contextmanager
def progress_table(plan: Plan, title: str) -> Iterator[Callable[[States], None]]:
    """Yields a function that takes the trials' states. Off a terminal, it prints a row as each trial ends."""
    started, drawn_at = time.monotonic(), 0.0
    ended: set[str] | None = None
    width = max(len(trial.name) for trial in plan.trials)
    units = {trial.name: plan.objective_of(trial).unit for trial in plan.trials}
    live = Live(console=stderr, transient=True, auto_refresh=False, redirect_stdout=False)

    def update(states: States) -> None:
        nonlocal drawn_at, ended
        if ended is None:
            ended = {name for name, state in states.items() if state.is_over}
            stderr.print(f"{title}\n{len(states) - len(ended)} of {len(states)} trials to run")
            if stderr.is_terminal:
                live.start()
        if not stderr.is_terminal:
            for name, state in states.items():
                if state.status in _ENDINGS and name not in ended and drawn_at:
                    ended.add(name)
                    _, value, seconds = _cells(state)
                    count = f"{len(ended):{len(str(len(states)))}}/{len(states)}"
                    outcome = state.error or f"{value:>7} {units[name]} {seconds:>7}"
                    stderr.print(f"{count}  {name:{width}}  {state.status:8}  {outcome}")
            drawn_at = time.monotonic()
        elif time.monotonic() - drawn_at >= _REDRAW_SECONDS:
            drawn_at = time.monotonic()
            live.update(_snapshot(states, units, drawn_at - started), refresh=True)

    try:
        yield update
    finally:
        live.stop()


def print_ranking(plan: Plan, rows: Sequence[Mapping[str, Any]]) -> None:
    for standings in by_objective(rank(rows)):
        _print_standings({trial.config: trial.values for trial in plan.trials}, standings)


def _print_standings(settings: Mapping[int, Mapping[str, Any]], standings: Sequence[Standing]) -> None:
    outage = ["outage"] if any(entry.mean("outage") is not None for entry in standings) else []
    table = plain_table(
        "configuration", "recipe", standings[0].label.replace(" ", "\n", 1), "range", *outage, "time", "trials"
    )
    for column in table.columns[1:]:
        column.no_wrap = True
    for place, entry in enumerate(standings):
        if place >= _MOST_RANKED and not any(row["status"] == "failed" for row in entry.trials):
            continue
        values = [row["value"] for row in entry.counted]
        table.add_row(
            describe(settings[entry.trials[0]["config"]]) or "all",
            entry.trials[0]["recipe"] or "",
            number(entry.mean() or 0) if values else "",
            span((min(values), max(values))) if len(values) > 1 else "",
            *("" if entry.mean(key) is None else f"{entry.mean(key):.1%}" for key in outage),
            f"{entry.mean('seconds'):,.0f} s" if values else "",
            entry.note,
            style="bold" if place == 0 and entry.finished else None,
        )
    stdout.print("", table, sep="\n")
    if len(standings) > table.row_count:
        stdout.print(f"... and {len(standings) - table.row_count} more")


def _snapshot(states: States, units: Mapping[str, str], seconds: float) -> Group:
    """What fits on the screen: the running and failed trials, then the best."""
    order = {"running": 0, "failed": 1, "finished": 2, "stopped": 3}

    def place(name: str) -> tuple[int, float]:
        state = states[name]
        return order.get(state.status, 4), -state.numbers.get("value", 0) if state.is_over else 0

    table = plain_table("trial", "status", "done", " or ".join(sorted(set(units.values()) - {""})) or "value", "time")
    for name in sorted(states, key=place)[: max(stderr.height - 7, 3)]:
        table.add_row(name, Text(states[name].status, _STYLES.get(states[name].status, "dim")), *_cells(states[name]))
    counts = count_statuses([state.status for state in states.values()])
    return Group(Text(""), table, Text(f"{counts} after {datetime.timedelta(seconds=int(seconds))}", "bold"))


def _cells(state: TrialState) -> tuple[str, str, str]:
    numbers = state.numbers
    share = 1 if state.status == "finished" else numbers.get("share")
    return (
        f"{min(share, 1):.0%}" if share else "",
        number(numbers["value"]) if numbers else "",
        f"{numbers['seconds']:,.0f} s" if numbers else "",
    )
