"""`fas train` and `fas evaluate`, in this process and on one local Ray."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import fas_lab
from fas_env import Design, load_scenario, score
from fas_lab.runs.folder import RunFolder
from fas_lab.runs.metrics import TAGS

pytestmark = pytest.mark.usefixtures("local_ray")
SHORT = {"iterations": 150, "group_size": 400, "init_steps": 2000, "checkpoint_seconds": 0.5}
TINY = ["--set", "iterations=3", "--set", "init_steps=64", "--set", "group_size=8"]


@pytest.fixture(scope="module")
def trained(tmp_path_factory, local_ray):
    folder = tmp_path_factory.mktemp("runs") / "café [bold] run"
    return folder, fas_lab.train("paper", folder, **SHORT)


@pytest.fixture
def copy(trained, tmp_path):
    return shutil.copytree(trained[0], tmp_path / "copy")


def test_a_short_training_gives_a_good_feasible_design(trained):
    result = trained[1]
    for record in (result, result["best_seen"]):
        design = Design.from_dict(record)
        assert score(load_scenario(), design.positions, design.beams).sum_rate == pytest.approx(record["sum_rate"])
        assert 45 < record["sum_rate"] < 46.06


def test_metrics_are_in_parquet_and_tensorboard_against_env_steps(trained):
    folder, result = trained
    metrics = pd.read_parquet(folder / "metrics.parquet")
    assert metrics.phase.tolist() == ["ppo"] * 2 + ["grpo"] * 150
    assert metrics.env_steps.iloc[-1] == result["env_steps"] == 2000 + 150 * 400
    assert metrics.sum_rate.iloc[-1] == pytest.approx(result["sum_rate"])
    assert metrics.sum_rate.iloc[1] == pytest.approx(result["reference_sum_rate"])
    assert metrics.reward_max.max() == pytest.approx(result["best_seen"]["sum_rate"], abs=1e-6)
    events = EventAccumulator(str(folder)).Reload()
    for column, tag in TAGS.items():
        assert [event.step for event in events.Scalars(tag)] == metrics.env_steps.tolist()
        assert [event.value for event in events.Scalars(tag)] == pytest.approx(metrics[column].tolist(), rel=1e-5)


def test_the_summary_sets_the_policy_beside_the_classical_methods(trained, fas):
    shown = fas("train", "--resume", "--out", trained[0])
    assert all(word in shown.stdout for word in ("PPO Init.", "46.059", "45.963", "--logdir", "café [bold] run"))
    assert (trained[0] / "design.png").read_bytes().startswith(b"\x89PNG")


def test_evaluate_repeats_the_result(trained, fas):
    folder, result = trained
    assert fas("evaluate", folder, "--json").json == {
        key: result[key] for key in ("objective", "unit", "value", "sum_rate", "rates", "positions", "beams")
    }
    assert fas("evaluate", folder / "reference.safetensors", "--json").json["sum_rate"] == result["reference_sum_rate"]
    assert fas("evaluate", folder, "--set", "power_w=0.5", "--json").json["sum_rate"] == pytest.approx(
        result["sum_rate"] - 2, abs=0.01
    )
    assert "2 antennas" in fas("evaluate", folder, "--set", "antennas.count=3").stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "already holds a run"),
        (["--resume", "--seed", "1"], "seed was 0, now 1"),
        (["mobile", "--resume"], "receivers was"),
    ],
)
def test_a_run_is_never_overwritten(copy, fas, arguments, words):
    before = {file: file.read_bytes() for file in copy.rglob("*.*")}
    done = fas("train", "--out", copy, *arguments)
    assert done.returncode == 2 and words in done.stderr
    assert {file: file.read_bytes() for file in copy.rglob("*.*")} == before


def test_a_half_written_checkpoint_falls_back_on_the_one_before(trained, copy, fas):
    (copy / "result.json").unlink()
    newest, _ = RunFolder.open(copy).checkpoint_files()
    newest.write_bytes(newest.read_bytes()[:1000])
    done = fas("train", "--resume", "--out", copy, "--json")
    assert "damaged" in done.stderr
    assert done.json["beams"] == trained[1]["beams"]
    assert pd.read_parquet(copy / "metrics.parquet").env_steps.is_unique


def test_two_trainings_cannot_share_a_folder(copy, fas):
    (copy / "result.json").unlink()
    with RunFolder.open(copy).locked():
        assert "another process" in fas("train", "--resume", "--out", copy).stderr


@pytest.mark.parametrize(
    ("file", "command"), [("policy.safetensors", ["evaluate"]), ("run.json", ["train", "--resume", "--out"])]
)
def test_a_damaged_file_is_named(copy, fas, file, command):
    (copy / file).write_bytes((copy / file).read_bytes()[:200])
    done = fas(*command, copy)
    assert done.returncode == 2 and f"{file} is damaged" in done.stderr


def test_a_result_that_lacks_its_design_is_named(copy, fas):
    (copy / "result.json").write_text('{"format_version": 1, "sum_rate": 1}')
    assert "result.json is damaged" in fas("train", "--resume", "--out", copy).stderr


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("group_sise=5", "did you mean 'group_size'"),
        ("group_size=1", "at least 2"),
        ("group_size=7e6", "limit"),
        ("action=raw", "'ports' or 'joint'"),
        ("hidden=[]", "at least one layer"),
        ("iterations", "KEY=VALUE"),
        ("frequency_ghz=5e9", "Hz"),
        ("num_env_runners=50", "CPU"),
    ],
)
def test_bad_settings_leave_no_folder(fas, tmp_path, assignment, words):
    done = fas("train", "--out", tmp_path / "run", "--set", assignment)
    assert done.returncode == 2 and words in done.stderr
    assert not (tmp_path / "run").exists()


def test_an_unusable_output_is_refused(fas, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert "not empty" in fas("train", "--out", tmp_path).stderr
    assert "cannot write" in fas("train", "--out", tmp_path / "notes.txt" / "run").stderr
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]


def test_a_non_finite_loss_ends_with_a_message(fas, tmp_path):
    done = fas("train", "--out", tmp_path, *TINY, "--set", "learning_rate=1e30")
    assert done.returncode == 1 and "non-finite" in done.stderr


@pytest.mark.parametrize("algo", ["ppo", "a2c"])
@pytest.mark.parametrize("case", ["ports", "joint", "mobile"])
def test_the_baselines_train_and_evaluate_on_every_env(fas, tmp_path, algo, case):
    scenario, action = ("mobile", "ports") if case == "mobile" else ("paper", case)
    result = fas_lab.train(scenario, tmp_path, algo=algo, action=action, iterations=3, init_steps=0, group_size=8)
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["algo"] == algo
    design = fas("evaluate", tmp_path, "--scenario", "paper", "--json").json
    assert np.shape(design["beams"]) == (2, 2, 2)
    assert case == "mobile" or design["sum_rate"] == result["sum_rate"]
