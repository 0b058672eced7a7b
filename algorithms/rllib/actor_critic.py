"""What PPO and A2C share: a critic, and advantages estimated with it."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from algorithms.rllib.algorithm import OnPolicyAlgorithm
from algorithms.rllib.config import OnPolicyConfig
from algorithms.rllib.module import ActorCriticModule
from algorithms.rllib.rollout import Rollout, generalized_advantages, standardize


class ActorCriticConfig(OnPolicyConfig):
    """Adds GAE's `lambda_` and the critic's `vf_loss_coeff`."""

    OPTIONS: ClassVar[dict[str, Any]] = OnPolicyConfig.OPTIONS | {"lambda_": 0.95, "vf_loss_coeff": 0.5}

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        return RLModuleSpec(module_class=ActorCriticModule)


class ActorCritic(OnPolicyAlgorithm):
    def learner_columns(self, rollout: Rollout) -> dict[str, NDArray[Any]]:
        # The critic works in units of the first batch's returns. A new network is far from a raw return near 45.
        if self.progress.return_scale is None:
            self.progress.return_scale = [
                float(rollout.returns.mean()),
                max(float(rollout.returns.std()), 1.0),
            ]
        centre, spread = self.progress.return_scale
        gamma, alive = self.config.gamma, rollout.alive
        values = centre + spread * rollout.values.astype(float)
        rewards = rollout.rewards + gamma * np.nan_to_num(centre + spread * rollout.cut_values)
        advantages = generalized_advantages(rewards, values, alive, gamma, self.config.lambda_)
        targets = (advantages + values - centre) / spread
        advantages[alive] = standardize(advantages[alive], self.config.sharpness)
        return {Columns.ADVANTAGES: advantages, Columns.VALUE_TARGETS: targets}
