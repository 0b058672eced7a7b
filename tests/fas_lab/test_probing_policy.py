"""One short training on a short track, used in every way that a user can."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch

import fas_lab
from algorithms import Policy
from algorithms.settings import resolve_settings
from fas_env import InputError, load_scenario
from fas_lab.evaluation.probing import ProbingEvaluation
from fas_lab.evaluation.registry import evaluation_of
from fas_lab.runs.folder import RunFolder
from fas_lab.runs.train import complete

pytestmark = pytest.mark.slow
SCENARIO = load_scenario("probing", {"antennas.track": [[3.5, 0.5], [3.8, 0.5]], "pilots.probes": 4})
QUICK = {"groups": 4, "ports": 31}


@pytest.fixture(scope="module", autouse=True)
def little_work():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fas_env.channels.estimators.components._MOST_COMPONENTS", 64)
        patch.setattr("fas_env.envs.probing.task.ProbingTask.validation_episodes", 4)
        patch.setattr(ProbingEvaluation, "summary_draws", 4)
        patch.setattr(ProbingEvaluation, "default_draws", 60)
        yield


@pytest.fixture(scope="module")
def run(tmp_path_factory, little_work):
    folder = tmp_path_factory.mktemp("probing")
    fas_lab.train(SCENARIO, folder, iterations=25, **QUICK)
    return folder


def test_the_policy_learns_and_is_set_beside_every_rival(run, fas, tmp_path):
    compared = fas("evaluate", run, "--out", tmp_path / "episode.png", "--json").json
    rows = compared["baselines"]
    rivals = ["adaptive-rule", "prior", "omp", "gaussian-process", "s-bar", "best-probed"]
    assert list(rows) == ["untrained", *rivals, "fixed", "random", "search"]
    assert compared["gap_closed"] > 0.5 and rows["untrained"]["policy_lead"][0] > 0
    assert rows["prior"]["nmse"] < rows["s-bar"]["nmse"] < rows["best-probed"]["nmse"]
    assert rows["search"]["policy_lead"][1] < 0 < rows["random"]["policy_lead"][0]
    assert np.mean(rows["prior"]["policy_lead"]) == pytest.approx(compared["sum_rate"] - rows["prior"]["sum_rate"])
    assert rows[compared["best_rule"]]["sum_rate"] == max(rows[name]["sum_rate"] for name in rivals)
    assert len(set(rows["prior"]["settings"]["pattern"])) == 4 and (tmp_path / "episode.png").stat().st_size > 10_000
    printed = " ".join(fas("evaluate", run, "--draws", 2).stdout.split())
    assert all(part in printed for part in ("layout prior with its best fixed pattern", "perfect CSI", "20 dB pilot"))


def test_on_a_radio_with_new_phases_its_estimator_follows_and_the_evaluation_says_so(run):
    moved = Policy.load(run).on(SCENARIO.updated({"pilots.phase": "per-round"}))
    evaluation = evaluation_of(moved)
    compared = evaluation.beside(evaluation.baselines_with(30, evaluation.tuned_methods(2)))
    assert compared["gap_closed"] > 0.2 and compared["nmse"] < 1
    assert "trained with a constant phase" in str(evaluation.notes(compared))


def test_tuning_sees_no_evaluated_draw(run, monkeypatch):
    evaluation, seeds, source = evaluation_of(Policy.load(run)), [], type(SCENARIO.source)
    draw = source.draw
    monkeypatch.setattr(
        source, "draw", lambda own, rng: seeds.append(rng.bit_generator.seed_seq.entropy) or draw(own, rng)
    )
    evaluation.tuned_methods(2)
    tuned_on = set(seeds)
    seeds.clear()
    evaluation.baselines_with(2, {})
    assert tuned_on and seeds and tuned_on.isdisjoint(seeds)
    assert min(tuned_on) > 10**6  # Nor does a longer evaluation reach them.


def test_the_rate_with_a_noisy_pilot_is_that_of_the_env_with_such_a_pilot(run):
    policy = Policy.load(run)
    evaluation = evaluation_of(policy)
    compared = evaluation.beside(evaluation.baselines_with(300, {}))
    noisy = policy.on(policy.scenario, channel_error_db=-20)
    assert compared["noisy_sum_rate"] == pytest.approx(noisy.roll_out(noisy.task(), range(300)).rewards.mean(), abs=0.5)
    assert (compared["channel_error_db"], compared["pilot_snr_db"]) == (None, 20)
    assert all(10 < row["noisy_sum_rate"] < 20 < row["sum_rate"] for row in compared["baselines"].values())


def test_a_used_policy_pickles_small_and_takes_tensors(run):
    policy = Policy.load(run)
    unused, channel = len(pickle.dumps(policy)), policy.task().draw([0]).channels[0]
    ports, tensor = policy.probe(lambda ports: channel[:, ports]), torch.tensor(channel, requires_grad=True)
    content = pickle.dumps(policy)
    assert len(content) < unused + 50_000
    assert np.array_equal(pickle.loads(content).probe(lambda ports: tensor[:, ports]), ports)


@pytest.mark.parametrize("algo", ["ppo", "a2c"])
def test_the_other_algorithms_learn_too(algo, tmp_path):
    result = fas_lab.train(SCENARIO, tmp_path, algo=algo, iterations=25, **QUICK)
    assert result["sum_rate"] > evaluation_of(Policy.load(tmp_path).untrained()).result()["sum_rate"] + 1


def test_a_resumed_training_ends_as_an_unbroken_one(run, tmp_path, fas):
    def interrupt(training):
        if training.algorithm.progress.iteration == 20:
            training.save()
            raise KeyboardInterrupt

    settings = resolve_settings(SCENARIO, QUICK | {"iterations": 25})
    with pytest.raises(KeyboardInterrupt):
        complete(RunFolder.create(tmp_path, SCENARIO, settings), on_step=interrupt)
    resumed = fas("train", "--resume", "--out", tmp_path, "--json").json
    assert resumed["sum_rate"] == RunFolder.open(run).result()["sum_rate"] and resumed["comparison"]["draws"] == 4


def test_probe_decides_as_the_env_does(run):
    policy = Policy.load(run)
    task = policy.task()
    for seed in range(5):
        policy.roll_out(task, [seed])
        heard = dict(zip(task.episodes.probed[0], task.episodes.heard[0].T, strict=True))
        ports = policy.probe(lambda indices, heard=heard: np.stack([heard[index] for index in indices], axis=1))
        assert ports.tolist() == task.episodes.antenna_ports[0].tolist()
    with pytest.raises(InputError, match="use `probe`"):
        policy.place(np.ones((2, len(policy.ports))))


def test_the_quick_decision_is_the_network_s_likeliest(run):
    policy = Policy.load(run)

    def checked(observations):
        logits, chosen = policy._actor(torch.from_numpy(observations)).numpy(), policy.act(observations)
        assert logits[np.arange(len(chosen)), chosen] == pytest.approx(logits.max(axis=1), abs=1e-4)
        return chosen

    policy.task().play(checked, range(10))


def test_probe_imports_no_ray(run):
    code = (
        "import sys, numpy as np; from algorithms import Policy; "
        f"Policy.load({str(run)!r}).probe(lambda ports: np.exp(1j * np.outer([0.3, -0.5], ports))); "
        "assert 'ray' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_it_is_tried_on_a_table_with_its_ports_alone(run, fas, tmp_path):
    policy = Policy.load(run)
    h = policy.task().draw(range(10)).channels.reshape(20, -1)
    np.savez(tmp_path / "same.npz", h=h, ports=policy.ports)
    np.savez(tmp_path / "shifted.npz", h=h, ports=policy.ports + 0.2)
    same, shifted = (
        fas("evaluate", run, "--set", f"channel.table={tmp_path / name}", "--draws", 10, "--json")
        for name in ("same.npz", "shifted.npz")
    )
    assert same.json["prior"]["kind"] == "layout" and same.json["gap_closed"] > 0.3
    assert shifted.returncode and "prior is for 31 ports" in shifted.stderr
