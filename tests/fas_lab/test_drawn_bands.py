"""Policies for drawn channels on a band."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import fas_lab
from algorithms import Policy
from algorithms.policies.networks.channel_features import channel_features
from fas_env import InputError, load_scenario
from fas_env.scoring import score_in

NARROW = {"objective": "max-min", "antennas.count": 2, "receivers": 2, "antennas.region.side_wavelengths": 1.5}
BAND = NARROW | {"bandwidth_mhz": 20, "subcarriers": 6, "channel.delay_spread_ns": 30}
QUICK = {"iterations": 6, "init_steps": 500, "training_ports": 36, "training_subcarriers": 2, "starts": 2, "draws": 30}


def test_a_flat_band_has_the_features_of_one_frequency():
    features = []
    for changes in (NARROW, BAND | {"channel.delay_spread_ns": 0}):
        env = gym.make("NeuralFAS-v0", scenario=load_scenario("field-response", changes))
        env.reset(seed=1)
        features.append(channel_features(torch.tensor(env.step(7)[0][None])))
    for narrow, wide in zip(*features, strict=True):
        torch.testing.assert_close(wide, narrow, atol=1e-4, rtol=1e-4)


def test_it_learns_from_two_subcarriers_and_decides_on_all(tmp_path, fas):
    scenario = load_scenario("field-response", BAND)
    result = fas_lab.train(scenario, tmp_path, **QUICK)
    record = fas("evaluate", tmp_path, "--draws", 4, "--out", tmp_path / "draw.png", "--json").json
    assert result["recipe"] == "neural" and result["value"] > result["untrained_value"] + 0.3
    assert record["gap_closed"] > 0.7 > record["baselines"]["untrained"]["gap_closed"]

    policy, world = Policy.load(tmp_path), scenario.source.draw(np.random.default_rng(0))
    positions, beams = policy.place(world.channels(policy.ports))
    assert beams.shape == (6, 2, 2) and (abs(beams) ** 2).sum() == pytest.approx(scenario.power_w)
    assert score_in(scenario, world, positions, beams).value == pytest.approx(result["values"][0])
    with pytest.raises(InputError, match="6 subcarriers"):
        policy.place(world.channels(policy.ports)[0])
    narrow = policy.on(load_scenario("field-response", NARROW))
    assert narrow.place(world.channels(narrow.ports)[0])[1].shape == (2, 2)


def test_the_scorers_env_is_rewarded_on_the_band():
    scenario = load_scenario("field-response", BAND)
    env = gym.make("MobileFAS-v0", scenario=scenario)
    env.reset(seed=3)
    env.step(0)
    _, reward, _, _, info = env.step(100)
    assert reward == pytest.approx(score_in(scenario, env.unwrapped.task.worlds[0], info["positions"]).value)


@pytest.mark.parametrize(
    ("preset", "changes", "settings", "words"),
    [
        ("field-response", NARROW, {"training_subcarriers": 2}, "only to a band"),
        ("probing", {"bandwidth_mhz": 20}, {}, "probing .* cannot take a band"),
        ("walking", {"bandwidth_mhz": 20}, {}, "walking .* cannot take a band"),
    ],
)
def test_refusals(preset, changes, settings, words, tmp_path):
    with pytest.raises(InputError, match=words):
        fas_lab.train(load_scenario(preset, changes), tmp_path / "run", **settings)
