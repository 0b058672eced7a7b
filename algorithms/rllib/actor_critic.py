"""What PPO and A2C share: a critic, and advantages estimated with it."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from algorithms.rllib.advantages import discounted_returns, generalized_advantages, rewards_to_go, standardize
from algorithms.rllib.algorithm import OnPolicyAlgorithm
from algorithms.rllib.config import OnPolicyConfig
from algorithms.rllib.module import ActorCriticModule
from algorithms.rllib.rollout import Floats, Rollout

DEFAULT_LAMBDA = 0.95


class ActorCriticConfig(OnPolicyConfig):
    """Adds GAE's `lambda_` and the critic's `vf_loss_coeff`."""

    OPTIONS: ClassVar[dict[str, object]] = OnPolicyConfig.OPTIONS | {"lambda_": DEFAULT_LAMBDA, "vf_loss_coeff": 0.5}
    lambda_: float
    vf_loss_coeff: float

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        return RLModuleSpec(module_class=ActorCriticModule)

    @property
    def episodes_per_group(self) -> int:
        # A critic needs no groups, and one of the default size may be far larger than the batch asked for.
        is_default = self.group_size == self.OPTIONS["group_size"]
        return 1 if self.total_train_batch_size and is_default else self.group_size

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if not self.has_critic:
            yield "the RLModule must implement ValueFunctionAPI; GRPO with init_steps=0 needs no critic"


class ActorCritic(OnPolicyAlgorithm):
    """A state's value is `centre + spread × the critic's output + the step's offset`.

    A new network's output is near 0 and moves slowly, so it could not reach raw returns in the hundreds.
    """

    def learner_columns(self, rollout: Rollout) -> dict[str, np.ndarray]:
        gamma, alive = self.config.gamma, rollout.alive
        if self.progress.return_scale is None:
            self.progress.return_scale = list(return_scale(rollout, gamma))
        centre, spread = self.progress.return_scale
        centres = centre + step_offsets(rollout, gamma)
        values = centres[:-1] + spread * rollout.values.astype(float)
        values_after_cut = np.nan_to_num(centres[1:] + spread * rollout.cut_values)
        rewards = rollout.rewards + gamma * values_after_cut
        advantages = generalized_advantages(rewards, values, alive, gamma, self.config.lambda_)
        targets = (advantages + values - centres[:-1]) / spread
        advantages[alive] = standardize(advantages[alive], self.config.sharpness)
        return {Columns.ADVANTAGES: advantages, Columns.VALUE_TARGETS: targets}


def return_scale(rollout: Rollout, gamma: float) -> tuple[float, float]:
    """The mean and the standard deviation (at least 1) of the value of an episode's first state."""
    returns = discounted_returns(rollout.rewards, gamma)
    centre = returns.mean()
    if gamma < 1:
        # An episode that a time limit cut would have gone on, from a state worth about as much as its first.
        centre /= 1 - (rollout.was_cut * gamma**rollout.lengths).mean()
    return float(centre), max(float(returns.std()), 1.0)


def step_offsets(rollout: Rollout, gamma: float) -> Floats:
    """How the value changes with the step alone, (T + 1,), starting at 0.

    Where episodes have a fixed length and every step pays, the value falls as the steps run out. The critic need not
    see the step, and that fall would swamp what the actions change. With one final reward the offsets are 0.
    """
    episodes, length = rollout.alive.shape
    has_fixed_length = episodes > 1 and length > 1 and rollout.alive.all()
    never_runs_out = gamma < 1 and rollout.was_cut.any()
    if not has_fixed_length or never_runs_out:
        return np.zeros(length + 1)
    if (
        rollout.rewards[:, :-1].any() and not rollout.rewards[:, 0].any()
    ):  # Rewards begin late, so the value does not fall evenly.
        values = rewards_to_go(rollout.rewards, gamma).mean(axis=0)
        return np.append(values, 0) - values[0]
    reward_per_step = rollout.rewards[:, :-1].mean()
    discounts_lost = gamma ** np.arange(length)[::-1]
    return -reward_per_step * np.concatenate([[0], discounts_lost.cumsum()])
