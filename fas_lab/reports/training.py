"""The report on a run or a sweep, finished or not."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from algorithms.policies.policy import Policy
from algorithms.settings import Settings
from algorithms.storage import StorageError
from fas_env.envs.options import EnvOptions
from fas_env.errors import InputError, suggest
from fas_env.inputs.home import user_path
from fas_lab.evaluation.base import QUICK_DRAWS, Evaluation, evaluation_of
from fas_lab.evaluation.statistics import mean_interval
from fas_lab.figures.curves import MOST_CURVES, training_figure
from fas_lab.figures.files import PICTURES, rendered
from fas_lab.figures.rates import MOST_LINES
from fas_lab.process.state import caller_state_kept
from fas_lab.reports.page import Page
from fas_lab.reports.subject import open_subject, read_policy
from fas_lab.reports.swept import SweptRates, swept_rates
from fas_lab.runs.folder import RESULT_FILE, read_result
from fas_lab.storage.output import require_writable, write_bytes
from fas_lab.storage.store import Store
from fas_lab.sweeps.folder import SweepFolder
from fas_lab.sweeps.naming import describe, value_text
from fas_lab.sweeps.plan import Plan, Trial
from fas_lab.sweeps.ranking import Standing, count_statuses, rank
from fas_lab.sweeps.results import trial_row

REPORT_FILE = "report.html"


@caller_state_kept()
def write_report(folder: str | Path, out: str | Path | None = None, over: str | None = None) -> str:
    """Writes one HTML page about a run or a sweep, or a sweep's plot of rates alone.

    Args:
        folder: The run or sweep, finished or not.
        out: The page, by default `report.html` in `folder`. A name in .pdf, .svg or .png gives the plot.
        over: The swept key on the plot's horizontal axis. The default is the first that is a number.

    Returns:
        Where the file is.
    """
    store = Store(folder)
    subject = open_subject(store)
    if out and (file := user_path(out)).suffix.lower() in PICTURES:
        require_writable(file)
        write_bytes(file, _plot_over(subject, over).picture(file.suffix.lower()))
        return str(file)
    if over:
        raise InputError(f"--over {over}: the page has every plot; add --out NAME.pdf or NAME.svg to save one")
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


def _plot_over(folder: SweepFolder, key: str | None) -> SweptRates:
    plots = {plot.key: plot for plot in swept_rates(folder.plan, rank(_rows(folder)))}
    if not plots:
        raise InputError(f"{folder.store} has no finished trials at two values of a swept number, so there is no plot")
    if key is not None and key not in plots:
        raise InputError(f"--over {key}: no number of that name was swept; {suggest(key, plots)}")
    return plots[key or next(iter(plots))]


class _Ceilings:
    """The rate that each trial is measured against, found once for each scenario and env.

    A classical trial is measured like the first training in its scenario, and against nothing if there is none.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._trainings = {trial.scenario: trial.training for trial in reversed(plan.trials) if trial.training}
        self._rates: dict[tuple[str, EnvOptions], float] = {}

    def evaluation(self, trial: Trial) -> Evaluation:
        """The trial's kind of evaluation. It has no weights, which a ceiling does not need."""
        return evaluation_of(Policy(self._plan.scenarios[trial.scenario], self._training(trial) or Settings(), {}))

    def rate(self, trial: Trial) -> float | None:
        if not (training := self._training(trial)):
            return None
        if (key := (trial.scenario, training.env_options)) not in self._rates:
            self._rates[key] = self.evaluation(trial).reference_rate()
        return self._rates[key]

    def _training(self, trial: Trial) -> Settings | None:
        return trial.training or self._trainings.get(trial.scenario)


def _page(folder: SweepFolder) -> Page:
    plan, trials = folder.plan, {trial.name: trial for trial in folder.plan.trials}
    rows = _rows(folder)
    standings = rank(rows)
    leaders = [trials[entry.trials[0]["trial"]] for entry in standings]
    ceilings = _Ceilings(plan)

    page = Page((folder.store.path or Path(str(folder.store).partition("?")[0])).resolve().name)
    seconds = sum(row["seconds"] or 0 for row in rows)
    page.paragraph(f"Trials: {count_statuses([row['status'] for row in rows])}. They ran for {seconds:,.0f} s.")
    _add_ranking(page, standings, leaders, ceilings)
    if draws := {ceilings.evaluation(leader).draws for leader in leaders} - {None}:
        page.paragraph(
            f"Where receivers or channels are drawn, a rate is the mean of {' or '.join(map(str, draws))} unseen "
            f"draws, and the gap is taken on the first {QUICK_DRAWS}. The curves come from other draws."
        )
    _add_plots(page, swept_rates(plan, standings))
    if failed := [row for row in rows if row["error"]]:
        page.heading("Failed trials")
        page.table(["trial", "cause"], [(row["trial"], row["error"]) for row in failed])

    trained = [
        (f"{place}. {describe(leader.values) or 'all'}", entry)
        for place, (entry, leader) in enumerate(zip(standings, leaders, strict=True), 1)
        if leader.training
    ]
    curves = {
        label: [folder.curve(trials[row["trial"]]) for row in entry.trials] for label, entry in trained[:MOST_CURVES]
    }
    if any(len(curve) for seeds in curves.values() for curve in seeds):
        has_one_design = len(plan.scenarios) == 1 and ceilings.evaluation(leaders[0]).draws is None
        target = ceilings.rate(leaders[0]) if has_one_design else None
        page.heading("Curves")
        shown = f" Only the best {MOST_CURVES} configurations are drawn." if len(trained) > MOST_CURVES else ""
        page.paragraph(f"A line is the mean over seeds, and its band spans the worst and the best seed.{shown}")
        page.picture(rendered(training_figure(curves, target)), "Training curves")
    with_policy = [row for _, entry in trained for row in entry.trials if row["sum_rate"] is not None]
    if with_policy:
        best = max(trained[0][1].finished or with_policy, key=lambda row: row["sum_rate"])
        _add_best(page, folder, trials[best["trial"]])
    return page


def _add_plots(page: Page, plots: Sequence[SweptRates]) -> None:
    for plot in plots:
        page.heading(f"Sum-rate over {plot.key}")
        shown = f" Only the best {MOST_LINES} lines are drawn." if len(plot.lines) > MOST_LINES else ""
        page.paragraph(
            "A point is the mean over finished seeds. Its bar spans the seeds, with their 95 % intervals over any "
            f"draws.{shown} To save it for a paper, run fas report with --over {plot.key} --out NAME.pdf, or NAME.svg."
        )
        page.picture(plot.picture(), f"Sum-rate over {plot.key}")


def _add_ranking(page: Page, standings: Sequence[Standing], leaders: Sequence[Trial], ceilings: _Ceilings) -> None:
    table = []
    for place, (entry, leader) in enumerate(zip(standings, leaders, strict=True), 1):
        rates = [row["sum_rate"] for row in entry.counted]
        best = ceilings.rate(leader) if entry.finished else None
        reached = entry.mean("quick_sum_rate") or entry.mean()
        table.append(
            [
                place,
                describe(leader.values) or "all",
                f"{entry.mean():.3f}" if rates else None,
                _interval(entry),
                None if best is None else f"{best:.3f}",
                None if best is None or reached is None else f"{round(best - reached, 3) + 0.0:.3f}",
                f"{entry.mean('env_steps'):,.0f}" if rates and leader.training else None,
                f"{entry.mean('seconds'):,.0f} s" if rates else None,
                entry.note,
            ]
        )
    page.heading("Ranking")
    ceiling = " or ".join(dict.fromkeys(ceilings.evaluation(leader).reference_name for leader in leaders))
    headers = [
        "",
        "configuration",
        "sum-rate",
        "95 % interval",
        ceiling,
        f"gap to {ceiling}",
        "steps",
        "time",
        "trials",
    ]
    page.table(headers, table)
    page.paragraph(
        "Rates are in bps/Hz, and a training's is that of its deterministic policy. Rate, steps and time are means "
        "over the finished seeds, with Student's interval; for a single seed, that is over its draws. A configuration "
        "with no finished seed ranks last, with its rate so far."
    )


def _interval(entry: Standing) -> str | None:
    """Over the seeds, or for a single seed over its draws."""
    if len(entry.counted) > 1:
        return "{:.3f} to {:.3f}".format(*mean_interval([row["sum_rate"] for row in entry.counted]))
    if entry.mean("interval_low") is None:
        return None
    return f"{entry.mean('interval_low'):.3f} to {entry.mean('interval_high'):.3f}"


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
        return read_result(file, evaluation.scenario)


def _flat(values: Mapping[str, Any], prefix: str = "") -> list[tuple[str, str]]:
    rows = []
    for key, value in values.items():
        if isinstance(value, Mapping):
            rows += _flat(value, f"{prefix}{key}.")
        elif value != [] and not key.endswith("_base64"):
            rows.append((prefix + key, value_text(value)))
    return rows
