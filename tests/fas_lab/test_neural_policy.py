"""Short trainings of the neural policy, used in every way that a user can."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import fas_lab
from algorithms import Policy
from algorithms.configure import algorithm_config
from algorithms.rllib.module import actor_of
from algorithms.settings import resolve_settings
from fas_env import InputError, load_scenario
from fas_env.envs.neural.observation import ALLOWED

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL = load_scenario(
    "field-response",
    {"objective": "max-min", "antennas.count": 2, "receivers": 2, "antennas.region.side_wavelengths": 2},
)
QUICK = {"iterations": 6, "init_steps": 500, "groups": 4, "training_ports": 36, "starts": 2, "draws": 2}


def mean_value(policy, draws=40):
    policy = policy.on(policy.scenario, starts=1)
    return policy.roll_out(policy.task(), range(draws)).rewards.mean()


def random_and_best_of(scenario, tries, draws=40):
    """The mean and the mean best of so many random placements, by the objective itself."""
    ports, rng, values = scenario.aperture.ports(), np.random.default_rng(0), []
    for draw in range(draws):
        world = scenario.source.draw(np.random.default_rng(draw))
        chosen = ports.made_feasible(rng.integers(len(ports), size=(tries, scenario.antennas.count)))
        channels = scenario.objective.scaled(world.channels(ports.points))
        values.append(scenario.objective.values(np.moveaxis(channels[:, chosen], 0, 1), ports.points[chosen]))
    return np.mean(values), np.max(values, axis=1).mean()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("neural")
    fas_lab.train(SMALL, folder, **QUICK)
    return folder


def test_it_is_the_default_for_all_but_the_plain_sum_rate():
    def recipe(**changes):
        return resolve_settings(load_scenario("field-response", changes)).recipe

    assert recipe() == "scorer"
    assert recipe(objective="secrecy") == recipe(receivers=6) == "neural"
    assert recipe(objective={"name": "sum-rate", "weights": [2, 1, 1, 1]}) == "neural"


def test_it_learns_and_does_not_with_learning_off(run, tmp_path):
    fas_lab.train(SMALL, tmp_path, **QUICK | {"learning_rate": 1e-30, "iterations": 1, "init_steps": 0})
    _, best_of_100 = random_and_best_of(SMALL, 100)
    assert mean_value(Policy.load(run)) > best_of_100 > mean_value(Policy.load(tmp_path))


def test_the_curve_starts_at_the_untrained_policy(run):
    metrics = pd.read_parquet(run / "metrics.parquet")
    assert metrics.env_steps.iloc[0] == 0 and np.isnan(metrics.loss.iloc[0])
    assert metrics.phase.tolist() == ["ppo"] * 2 + ["grpo"] * 6
    assert metrics.value.iloc[-1] > metrics.value.iloc[0]
    for name in ("neural", "walking", "probing"):
        scenario = load_scenario(name)
        config = algorithm_config(scenario, resolve_settings(scenario))
        assert config.schedule_iterations // config.deterministic_interval >= 30


def test_the_clip_acts_and_the_kl_is_against_the_ppo_start():
    algorithm = algorithm_config(SMALL, resolve_settings(SMALL, QUICK | {"minibatch_size": 32})).build_algo()
    try:
        untrained = algorithm.actor_weights()
        assert algorithm.train()["phase"] == "ppo"
        start = algorithm.actor_weights()
        results = [algorithm.train() for _ in range(3)]
        reference, now = algorithm.reference_weights(), algorithm.actor_weights()
        # Features that are made once for a batch give the logits that the observations give.
        actor = actor_of(algorithm.env_runner.module)
        observations = torch.from_numpy(algorithm.env_runner.sample(env_seeds=[0]).observations[0])
        assert torch.equal(actor(observations), actor(observations[:, :0], *actor.features(observations)))
    finally:
        algorithm.stop()
    assert all(np.array_equal(reference[name], start[name]) for name in start)
    assert not any(np.array_equal(start[name], other[name]) for name in start for other in (untrained, now))
    assert max(result["clip_fraction"] for result in results) > 0.02 and results[-1]["kl"] > 1e-3


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("field-response", {"antennas.count": 3, "receivers": 5, "channel.snr_db": 0}),
        ("field-response", {"antennas.count": 5, "receivers": 3, "channel.snr_db": 70}),
        ("mobile", {}),
    ],
)
def test_the_weights_serve_other_sizes_and_rooms(run, preset, changes):
    scenario = load_scenario(preset, changes | {"objective": "max-min"})
    assert mean_value(Policy.load(run).on(scenario), 10) > random_and_best_of(scenario, 5, 10)[1]


def test_a_decision_is_among_all_ports_and_calls_the_objective_once_for_each_start(run, monkeypatch):
    policy = Policy.load(run).on(SMALL, starts=16)
    channels = SMALL.source.draw(np.random.default_rng(0)).channels(policy.ports)
    assert len(policy.ports) == 289
    policy.place(channels)
    kind, rows = type(SMALL.objective), []
    for name in ("values", "beams"):
        call = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda own, h, *rest, call=call: rows.append(len(h)) or call(own, h, *rest))
    positions, beams = policy.place(channels)
    assert sum(rows) == 16
    assert np.linalg.norm(positions[0] - positions[1]) >= SMALL.wavelength / 2 - 1e-6
    assert (abs(beams) ** 2).sum() == pytest.approx(SMALL.power_w)
    assert mean_value(policy.on(SMALL, channel_error_db=0)) < mean_value(policy) - 0.5


def test_a_table_is_thinned_for_training_alone():
    rng = np.random.default_rng(0)
    table = {"h": 1e-5 * rng.normal(size=(30, 120, 2)) @ [1, 1j], "ports": 0.01 * np.arange(120)[:, None] * [1, 0]}
    antennas = {"count": 2, "min_spacing_m": 0.03}
    scenario = load_scenario(
        {"channel": {"table": table}, "antennas": antennas, "receivers": 2, "objective": "capacity"}
    )
    settings = resolve_settings(scenario, QUICK)
    assert settings.make_task(scenario).reset([0]).shape[1] == 36
    policy = Policy(scenario, settings, {}).untrained()
    assert policy.task().reset([0])[..., ALLOWED].sum() == 120
    assert policy.place(scenario.source.draw(rng).channels(policy.ports))[1] is None


def test_a_network_for_one_number_of_ports_is_refused_before_training(tmp_path):
    with pytest.raises(InputError, match="training_ports=null"):
        fas_lab.train(SMALL, tmp_path / "run", network="mlp")


def test_a_resumed_run_equals_an_unbroken_one(run, tmp_path, monkeypatch):
    from fas_lab.runs.training import Training

    def interrupted(training, step=Training.step):
        if training.algorithm.progress.iteration == 3:
            raise KeyboardInterrupt
        step(training)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Training, "step", interrupted)
        fas_lab.train(SMALL, tmp_path, checkpoint_seconds=0, **QUICK)
    fas_lab.train(SMALL, tmp_path, resume=True, **QUICK)
    resumed, unbroken = (pd.read_parquet(folder / "metrics.parquet").value for folder in (tmp_path, run))
    assert resumed.tolist() == unbroken.tolist()


def test_it_learns_to_bring_pinching_antennas_into_phase(tmp_path):
    runpy.run_path(str(EXAMPLES / "pinching.py"))
    scenario = load_scenario(EXAMPLES / "pinching.yaml")
    fas_lab.train(scenario, tmp_path, **QUICK | {"iterations": 12, "init_steps": 1000})
    policy = Policy.load(tmp_path)
    assert mean_value(policy) > random_and_best_of(scenario, 100)[1] > mean_value(policy.untrained())
