"""The neural task's observations, and the features and the network that read them."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env

from algorithms.policies.distribution import ActionLayout
from algorithms.policies.networks import Architecture
from algorithms.policies.networks.channel_features import channel_features
from fas_env import load_scenario
from fas_env.envs.neural import observation as columns


def observed(steps, **changes):
    """Observations of two draws after so many random steps."""
    env = gym.make_vec(
        "NeuralFAS-v0", 2, scenario=load_scenario("field-response", changes), ports=64, trajectory_length=2
    )
    observations, _ = env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(steps):
        observations = env.step(env.action_space.sample())[0]
    return torch.from_numpy(observations)


def networks(hidden=(8, 16)):
    torch.manual_seed(0)
    architecture = Architecture("neural", (64, columns.column_count(4)), ActionLayout(1, 64, 0), hidden)
    actor = architecture.actor()
    torch.nn.init.normal_(actor.head[0].weight, std=0.1)
    return actor, architecture.critic()


def channel_of(observation):
    real, imaginary = np.split(observation[:, columns.receiver_columns(observation.shape[1])[0]].double().numpy().T, 2)
    return real + 1j * imaginary


def test_the_env_passes_gymnasiums_checks_and_its_rewards_add_up_to_the_value():
    scenario = load_scenario("field-response", {"objective": "secrecy"})
    env = gym.make("NeuralFAS-v0", scenario=scenario, ports=64, trajectory_length=2).unwrapped
    check_env(env, skip_render_check=True)
    env.reset(seed=1)
    steps = [env.step(port) for port in (0, 20, 40, 60, 7, 27, 47, 56)]
    rewards, info = [step[1] for step in steps], steps[-1][-1]
    channels = scenario.objective.scaled(env.task.worlds[0].channels(info["positions"]))
    assert not any(rewards[:3]) and all(rewards[3:])
    assert sum(rewards) == pytest.approx(scenario.objective.values(channels[None], info["positions"][None])[0])
    assert np.flatnonzero(steps[3][0][:, columns.STANDING]).tolist() == [20, 40, 60]
    assert np.flatnonzero(steps[3][0][:, columns.LIFTED_NEXT]).tolist() == [20]


@pytest.mark.parametrize(("snr_db", "receivers"), [(0, 4), (70, 4), (70, 2), (30, 7)])
def test_the_features_are_those_of_the_whole_matrix(snr_db, receivers):
    observations = observed(5, **{"channel.snr_db": snr_db, "receivers": receivers})
    features, h = channel_features(observations), channel_of(observations[0])
    standing = np.flatnonzero(observations[0, :, columns.STANDING])
    loading = np.diag(1 + 1e-4 * (abs(h) ** 2).mean(axis=1))
    grams = np.array([h[:, [*standing, port]] @ h[:, [*standing, port]].conj().T for port in range(64)])
    gains = np.einsum("pkk->kp", grams).real + 0.05 * (abs(h) ** 2).mean(axis=1, keepdims=True)
    leakage = ((abs(grams) ** 2).sum(axis=2).T - abs(np.einsum("pkk->kp", grams)) ** 2) / gains / gains.sum(axis=0)
    expected = {
        0: -np.log(np.einsum("pkk->kp", np.linalg.inv(grams + loading)).real),
        2: np.log(gains),
        3: np.log(leakage + 0.01),
    }
    for index, values in expected.items():
        assert features.by_receiver[0, :, index].numpy() == pytest.approx(values - values.mean(), abs=0.02)


@pytest.mark.parametrize("hidden", [(8,), (8, 16), (4, 8, 8)])
@pytest.mark.parametrize("steps", [2, 5])
def test_it_is_equivariant_in_ports_and_invariant_in_the_order_and_phase_of_receivers(hidden, steps):
    (actor, critic), rng = networks(hidden), np.random.default_rng(0)
    observations = observed(steps, objective="secrecy")
    ports, receivers, first = rng.permutation(64), np.array([3, 0, 2, 1]), columns.POSITION.stop
    order = np.r_[:first, (first + 4 * np.arange(4)[:, None] + receivers).ravel()]
    changed = observations[:, ports][..., order]
    turned = torch.complex(*changed[..., first : first + 8].chunk(2, dim=2)) * torch.exp(1j * torch.arange(4))
    changed[..., first : first + 8] = torch.cat([turned.real, turned.imag], dim=2)
    logits = actor(observations)
    assert logits[observations[..., columns.ALLOWED] > 0].std() > 0.1
    assert torch.allclose(actor(changed), logits[:, ports], atol=2e-3)
    assert torch.allclose(critic(changed), critic(observations), atol=1e-4)


@pytest.mark.parametrize("objective", ["secrecy", {"name": "sum-rate", "weights": [3, 1, 1, 1]}])
def test_roles_and_weights_change_the_scores(objective):
    actor, _ = networks()
    plain, other = actor(observed(5)).log_softmax(1), actor(observed(5, objective=objective)).log_softmax(1)
    assert not torch.allclose(plain, other, atol=0.1)


@pytest.mark.parametrize("scale", [0, 1e-12, 1, 3e3, 1e8])
@pytest.mark.parametrize(("antennas", "receivers"), [(1, 1), (1, 5), (4, 4), (6, 2)])
def test_all_is_finite_at_any_snr_and_with_dead_or_equal_receivers(scale, antennas, receivers):
    actor, critic = networks()
    changes = {"antennas.count": antennas, "receivers": receivers}
    # One batch holds the first step, with no antenna standing, and a late one.
    observations = torch.cat([observed(0, **changes), observed(antennas, **changes)])
    channel = observations[..., columns.receiver_columns(observations.shape[2])[0]]
    channel *= scale
    channel[0::2, :, 0::receivers] = 0
    channel[1::2] = channel[1::2, :, :1].clone()
    assert all(feature.isfinite().all() for feature in channel_features(observations))
    assert actor(observations).isfinite().all() and critic(observations).isfinite().all()
    assert torch.allclose(actor(observations)[:2], actor(observations[:2]), atol=1e-2, rtol=1e-3)
