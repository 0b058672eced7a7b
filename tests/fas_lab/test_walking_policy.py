import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from algorithms import Policy
from fas_env import InputError, load_scenario
from fas_env.envs.walking.playing import play
from fas_env.envs.walking.rules import HillClimbing
from fas_env.envs.walking.walks import Walks, WalkSource
from fas_env.link.beamforming import user_rates
from fas_env.link.noisy_csi import estimated_beams
from fas_lab import train
from fas_lab.evaluation.registry import evaluation_of

pytestmark = pytest.mark.slow
L_ROOM = Path(__file__).parents[2] / "examples" / "walking_l_room.yaml"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walking") / "run"
    train("walking", folder, recipe="walking-long", iterations=10, trajectory_length=20, minibatch_size=256)
    return folder


def test_a_short_training_beats_no_training_and_hill_climbing_on_longer_walks(run):
    trained = Policy.load(run)
    policy = trained.on(trained.scenario, trajectory_length=60)
    task = policy.task()
    walks = Walks(task.walk_source, range(100))
    methods = task.method(policy.act), task.method(policy.untrained().act), HillClimbing(1, "all", "loss", 0.25)
    own, untrained, climbing = (play(walks, task.motion, method).rates.mean() for method in methods)
    assert own > untrained + 0.25 and own > climbing + 0.15


def test_a_follower_does_what_the_policy_does_in_the_env_and_runs_on(run):
    trained = Policy.load(run)
    policy = trained.on(trained.scenario, trajectory_length=300)
    task, follower = policy.task(), policy.follow()
    outcome = policy.roll_out(task, [4])
    for slot in range(task.horizon):
        ports = follower.step(task.walks.pilots(slot, follower.ports[None])[0])
    assert np.array_equal(policy.ports[ports], outcome.positions[0])
    for pilots in np.random.default_rng(0).normal(size=(100, 2, 2, 2)) @ np.array([1, 1j]):
        before, ports = ports, follower.step(pilots)
        assert abs(ports - before).max() <= 1 and ports[1] - ports[0] >= 3
    with pytest.raises(InputError, match="use `follow`"):
        policy.place(np.ones((2, len(policy.ports))))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda own: pickle.loads(pickle.dumps(own))])
def test_a_copy_of_a_follower_goes_on_alone(run, duplicate):
    policy = Policy.load(run)
    walks, undisturbed, original = Walks(policy.task().walk_source, [4]), policy.follow(), policy.follow()

    def path(follower, slots):
        return [follower.step(walks.pilots(slot, follower.ports[None])[0]).tolist() for slot in slots]

    expected = path(undisturbed, range(20))[8:]
    path(original, range(8))
    assert path(duplicate(original), range(8, 20)) == expected == path(original, range(8, 20))
    assert expected[0] != expected[-1]


def test_tuning_sees_no_evaluated_walk(run, monkeypatch):
    seeds, draw = [], WalkSource.draw
    monkeypatch.setattr(WalkSource, "draw", lambda source, seed: seeds.append(seed) or draw(source, seed))
    count = evaluation_of(Policy.load(run)).baselines(3).facts["tuning_draws"]
    tuned_on, evaluated = seeds[:count], seeds[count:]
    assert set(evaluated) == {0, 1, 2} and min(tuned_on) > 10**6


def test_the_noisy_rate_has_beams_from_the_pilots_that_were_heard(run):
    policy = Policy.load(run)
    task, scenario, record = policy.task(), policy.scenario, evaluation_of(policy).compare(3)
    walks, rates = Walks(task.walk_source, range(3)), []
    ports, truth = play(walks, task.motion, task.method(policy.act)).ports, np.array(list(walks.true_channels()))
    for slot in range(1, task.horizon + 1):
        errors = 1e-3 * np.mean(abs(truth[:, slot]) ** 2, axis=-1, keepdims=True)
        beams = estimated_beams(walks.pilots(slot, ports[:, slot]), errors, scenario.power_w, scenario.noise_w)
        channels = np.take_along_axis(truth[:, slot], ports[:, slot, None], axis=-1)
        rates.append(user_rates(channels, beams, scenario.noise_w).sum(axis=-1))
    assert record["noisy_sum_rate"] == pytest.approx(np.mean(rates))
    assert all(15 < row["noisy_sum_rate"] < 27 < row["sum_rate"] for row in record["baselines"].values())


def test_evaluate_compares_the_baselines_and_draws_the_walk(run, fas, tmp_path):
    done = fas("evaluate", run, "--draws", 10, "--json", "--out", tmp_path / "walk.png")
    record, rows = done.json, done.json["baselines"]
    assert set(rows) == {"untrained", "fixed", "hill-climbing", "switch-and-stay", "predictive", "clairvoyant"}
    assert (rows["fixed"]["gap_closed"], rows["clairvoyant"]["gap_closed"]) == (0, 1)
    assert rows["clairvoyant"]["policy_lead"][1] < 0
    best = rows[record["best_rule"]]
    assert np.mean(record["lead_over_best_rule"]) == pytest.approx(record["sum_rate"] - best["sum_rate"])
    assert record["sum_rate"] == pytest.approx(
        Policy.load(run).roll_out(Policy.load(run).task(), range(10)).rewards.mean()
    )
    with Image.open(tmp_path / "walk.png") as picture, Image.open(tmp_path / "walk.gif") as animation:
        assert picture.width > 500 and animation.n_frames == 21


def test_the_policy_serves_more_and_slower_antennas_in_another_room(run, fas):
    changes = ["antennas.count=3", "antennas.max_speed_m_s=0.4", "trajectory_length=9"]
    done = fas("evaluate", run, "--scenario", L_ROOM, "--draws", 3, *(f"--set={change}" for change in changes))
    assert done.returncode == 0, done.stderr
    assert "9 slots" in done.stdout and "upper bound" in done.stdout
    assert "perfect CSI" in done.stdout and "30 dB pilots" in " ".join(done.stdout.split())
    with pytest.raises(InputError, match="max_speed_m_s"):
        Policy.load(run).on(load_scenario("mobile"))
