"""The default training for fixed receivers: rounds that restart, until the best policy has settled."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import ray

import fas_lab
from algorithms import GRPOConfig, Policy
from algorithms.classical import search, solve
from algorithms.rllib.restarts import Restarts
from fas_env import load_scenario
from fas_lab.runs.folder import RunFolder
from fas_lab.runs.train import complete

pytestmark = pytest.mark.slow
OFFICE = Path(__file__).parents[2] / "examples" / "office.yaml"
SHORT = {"action": "shares", "iterations": 600}


@pytest.mark.parametrize("algo", ["grpo", "ppo", "a2c"])
def test_it_finds_the_peak_of_a_hard_room(algo, tmp_path):
    rate = fas_lab.train(OFFICE, tmp_path, algo=algo, **SHORT)["sum_rate"]
    assert rate == pytest.approx(search(load_scenario(OFFICE)).sum_rate, abs=0.05)
    assert Policy.load(tmp_path).design().sum_rate == rate


def test_neither_restarts_alone_nor_random_search_find_it(tmp_path):
    scenario = load_scenario(OFFICE)
    unlearned = fas_lab.train(scenario, tmp_path, learning_rate=1e-12, **SHORT)
    random = solve(scenario, "random", samples=unlearned["env_steps"])
    assert max(unlearned["sum_rate"], random.sum_rate) < search(scenario).sum_rate - 0.05


def test_the_command_settles_early_and_starts_no_ray(fas, tmp_path, monkeypatch):
    put = ray.put
    monkeypatch.setattr(ray, "init", pytest.fail)
    monkeypatch.setattr(ray._private.services, "node_ip_address_from_perspective", pytest.fail)
    result = fas("train", "--out", tmp_path, "--json").json
    assert ray.put is put
    assert result["sum_rate"] == pytest.approx(46.059, abs=0.02) and result["env_steps"] <= 200_000
    assert result["random_search"]["samples"] == result["env_steps"]
    curve = pd.read_parquet(tmp_path / "metrics.parquet").query("phase == 'grpo'").sum_rate.to_numpy()
    assert (np.diff(curve) >= 0).all() and curve[-1] == pytest.approx(result["sum_rate"])
    assert curve[-1] - curve[-17] < 0.01


def test_it_resumes_exactly_and_ends_a_last_short_round(tmp_path):
    settings = {"action": "shares", "iterations": 65, "init_steps": 800}
    unbroken = fas_lab.train(OFFICE, tmp_path / "unbroken", **settings)
    assert unbroken["env_steps"] == 800 + 65 * 400
    stored = RunFolder.open(tmp_path / "unbroken")
    run = RunFolder.create(tmp_path / "broken", stored.scenario, stored.settings)

    def interrupt(training):
        training.save()
        raise KeyboardInterrupt

    for _ in range(6):
        with pytest.raises(KeyboardInterrupt):
            complete(run, on_step=interrupt)
    resumed = fas_lab.train(OFFICE, run.path, resume=True, **settings)
    assert resumed | {"seconds": 0} == unbroken | {"seconds": 0}


def test_a_run_of_the_first_releases_default_resumes_with_the_same_call(tmp_path):
    fas_lab.train("paper", tmp_path / "short", iterations=1, init_steps=0, group_size=4)
    stored = RunFolder.open(tmp_path / "short")
    defaults = stored.settings.model_copy(update={"iterations": 300, "init_steps": 25_000, "group_size": 6000})
    run = RunFolder.create(tmp_path / "default", stored.scenario, defaults)
    shutil.copy(stored.path / "result.json", run.path)
    assert fas_lab.train("paper", run.path, resume=True) == stored.result()


def test_a_record_is_refined_and_a_stalled_series_is_dropped():
    restarts, first, refined, worse = Restarts(), {"a": 1}, {"a": 2}, {"a": 3}
    restarts.end_round(first, 10)
    assert restarts.next_start(None, None) is first
    restarts.end_round(refined, 11)
    for rounds in range(1, 11):
        assert restarts.parent is first
        restarts.end_round(worse, 9)
        assert (restarts.best, restarts.idle_rounds, restarts.is_refining) == (refined, rounds, False)
    assert restarts.parent is None


def test_a_network_that_cannot_restart_is_refused():
    with pytest.raises(ValueError, match="restart_weights"):
        GRPOConfig().environment("CartPole-v1").training(restart_interval=3).build_algo()
