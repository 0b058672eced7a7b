"""`fas reproduce`, with trainings of two iterations."""

import pandas as pd
import pyarrow as pa
import pytest

from fas_lab.reproduction import ablations, sionna_table
from fas_lab.reproduction import run as reproduction
from fas_lab.reproduction.sionna_room import why_unavailable

pytestmark = pytest.mark.slow
QUICK = ["--set", "iterations=2", "--set", "hidden=[8]"]


def test_the_parts_with_no_training_give_the_papers_findings(fas, tmp_path):
    names = ["landscapes", "two-ray", "closed_form", "radio-maps", "model-size"]
    summary = fas("reproduce", *names, "--out", tmp_path, "--json").json
    assert [part["cut"] is None for part in summary["parts"]] == [True, True, True, False, True]
    cases, sizes, terms = (
        pd.read_parquet(tmp_path / f"{name}.parquet") for name in ("closed-form", "model-size", "two-ray")
    )
    assert len(cases) == 12 and (cases.best_rate - cases.rate).between(-1e-6, 0.01).all()
    assert 1 - sizes.parameters[0] / sizes.parameters[1] == pytest.approx(0.492, abs=0.002)
    assert (terms.direct > terms.reflected).all() and terms.theta[terms.direct.idxmax()] == pytest.approx(
        1.571, abs=1e-3
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 5 and "Not run: closed-form-table, sionna" in page and "Cut for time" in page


@pytest.mark.usefixtures("one_worker")
def test_an_interrupted_reproduction_goes_on_without_training_twice(fas, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    command = ["reproduce", "headline", "--out", tmp_path, *QUICK]
    with monkeypatch.context() as patched:
        patched.setattr(reproduction, "write_table", interrupt)
        assert fas(*command).returncode == 130
    trained = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("result.json")}
    assert fas(*command).returncode == 0
    assert len(trained) == 6 and trained == {file: file.stat().st_mtime_ns for file in tmp_path.rglob("result.json")}
    rates = pd.read_parquet(tmp_path / "headline.parquet").groupby("method").sum_rate
    assert rates.size().to_dict() == {
        "A2C": 2,
        "GRPO": 2,
        "PPO": 2,
        "PPO Init.": 2,
        "WMMSE-FP": 1,
        "WMMSE-GS": 1,
        "search": 1,
    }
    assert rates.max()["WMMSE-GS"] == pytest.approx(45.963, abs=1e-3)
    assert "full was False, now True" in fas(*command, "--full").stderr


def test_an_ablation_gives_the_last_thirds_mean_and_drift_with_their_intervals():
    seeds = [
        pa.table({"iteration": range(7), "sum_rate": [99, 0, 0, 1, 3, late, late], "reward_max": [8] * 7})
        for late in (4, 5, 6)
    ]
    # Student's quantile for three values is 4.30, and their standard error is 1 / √3.
    assert ablations._late(seeds) == {"policy": "5.0 ± 2.5", "group's best reward": "8.0 ± 0.0", "drift": "3.0 ± 2.5"}


@pytest.mark.parametrize("full", [False, True])
def test_every_part_that_trains_asks_for_a_valid_sweep_with_equal_budgets(full):
    class Asked(Exception):
        pass

    def sweep(spec):
        raise Asked(reproduction.prepare(spec, None, False, None))

    for name in ("headline", "as-printed", "power", "antenna-count", "group-size", "trajectory-length", "init-steps"):
        with pytest.raises(Asked) as asked:
            reproduction.PARTS[name][1](reproduction.Request(full, sweep))
        settings = [trial.settings for trial in asked.value.args[0].trials]
        assert len({each.seed for each in settings}) == (3 if full else 1)
        if len({each.algo for each in settings}) == 3:
            steps = {(s.action, s.init_steps + s.iterations * s.episodes * s.trajectory_length) for s in settings}
            assert len(steps) == len({action for action, _ in steps})
            assert all((2_990_000 < count <= 3_000_000) == full for _, count in steps)


def test_without_sionna_its_table_is_skipped_and_says_why(fas, tmp_path, monkeypatch):
    monkeypatch.setattr(sionna_table, "why_unavailable", lambda: "it is not installed")
    done = fas("reproduce", "sionna", "--out", tmp_path)
    assert done.returncode == 0 and "skipped, as it is not installed" in done.stderr


@pytest.mark.skipif(bool(why_unavailable()), reason="needs the sionna extra")
def test_the_tracer_matches_sionna():
    assert sionna_table._compare(*sionna_table.layout("L", 60), 25, ((2, 2),))[0]["pruned_rmse_db"] < 0.05


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["powr"], "did you mean 'power'"), (["--set", "power_w=2"], "cannot change"), (["--set", "clip=-1"], "clip")],
)
def test_bad_input_writes_nothing(fas, tmp_path, arguments, words):
    done = fas("reproduce", *arguments, "--out", tmp_path / "out")
    assert done.returncode == 2 and words in done.stderr and not (tmp_path / "out").exists()
