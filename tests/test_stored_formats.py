"""What earlier releases stored must open whole. Never write these folders again; add one for each new format."""

import json
import shutil
from pathlib import Path

import pytest

import fas_lab
from algorithms import Policy
from fas_env import load_scenario
from fas_lab.evaluation.classical import HeldOutDraws
from fas_lab.runs.folder import RunFolder
from fas_lab.runs.train import complete
from fas_lab.sweeps.classical import ClassicalSettings

STORED = Path(__file__).with_name("stored")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:this TM scenario")]


@pytest.fixture(params=sorted(STORED.iterdir()), ids=lambda path: path.name)
def sweep(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "sweep")


def trained_runs(sweep):
    return sorted(file.parent for file in sweep.glob("trials/*/policy.safetensors"))


def test_tables_policies_and_reports_open(sweep):
    rows = {row["trial"]: row for row in fas_lab.read_trials(sweep)}
    assert {row["status"] for row in rows.values()} == {"finished"}
    assert set(rows) == {folder.name for folder in sweep.glob("trials/*")}
    assert set(fas_lab.read_curves(sweep)["trial"].to_pylist()) == {run.name for run in trained_runs(sweep)}
    for run in trained_runs(sweep):
        policy, row = Policy.load(run), rows[run.name]
        if row["objective"] == "sum-rate":
            assert (row["value"], row["quick_value"]) == (row["sum_rate"], row["quick_sum_rate"])
        if row["quick_value"] is None:
            assert policy.design().value == pytest.approx(row["value"], abs=1e-3)
        else:
            value = policy.roll_out(policy.task(), range(row["draws"] or 50)).rewards.mean()
            assert value == pytest.approx(row["quick_value"], abs=0.05)
    page = Path(fas_lab.write_report(sweep)).read_text(encoding="utf-8")
    assert all(f"{row['value']:.3f}" in page for row in rows.values())


@pytest.mark.parametrize("file", sorted(STORED.glob("format-4/trials/0[12]-*/run.json")), ids=["band table", "rays"])
def test_stored_channels_give_the_stored_values(file):
    run, result = json.loads(file.read_text()), json.loads(file.with_name("result.json").read_text())
    draws, method = HeldOutDraws(load_scenario(run["scenario"])), ClassicalSettings.among(run["settings"]).method
    assert draws.statistics(method, 0, range(result["draws"]))["value"] == pytest.approx(result["value"], abs=1e-3)


def test_training_goes_on_from_a_checkpoint(sweep):
    for folder in trained_runs(sweep):
        expected, warnings = json.loads((folder / "result.json").read_text()), []
        (folder / "result.json").unlink()
        run = RunFolder.open(folder)
        run.checkpoint_files()[0].unlink()
        assert run.read_checkpoint()[0]
        result = complete(run, warn=warnings.append)
        assert not any("damaged" in line for line in warnings) and result["env_steps"] == expected["env_steps"]
        assert result.get("sum_rate") == pytest.approx(expected.get("sum_rate"), abs=0.05)
        assert result["value"] == pytest.approx(expected.get("value", expected.get("sum_rate")), abs=0.05)


def test_the_command_resumes_a_finished_sweep_without_changing_it(sweep, fas):
    before = fas_lab.read_trials(sweep)
    assert fas("sweep", "--resume", "--out", sweep, "--json").json == before


def test_python_resumes_a_run_from_before_recipes(tmp_path):
    run = shutil.copytree(trained_runs(STORED / "format-3")[0], tmp_path / "run")
    stored = RunFolder.open(run)
    (run / "result.json").unlink()
    result = fas_lab.train(stored.scenario, run, resume=True, recipe="table", iterations=stored.settings.iterations)
    assert result["recipe"] == "table"


def test_a_tm_run_keeps_the_papers_sign_and_says_so(fas):
    (run,) = trained_runs(STORED / "format-1-tm")
    with pytest.warns(UserWarning, match="tm_sign: paper"):
        policy = Policy.load(run)
    assert fas("evaluate", run).stderr.startswith("warning: this TM scenario")
    corrected = policy.on(policy.scenario.updated({"tm_sign": "itu"}))
    assert abs(corrected.design().sum_rate - policy.design().sum_rate) > 0.1


def test_a_later_format_asks_for_an_upgrade(sweep, fas):
    file = sweep / "sweep.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format_version": 99}))
    assert "upgrade" in fas("report", sweep).stderr
