"""The update loop that the three learners share."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
import torch
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.core.learner.training_data import TrainingData
from ray.rllib.core.rl_module.torch import TorchRLModule
from ray.rllib.utils.typing import StateDict
from torch import Tensor, nn

from algorithms.policies.distribution import ActionDistribution
from algorithms.policies.networks import Weights, load_weights, weights_of
from algorithms.rllib.adam import FusedAdam
from algorithms.rllib.distribution import ActionForm
from algorithms.rllib.module import Batch, action_form, actor_of, forward_options, with_features


def _clip_each_norm(parameters: list[nn.Parameter], limit: float) -> None:
    for parameter in parameters:
        nn.utils.clip_grad_norm_(parameter, limit)


GRADIENT_CLIPS: dict[str, Any] = {
    "global_norm": nn.utils.clip_grad_norm_,
    "norm": _clip_each_norm,
    "value": nn.utils.clip_grad_value_,
}
"""By RLlib's names for `grad_clip_by`."""


class UpdatePlan(TypedDict):
    """What changes from one update to the next."""

    learning_rate: float
    std_learning_rate: float
    entropy_coeff: float
    minibatches: int
    seed: np.random.SeedSequence
    """Seeds the shuffling."""


class ArrayLearner(TorchLearner):
    """Updates on a ready batch of arrays. A subclass gives `compute_loss_for_module`.

    RLlib's own loop spends longer on bookkeeping than these small networks spend on a gradient step, and it
    turns a NaN gradient into zeros. This one reports a non-finite loss or gradient as a NaN `total_loss`.
    """

    config: Any
    entropy_coeff = 0.0

    def build(self) -> None:
        if not torch.cuda.is_available():
            self.config.num_gpus_per_learner = 0  # A logical GPU places the learner, but holds no tensors.
        if self.config.num_learners:
            torch.set_num_threads(learner_threads(self.config))
        super().build()
        # A loss logs at each gradient step, which takes RLlib's logger a tenth of the time. Keep only the last values.
        self._logged: dict[str, Tensor | float] = {}
        self.metrics.log_dict, self.metrics.log_value = self._log_dict, self._log_value

    def _log_dict(self, value_dict: Mapping[str, Tensor | float], **options: object) -> None:
        self._logged.update(value_dict)

    def _log_value(self, key: str | tuple[str, ...], value: Tensor | float, **options: object) -> None:
        self._logged[key if isinstance(key, str) else key[-1]] = value

    @property
    def policy(self) -> TorchRLModule:
        """The module that is trained."""
        return self.module[DEFAULT_MODULE_ID].unwrapped()

    @cached_property
    def action_form(self) -> ActionForm:
        return action_form(self.policy)

    def configure_optimizers_for_module(self, module_id: str, config: AlgorithmConfig | None = None) -> None:
        self._trained = list(self.policy.parameters())
        # The Gaussians' standard deviations have a learning rate of their own.
        spread = dict(self.policy.named_parameters()).get("actor.spread")
        groups = [[p for p in self._trained if p is spread], [p for p in self._trained if p is not spread]]
        optimizer = FusedAdam(groups, float(self.config.momentum))
        self.register_optimizer(module_id=module_id, optimizer=optimizer, params=self._trained)

    def update(self, *, training_data: TrainingData, timesteps: UpdatePlan, **kwargs: object) -> dict[str, float]:
        """Takes all of an iteration's gradient steps.

        Args:
            training_data: Its batch has a row for each env step.
            timesteps: The plan, under the name by which RLlib hands it to every learner.

        Returns:
            The loss and other measures of the last minibatch.
        """
        columns = training_data.batch[DEFAULT_MODULE_ID]
        batch = {name: torch.tensor(column, device=self.device) for name, column in columns.items()}
        module, optimizer, plan = self.module[DEFAULT_MODULE_ID], self.get_optimizer(), timesteps
        spread_group, network_group = optimizer.param_groups
        spread_group["lr"], network_group["lr"] = plan["std_learning_rate"], plan["learning_rate"]
        self.entropy_coeff = plan["entropy_coeff"]
        batch = with_features(self.policy, batch)
        self.prepare(batch)
        options = forward_options(self.policy)
        for minibatch in self._minibatches(batch, plan["minibatches"], plan["seed"]):
            output = module.forward_train(minibatch, **options)
            loss = self.compute_loss_for_module(
                module_id=DEFAULT_MODULE_ID, config=self.config, batch=minibatch, fwd_out=output
            )
            optimizer.zero_grad()
            loss.backward()
            if self.config.grad_clip:
                GRADIENT_CLIPS[self.config.grad_clip_by](self._trained, self.config.grad_clip)
            optimizer.step()
        return self._measures(minibatch, output, loss) | {
            "default_optimizer_learning_rate": plan["learning_rate"],
            "curr_entropy_coeff": plan["entropy_coeff"],
        }

    @torch.no_grad()
    def _measures(self, batch: Batch, output: Batch, loss: Tensor) -> dict[str, float]:
        # A non-finite gradient at any step stays in the weights, and 0 times their sum is then NaN.
        nan_if_broken = 0 * sum(parameter.sum() for parameter in self._trained)
        distribution = self.distribution(output)
        logp = distribution.logp(batch[Columns.ACTIONS])
        ratio = torch.exp(logp - batch[Columns.ACTION_LOGP])
        measures = self._logged | {
            "total_loss": loss + nan_if_broken,
            "entropy": distribution.entropy().mean(),
            "mean_kl_loss": kl_estimate(logp, self.anchor_logp(batch)).mean(),
            "clip_fraction": ((ratio - 1).abs() > self.config.clip_param).float().mean(),
        }
        self._logged = {}
        return {name: value.item() if isinstance(value, Tensor) else value for name, value in measures.items()}

    def prepare(self, batch: Batch) -> None:
        """Adds to the batch whatever stays the same through an iteration's gradient steps."""

    def anchor_logp(self, batch: Batch) -> Tensor:
        """Log density (B,) of the actions under the policy that the reported KL divergence is measured from."""
        return batch[Columns.ACTION_LOGP]

    def distribution(self, output: Batch) -> ActionDistribution:
        """The policy that a forward pass gave."""
        return self.action_form.layout.from_logits(output[Columns.ACTION_DIST_INPUTS])

    def _minibatches(self, batch: Batch, count: int, seed: np.random.SeedSequence) -> Iterator[Batch]:
        rng = np.random.default_rng(seed)
        for _ in range(self.config.num_epochs):
            if count == 1:
                yield batch
                continue
            order = torch.from_numpy(rng.permutation(len(batch[Columns.OBS]))).to(self.device)
            for parts in zip(*(column[order].tensor_split(count) for column in batch.values()), strict=True):
                yield dict(zip(batch, parts, strict=True))

    def restart_from(self, actor: Weights) -> None:
        """Makes `actor` the policy, and forgets the optimiser's moments."""
        load_weights(actor_of(self.policy), actor)
        self.get_optimizer().state.clear()

    def snapshot(self) -> StateDict:
        """Weights and Adam's moments by parameter name: plain arrays that owe nothing to RLlib's formats."""
        state = self.get_optimizer().state
        moments = {
            name: {key: value.cpu().numpy().copy() for key, value in state[parameter].items()}
            for name, parameter in self.policy.named_parameters()
            if parameter in state
        }
        return {"weights": weights_of(self.policy), "optimizer": moments}

    def load_snapshot(self, snapshot: StateDict) -> None:
        """Goes back to what `snapshot()` gave."""
        load_weights(self.policy, snapshot["weights"])
        state, parameters = self.get_optimizer().state, dict(self.policy.named_parameters())
        state.clear()
        for name, moments in snapshot["optimizer"].items():
            state[parameters[name]] = {key: torch.tensor(value, device=self.device) for key, value in moments.items()}


def learner_threads(config: AlgorithmConfig) -> int:
    """The threads that torch may use in a learner's process."""
    cpus = config.num_cpus_per_learner
    return 1 if cpus == "auto" else max(1, int(cpus))


def kl_estimate(logp: Tensor, reference_logp: Tensor) -> Tensor:
    """The paper's estimate of KL(π ‖ π_ref) at actions drawn from π: r - log r - 1, with r = π_ref / π."""
    # One action that π has all but ruled out since it was drawn would otherwise overflow.
    log_ratio = (reference_logp - logp).clamp(max=20)
    return torch.expm1(log_ratio) - log_ratio
