"""What earlier releases stored must open whole. Never write these folders again; add one for each new format."""

import json
import shutil
from pathlib import Path

import pytest

import fas_lab
from algorithms import Policy
from fas_lab.runs.folder import RunFolder


@pytest.fixture(params=sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda path: path.name)
def sweep(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "sweep")


def test_tables_policies_and_reports_open(sweep):
    rows = fas_lab.read_trials(sweep)
    assert [row["status"] for row in rows] == ["finished"] * 3
    assert set(fas_lab.read_curves(sweep)["trial"].to_pylist()) == {row["trial"] for row in rows}
    for row in rows[:2]:
        assert Policy.load(sweep / "trials" / row["trial"]).design().sum_rate == pytest.approx(
            row["sum_rate"], abs=1e-3
        )
    mobile = Policy.load(sweep / "trials" / rows[2]["trial"])
    rate = mobile.roll_out(mobile.task(), range(50)).rewards.mean()
    assert rate == pytest.approx(rows[2]["quick_sum_rate"], abs=0.05)
    assert f"{rows[0]['sum_rate']:.3f}" in Path(fas_lab.write_report(sweep)).read_text(encoding="utf-8")


@pytest.mark.usefixtures("local_ray")
def test_training_goes_on_from_a_checkpoint(sweep, fas):
    for run in sweep.glob("trials/*"):
        expected = json.loads((run / "result.json").read_text())
        (run / "result.json").unlink()
        RunFolder.open(run).checkpoint_files()[0].unlink()
        done = fas("train", "--resume", "--out", run, "--json")
        assert "damaged" not in done.stderr and done.json["env_steps"] == expected["env_steps"]
        assert done.json["sum_rate"] == pytest.approx(expected["sum_rate"], abs=0.05)


def test_a_later_format_asks_for_an_upgrade(sweep, fas):
    file = sweep / "sweep.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format_version": 99}))
    assert "upgrade" in fas("report", sweep).stderr
