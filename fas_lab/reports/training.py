"""The report on a run or a sweep, finished or not."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from algorithms.own_code import warn_if_changed
from algorithms.policies.assignment import Assignment
from algorithms.rllib.isolation import torch_threads
from algorithms.settings import Settings
from algorithms.storage import StorageError
from fas_env.envs.options import EnvOptions
from fas_env.errors import InputError, suggest
from fas_env.extensions import plain_name
from fas_env.inputs.home import user_path
from fas_lab.evaluation.base import QUICK_DRAWS, Evaluation
from fas_lab.evaluation.display import axis_label, heading, number, span
from fas_lab.evaluation.registry import evaluation_of
from fas_lab.evaluation.statistics import mean_interval
from fas_lab.figures.curves import MOST_CURVES, training_figure
from fas_lab.figures.distributions import cdf_figure
from fas_lab.figures.files import PICTURES, rendered
from fas_lab.figures.rates import MOST_LINES
from fas_lab.process.state import caller_state_kept
from fas_lab.reports.page import Page
from fas_lab.reports.subject import open_subject, read_policy
from fas_lab.reports.swept import SweptRates, swept_rates
from fas_lab.runs.folder import RESULT_FILE
from fas_lab.runs.results import below_untrained, read_result, read_training_result
from fas_lab.storage.output import require_writable, write_bytes
from fas_lab.storage.store import Store
from fas_lab.sweeps.classical import ClassicalSettings
from fas_lab.sweeps.folder import SweepFolder
from fas_lab.sweeps.naming import describe, value_text
from fas_lab.sweeps.plan import Plan, Trial
from fas_lab.sweeps.ranking import Standing, by_objective, count_statuses, rank
from fas_lab.sweeps.results import trial_row

REPORT_FILE = "report.html"


@caller_state_kept()
def write_report(
    folder: str | Path, out: str | Path | None = None, over: str | None = None, objective: str | None = None
) -> str:
    """Writes one HTML page about a run or a sweep, or a sweep's plot of values alone.

    Args:
        folder: The run or sweep, finished or not.
        out: The page, by default `report.html` in `folder`. A name in .pdf, .svg or .png gives the plot.
        over: The swept key on the plot's horizontal axis. The default is the first that is a number.
        objective: The objective that the plot shows, where the sweep has several.

    Returns:
        Where the file is.
    """
    store = Store(folder)
    subject = open_subject(store)
    if out and (file := user_path(out)).suffix.lower() in PICTURES:
        require_writable(file)
        write_bytes(file, _plot_over(subject, over, objective).picture(file.suffix.lower()))
        return str(file)
    if over or objective:
        given = f"--over {over}" if over else f"--objective {objective}"
        raise InputError(f"{given}: the page has every plot; add --out NAME.pdf or NAME.svg to save one")
    subject.plan.used_code(subject.plan.trials)  # The page runs it, so a missing import is told before any work.
    warn_if_changed(subject.plan.code)
    if out:
        file = user_path(out)
        require_writable(file)
        _page(subject).write(file)
        return str(file)
    with store.writing(REPORT_FILE) as file:
        require_writable(file)
        _page(subject).write(file)
    return store.locate(REPORT_FILE)


def _rows(folder: SweepFolder) -> list[dict[str, Any]]:
    return [trial_row(folder.plan, trial, folder.state(trial)) for trial in folder.plan.trials]


def _plot_over(folder: SweepFolder, key: str | None, objective: str | None) -> SweptRates:
    groups = {standings[0].objective: standings for standings in by_objective(rank(_rows(folder)))}
    if objective is None and len(groups) > 1:
        raise InputError(f"a plot shows one objective; add --objective, and choose from {', '.join(groups)}")
    if (name := plain_name(objective or next(iter(groups)))) not in groups:
        raise InputError(f"--objective {objective}: no trial has it; {suggest(name, groups)}")
    plots = {plot.key: plot for plot in swept_rates(folder.plan, groups[name])}
    if not plots:
        raise InputError(f"{folder.store} has no finished trials at two values of a swept number, so there is no plot")
    if key is not None and key not in plots:
        raise InputError(f"--over {key}: no number of that name was swept; {suggest(key, plots)}")
    return plots[key or next(iter(plots))]


class _Ceilings:
    """The value that each trial is measured against, found once for each scenario and env.

    A classical trial is measured like the first training in its scenario, and against nothing if there is none.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._trainings = {trial.scenario: trial.training for trial in reversed(plan.trials) if trial.training}
        self._values: dict[tuple[str, EnvOptions, int], float] = {}

    def evaluation(self, trial: Trial) -> Evaluation:
        settings = self._training(trial) or Settings()
        if isinstance(trial.settings, ClassicalSettings):
            settings = settings.model_copy(update=dict(trial.settings.judging))
        return evaluation_of(Assignment(self._plan.scenarios[trial.scenario], settings))

    def value(self, trial: Trial) -> float | None:
        if not (training := self._training(trial)):
            return None
        evaluation = self.evaluation(trial)
        if (key := (trial.scenario, training.env_options, min(evaluation.draws or 1, QUICK_DRAWS))) not in self._values:
            self._values[key] = evaluation.reference_value()
        return self._values[key]

    def _training(self, trial: Trial) -> Settings | None:
        return trial.training or self._trainings.get(trial.scenario)


def _page(folder: SweepFolder) -> Page:
    rows = _rows(folder)
    page = Page((folder.store.path or Path(str(folder.store).partition("?")[0])).resolve().name)
    seconds = sum(row["seconds"] or 0 for row in rows)
    page.paragraph(f"Trials: {count_statuses([row['status'] for row in rows])}. They ran for {seconds:,.0f} s.")
    for row in rows:
        if row["status"] == "finished" and (warning := below_untrained(row)):
            page.paragraph(f"Warning: in {row['trial']}, {warning}.")
    if failed := [row for row in rows if row["error"]]:
        page.heading("Failed trials")
        page.table(["trial", "cause"], [(row["trial"], row["error"]) for row in failed])
    for standings in by_objective(rank(rows)):
        _add_objective(page, folder, standings)
    return page


def _add_objective(page: Page, folder: SweepFolder, standings: Sequence[Standing]) -> None:
    """All that is said of the configurations with one objective."""
    plan, trials = folder.plan, {trial.name: trial for trial in folder.plan.trials}
    leaders, ceilings = [trials[entry.trials[0]["trial"]] for entry in standings], _Ceilings(plan)
    y_label = axis_label(plan.objective_of(leaders[0]))
    _add_ranking(page, standings, leaders, ceilings)
    if draws := {ceilings.evaluation(leader).draws for leader in leaders} - {None}:
        page.paragraph(
            f"Where receivers or channels are drawn, a value is the mean of {' or '.join(map(str, draws))} unseen "
            f"draws, and the gap is taken on the first {QUICK_DRAWS} at most. The curves come from other draws."
        )
    _add_plots(page, swept_rates(plan, standings))
    labels = [f"{place}. {describe(leader.values) or 'all'}" for place, leader in enumerate(leaders, 1)]
    results = {
        label: _stored_result(folder, trials[entry.finished[0]["trial"]])
        for label, entry in list(zip(labels, standings, strict=True))[:MOST_CURVES]
        if entry.finished
    }
    if distributions := {label: result for label, result in results.items() if "values" in result}:
        page.heading("Distribution over the draws")
        page.paragraph(f"Each line is a configuration's first finished seed, for the best {MOST_CURVES} at most.")
        page.picture(rendered(cdf_figure(distributions, y_label)), "Distribution over the draws")
    trained = [
        (label, entry) for label, entry, leader in zip(labels, standings, leaders, strict=True) if leader.training
    ]
    curves = {
        label: [folder.curve(trials[row["trial"]]) for row in entry.trials] for label, entry in trained[:MOST_CURVES]
    }
    if any(len(curve) for seeds in curves.values() for curve in seeds):
        has_one_design = len({leader.scenario for leader in leaders}) == 1 and not draws
        target = ceilings.value(leaders[0]) if has_one_design else None
        page.heading("Curves")
        shown = f" Only the best {MOST_CURVES} configurations are drawn." if len(trained) > MOST_CURVES else ""
        page.paragraph(f"A line is the mean over seeds, and its band spans the worst and the best seed.{shown}")
        page.picture(rendered(training_figure(curves, target, y_label)), "Training curves")
    if with_policy := [row for _, entry in trained for row in entry.trials if row["value"] is not None]:
        best = max(trained[0][1].finished or with_policy, key=lambda row: row["value"])
        _add_best(page, folder, trials[best["trial"]])


def _add_plots(page: Page, plots: Sequence[SweptRates]) -> None:
    for plot in plots:
        title = f"{heading(plot.objective)} over {plot.key}"
        page.heading(title)
        shown = f" Only the best {MOST_LINES} lines are drawn." if len(plot.lines) > MOST_LINES else ""
        page.paragraph(
            "A point is the mean over finished seeds. Its bar spans the seeds, with their 95 % intervals over any "
            f"draws.{shown} To save it for a paper, run fas report with --over {plot.key} --out NAME.pdf, or NAME.svg."
        )
        page.picture(plot.picture(), title)


def _add_ranking(page: Page, standings: Sequence[Standing], leaders: Sequence[Trial], ceilings: _Ceilings) -> None:
    outage = ["outage"] if any(entry.mean("outage") is not None for entry in standings) else []
    table = []
    for place, (entry, leader) in enumerate(zip(standings, leaders, strict=True), 1):
        value, quick, best = entry.mean(), entry.mean("quick_value"), ceilings.value(leader) if entry.finished else None
        reached = value if quick is None else quick
        table.append(
            [
                place,
                describe(leader.values) or "all",
                None if value is None else number(value),
                _interval(entry),
                *(None if entry.mean(key) is None else f"{entry.mean(key):.1%}" for key in outage),
                None if best is None else number(best),
                None if best is None or reached is None else _gap(best, reached),
                f"{entry.mean('env_steps'):,.0f}" if value is not None and leader.training else None,
                None if value is None else f"{entry.mean('seconds'):,.0f} s",
                entry.trials[0]["recipe"],
                entry.note,
            ]
        )
    page.heading("Ranking")
    ceiling = " or ".join(dict.fromkeys(ceilings.evaluation(leader).reference_name for leader in leaders))
    own = ["", "configuration", standings[0].label, "95 % interval", *outage]
    page.table([*own, ceiling, f"gap to {ceiling}", "steps", "time", "recipe", "trials"], table)
    page.paragraph(
        "A training's value is that of its deterministic policy. Value, steps and time are means over the finished "
        "seeds, with Student's interval; for a single seed, that is over its draws. A configuration with no finished "
        "seed ranks last, with its value so far."
    )


def _gap(best: float, reached: float) -> str:
    """As finely as the values themselves are shown."""
    return f"{round(best - reached, 3) + 0.0:.3f}" if 0.01 <= abs(best) < 1e7 else number(best - reached)


def _interval(entry: Standing) -> str | None:
    """Over the seeds, or for a single seed over its draws."""
    if len(entry.counted) > 1:
        return span(mean_interval([row["value"] for row in entry.counted]), 3)
    low, high = entry.mean("interval_low"), entry.mean("interval_high")
    return None if low is None or high is None else span((low, high), 3)


@torch_threads(1)  # As in training, for the same rounding.
def _add_best(page: Page, folder: SweepFolder, trial: Trial) -> None:
    page.heading("Best policy")
    try:
        policy = read_policy(folder, trial)
    except StorageError:
        raise
    except InputError as error:
        page.paragraph(f"It cannot be drawn: {error}.")
        return
    evaluation = evaluation_of(policy)
    drawn = ", drawn on the first unseen draw" if evaluation.draws else ""
    page.paragraph(f"The policy in {folder.store.locate(folder.place(trial, ''))}{drawn}.")
    page.picture(rendered(evaluation.figure()), "The best policy at work")
    page.blocks(evaluation.summary_blocks(evaluation.with_summary(_result(folder, trial, evaluation))))
    page.heading("Its scenario and settings")
    page.table(["key", "value"], _flat(policy.scenario.to_dict() | trial.settings.to_dict()))


def _result(folder: SweepFolder, trial: Trial, evaluation: Evaluation) -> dict[str, Any]:
    """What the trial's result.json holds, or the same for its policy so far."""
    if (state := folder.state(trial)).status != "finished":
        return evaluation.result() | {"env_steps": state.numbers["env_steps"]}
    with folder.store.reading(folder.place(trial, RESULT_FILE)) as file:
        return read_training_result(file, evaluation.scenario)


def _stored_result(folder: SweepFolder, trial: Trial) -> dict[str, Any]:
    with folder.store.reading(folder.place(trial, RESULT_FILE)) as file:
        return read_result(file)


def _flat(values: Mapping[str, Any], prefix: str = "") -> list[tuple[str, str]]:
    rows = []
    for key, value in values.items():
        if isinstance(value, Mapping):
            rows += _flat(value, f"{prefix}{key}.")
        elif value != [] and not key.endswith("_base64"):
            rows.append((prefix + key, value_text(value)))
    return rows
