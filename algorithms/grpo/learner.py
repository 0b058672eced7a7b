"""GRPO's loss, and the frozen reference policy that it needs."""

import copy
from typing import Any

import torch
from ray.rllib.core.columns import Columns
from ray.rllib.utils.typing import StateDict
from torch import Tensor

from algorithms.policies.networks import Weights, load_weights, weights_of
from algorithms.rllib.learner import ArrayLearner, kl_estimate
from algorithms.rllib.module import Batch, actor_of, forward_options

REFERENCE_LOGP = "reference_logp"
STEP_WEIGHTS = "step_weights"


def grpo_objective(
    logp: Tensor, old_logp: Tensor, reference_logp: Tensor, advantages: Tensor, clip: float, kl_coeff: float
) -> Tensor:
    """Each step's term of J: min(ρ A, clip(ρ) A) - η KL.

    The paper prints A outside the `min`, which is wrong for A < 0.

    Args:
        logp: The actions' log density (B,) under the policy. ρ is its density over that of `old_logp`.
        old_logp: The same under the policy that sampled them.
        reference_logp: The same under the reference policy.
        advantages: A, (B,).
        clip: ρ is clipped to 1 ± this.
        kl_coeff: η.
    """
    ratio = torch.exp(logp - old_logp)
    surrogate = torch.minimum(ratio * advantages, ratio.clamp(1 - clip, 1 + clip) * advantages)
    return surrogate - kl_coeff * kl_estimate(logp, reference_logp)


class GRPOLearner(ArrayLearner):
    def build(self) -> None:
        super().build()
        self._reference_module = copy.deepcopy(self.policy).requires_grad_(False)
        self.reference = actor_of(self._reference_module)

    def start_from(self, actor: Weights) -> None:
        """Makes `actor` both the policy and the reference."""
        load_weights(actor_of(self.policy), actor)
        load_weights(self.reference, actor)

    def prepare(self, batch: Batch) -> None:
        output = self._reference_module.forward_train(batch, **forward_options(self.policy))
        batch[REFERENCE_LOGP] = self.distribution(output).logp(batch[Columns.ACTIONS])

    def anchor_logp(self, batch: Batch) -> Tensor:
        return batch[REFERENCE_LOGP]

    def compute_loss_for_module(self, *, module_id: str, config: Any, batch: Batch, fwd_out: Batch) -> Tensor:
        distribution = self.distribution(fwd_out)
        objective = grpo_objective(
            distribution.logp(batch[Columns.ACTIONS]),
            batch[Columns.ACTION_LOGP],
            batch[REFERENCE_LOGP],
            batch[Columns.ADVANTAGES],
            config.clip_param,
            config.kl_coeff,
        )
        if self.entropy_coeff:
            objective = objective + self.entropy_coeff * distribution.entropy()
        return -(batch[STEP_WEIGHTS] * objective).mean()

    def snapshot(self) -> StateDict:
        return super().snapshot() | {"reference": weights_of(self.reference)}

    def load_snapshot(self, snapshot: StateDict) -> None:
        super().load_snapshot(snapshot)
        load_weights(self.reference, snapshot["reference"])
