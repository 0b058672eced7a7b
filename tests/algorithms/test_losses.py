"""Each learner's loss on a two-action policy, against values worked out with pencil arithmetic."""

import math

import gymnasium as gym
import numpy as np
import pytest
import torch

from algorithms import A2CConfig, GRPOConfig, PPOConfig
from algorithms.grpo.learner import grpo_objective

SPACES = {"default_policy": (gym.spaces.Box(-1, 1, (1,)), gym.spaces.Discrete(2))}
PROBABILITIES = [0.6, 0.4]
ENTROPY = -(0.6 * math.log(0.6) + 0.4 * math.log(0.4))


def loss_of(config, **columns):
    learner = config.environment("CartPole-v1").build_learner(spaces=SPACES)
    learner.entropy_coeff = 0.5
    batch = {"obs": torch.zeros(2, 1), "actions": torch.tensor([[0.0], [1.0]])}
    batch |= {"action_logp": torch.tensor([0.5, 0.5]).log(), "advantages": torch.tensor([2.0, -1.0])}
    learner.prepare(batch)
    batch |= {name: torch.tensor(column) for name, column in columns.items()}
    output = {"action_dist_inputs": torch.tensor([PROBABILITIES] * 2).log(), "embeddings": torch.tensor([1.0, 0.0])}
    return float(
        learner.compute_loss_for_module(module_id="default_policy", config=config, batch=batch, fwd_out=output)
    )


@pytest.mark.parametrize(
    ("ratio", "advantage", "value", "slope"),
    [(1.05, 2, 2.1, 2.1), (1.5, 2, 2.2, 0), (0.5, 2, 1.0, 1.0), (1.5, -2, -3.0, -3.0), (0.5, -2, -1.8, 0)],
)
def test_the_surrogate_clips_only_what_would_gain(ratio, advantage, value, slope):
    logp = torch.tensor(math.log(ratio), requires_grad=True)
    objective = grpo_objective(logp, torch.tensor(0.0), logp.detach(), torch.tensor(float(advantage)), 0.1, 1.0)
    objective.backward()
    assert (objective.item(), logp.grad.item()) == pytest.approx((value, slope), abs=1e-6)


def test_the_kl_term_averages_to_the_true_divergence():
    policy, reference = np.array([0.7, 0.2, 0.1]), np.array([0.3, 0.3, 0.4])
    logp = torch.tensor(policy).log()
    terms = -grpo_objective(logp, logp, torch.tensor(reference).log(), torch.zeros(3), 0.1, 1.0).numpy()
    assert policy @ terms == pytest.approx(policy @ np.log(policy / reference))


def test_grpo():
    loss = loss_of(GRPOConfig().training(kl_coeff=0.2), reference_logp=np.log([0.3, 0.8]), step_weights=[1.5, 0.5])
    first = 1.1 * 2 - 0.2 * (0.5 - math.log(0.5) - 1) + 0.5 * ENTROPY
    second = 0.9 * -1 - 0.2 * (2 - math.log(2) - 1) + 0.5 * ENTROPY
    assert loss == pytest.approx(-(1.5 * first + 0.5 * second) / 2, abs=1e-6)


def test_ppo_does_not_clamp_a_large_value_error():
    expected = -(1.1 * 2 - 0.9) / 2 + 0.5 * (44**2 + 1) / 2 - 0.5 * ENTROPY
    assert loss_of(PPOConfig(), value_targets=[45.0, 1.0]) == pytest.approx(expected, rel=1e-6)


def test_a2c():
    expected = -(2 * math.log(0.6) - math.log(0.4)) / 2 + 0.5 * (4 + 1) / 2 - 0.5 * ENTROPY
    assert loss_of(A2CConfig(), value_targets=[3.0, 1.0]) == pytest.approx(expected, abs=1e-6)
