"""Classical methods as a sweep's `algo`, and the report's plot of rate over a swept number."""

import json
import shutil

import pandas as pd
import pytest

import fas_lab
from algorithms.classical import solve
from fas_env import InputError, load_scenario
from fas_lab.reports.swept import swept_rates
from fas_lab.storage.store import Store
from fas_lab.sweeps import trainable
from fas_lab.sweeps.folder import SweepFolder, TrialState
from fas_lab.sweeps.plan import make_plan
from fas_lab.sweeps.ranking import rank
from fas_lab.sweeps.results import trial_row
from fas_lab.sweeps.spec import load_spec

SIDE = "antennas.region.side_wavelengths"
SMALL = {"antennas.count": 2, "receivers": 2, SIDE: 1}
SWEEP = {
    "scenario": "field-response",
    "set": SMALL | {"iterations": 2, "init_steps": 0, "group_size": 4},
    "cases": [
        {"algo": "compact-array", "channel.snr_db": 0},
        {"algo": "compact-array", "channel.snr_db": 10},
        {"algo": "grpo", "channel.snr_db": 10},
    ],
    "asha": {},
    "draws": 10,
}


def plan_of(sweep):
    return make_plan(load_spec(sweep))


def run_here(folder, trial, steps=10**6):
    runner = trainable.TrialRunner.__new__(trainable.TrialRunner)
    runner.setup({"job": trainable.Job(folder.store.address, trial, None, [], {"algo": trial.settings.algo})})
    reports = [runner.step()]
    while len(reports) < steps and not reports[-1].get("done"):
        reports.append(runner.step())
    runner.cleanup()
    return reports


def test_learning_settings_neither_refuse_nor_multiply_classical_trials():
    grid = {"algo": ["grpo", "PSO", "compact_array"], "group_size": [4, 8], "particles": [10, 20]}
    plan = plan_of({"seeds": [3, 4], "set": {"iterations": 5, "num_env_runners": 2}, "grid": grid})
    assert [(*trial.values.values(), trial.settings.seed) for trial in plan.trials] == [
        *[("grpo", size, None, seed) for size in (4, 8) for seed in (3, 4)],
        *[("pso", None, particles, seed) for particles in (10, 20) for seed in (3, 4)],
        ("compact-array", None, None, 3),
    ]
    assert len({tuple(sorted(trial_row(plan, trial, TrialState()))) for trial in plan.trials}) == 1
    assert plan.trials[-1].resources.num_env_runners == 0


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"algo": "serch"}, "did you mean 'search'"),
        ({"algo": "search", "set": {"particles": 5}}, "particles is a setting of pso"),
        ({"algo": "pso", "grid": {"particles": [5, 0]}}, "particles=0"),
        ({"algo": "closed-form"}, "one antenna"),
    ],
)
def test_a_bad_classical_trial_is_refused_beforehand(sweep, words):
    with pytest.raises(InputError, match=words):
        plan_of(sweep)


def test_training_a_classical_method_points_to_solve(fas):
    done = fas("train", "--algo", "search")
    assert done.returncode == 2 and "fas solve --method search" in done.stderr


def test_a_stopped_trial_goes_on_where_it_was(tmp_path, monkeypatch, fas):
    plan = plan_of({"scenario": "field-response", "algo": "alternating", "seeds": [2], "set": SMALL})
    SweepFolder.create(Store(tmp_path), plan)
    folder = SweepFolder.open(Store(tmp_path))
    (trial,) = folder.plan.trials
    monkeypatch.setattr(trainable, "_REPORT_SECONDS", 0)
    run_here(folder, trial, steps=7)
    assert folder.state(trial).status == "unfinished"
    assert len(run_here(folder, trial)) == 500 - 7

    changes = [part for key, value in SMALL.items() for part in ("--set", f"{key}={value}")]
    alone = fas("solve", "field-response", "--method", "alternating", "--seed", 2, "--draws", 20, *changes, "--json")
    result = json.loads((tmp_path / "trials" / trial.name / "result.json").read_text())
    assert result["sum_rates"][:20] == alone.json["sum_rates"]


def test_fixed_receivers_give_one_design_and_a_report(tmp_path):
    folder = SweepFolder.create(Store(tmp_path), plan_of({"grid": {"algo": ["selection", "wmmse-fp"]}}))
    for trial in folder.plan.trials:
        run_here(folder, trial)
    rate = solve(load_scenario(), "selection").sum_rate
    assert fas_lab.read_trials(tmp_path)[0]["sum_rate"] == rate
    for subject in tmp_path, tmp_path / "trials" / folder.plan.trials[0].name:
        fas_lab.write_report(subject)
        assert f"{rate:.3f}" in (subject / "report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("one_worker")
def test_one_sweep_runs_both_kinds_and_its_report_plots_them(tmp_path, fas):
    out = tmp_path / "out"
    rows = fas_lab.run_sweep(SWEEP, out)
    table = pd.read_parquet(out / "trials.parquet")
    assert table.status.eq("finished").all() and table.algo.tolist() == ["compact-array", "compact-array", "grpo"]
    assert (table.interval_low < table.sum_rate).all() and table.sum_rate[0] + 2 < table.sum_rate[1]

    compared = fas("evaluate", out / "trials" / rows[2]["trial"], "--draws", 10, "--json").json
    assert compared["baselines"]["compact-array"]["sum_rate"] == pytest.approx(rows[1]["quick_sum_rate"])

    shutil.rmtree(out / "trials" / rows[0]["trial"])
    assert [row["sum_rate"] for row in fas_lab.run_sweep(None, out, resume=True)] == table.sum_rate.tolist()
    for name, start in ("plot.pdf", b"%PDF"), ("plot.svg", b"<?xml"):
        assert fas("report", out, "--out", tmp_path / name).returncode == 0
        assert (tmp_path / name).read_bytes().startswith(start)
    assert b"Type3" not in (tmp_path / "plot.pdf").read_bytes()
    assert "channel.snr_db" in fas("report", out, "--out", tmp_path / "plot.pdf", "--over", "snr_db").stderr


def plotted(sweep):
    """Each plot's lines, for trials whose rate is their configuration's number."""
    plan = plan_of(sweep)
    rows = [trial_row(plan, trial, TrialState("finished", {"value": trial.config})) for trial in plan.trials]
    return {
        plot.key: {line.label: (None if line.x is None else list(line.x), list(line.rates)) for line in plot.lines}
        for plot in swept_rates(plan, rank(rows))
    }


def test_keys_that_change_together_make_one_line():
    cases = [{"antennas.count": count, "receivers": count} for count in (4, 2)]
    plots = plotted({"scenario": "field-response", "cases": cases, "grid": {"algo": ["search", "pso"]}})
    assert plots["antennas.count"] == {"search": ([2, 4], [2, 0]), "pso": ([2, 4], [3, 1])}


def test_a_method_without_the_swept_setting_is_level():
    plots = plotted({"grid": {"algo": ["grpo", "search"], "group_size": [4, 8]}})
    assert plots == {"group_size": {"GRPO": ([4, 8], [0, 1]), "search": (None, [2])}}


def test_polygons_are_plotted_by_their_size_and_other_keys_part_the_lines():
    squares = [[[0, 0], [side, 0], [side, side], [0, side]] for side in (0.06, 0.12)]
    grid = {"antennas.region": squares, "channel.snr_db": [0, 5]}
    assert plotted({"scenario": "jakes", "algo": "search", "grid": grid})["antennas.region"] == {
        "search, channel.snr_db=0": ([1, 2], [0, 2]),
        "search, channel.snr_db=5": ([1, 2], [1, 3]),
    }
