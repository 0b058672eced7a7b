"""The update loop that the three learners share."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
import ray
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
from algorithms.rllib import collective
from algorithms.rllib.adam import FusedAdam
from algorithms.rllib.distribution import ActionForm
from algorithms.rllib.minibatches import Rows, epochs, minibatch_sizes
from algorithms.rllib.module import Batch, action_form, actor_of, forward_options, with_features
from algorithms.rllib.rollout import Rollout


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
    rows: Rows
    """Which rows of the whole batch this learner has."""
    total_rows: int
    seed: np.random.SeedSequence
    """Seeds the shuffling."""


class ArrayLearner(TorchLearner):
    """Updates on a ready batch of arrays. A subclass gives `compute_loss_for_module`.

    RLlib's own loop spends longer on bookkeeping than these small networks spend on a gradient step, and it
    turns a NaN gradient into zeros. This one reports a non-finite loss or gradient as a NaN `total_loss`.
    """

    config: Any
    entropy_coeff = 0.0
    has_peers = False
    """Whether other learners hold the rest of each batch."""

    def build(self) -> None:
        has_gpu = self.config.num_gpus_per_learner and torch.cuda.is_available()  # A logical GPU holds no tensors.
        # RLlib asks Ray which GPU to take, and that would start a Ray where none is running.
        self._has_gpu_without_ray = has_gpu and not ray.is_initialized()
        if not has_gpu or self._has_gpu_without_ray:
            self.config.num_gpus_per_learner = 0
        super().build()
        # A loss logs at each gradient step, which takes RLlib's logger a tenth of the time. Keep only the last values.
        self._logged: dict[str, Tensor | float] = {}
        self.metrics.log_dict, self.metrics.log_value = self._log_dict, self._log_value

    def _make_module(self) -> Any:
        if self._has_gpu_without_ray:
            self._device = torch.device("cuda", self.config.local_gpu_idx)
        return super()._make_module()

    def _make_modules_ddp_if_necessary(self) -> None:
        """`update` adds up the gradients itself, since a learner's share of a minibatch may be of any size."""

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
            The loss and other measures of the last minibatch. With peers, they are of this learner's `share` of it.
        """
        columns = training_data.batch[DEFAULT_MODULE_ID]
        batch = {name: _as_tensor(column).to(self.device) for name, column in columns.items()}
        module, optimizer, plan = self.module[DEFAULT_MODULE_ID], self.get_optimizer(), timesteps
        spread_group, network_group = optimizer.param_groups
        spread_group["lr"], network_group["lr"] = plan["std_learning_rate"], plan["learning_rate"]
        self.entropy_coeff = plan["entropy_coeff"]
        if len(plan["rows"]):
            batch = with_features(self.policy, batch)
            self.prepare(batch)
        options = forward_options(self.policy)
        for minibatch, share in self._minibatches(batch, plan):
            optimizer.zero_grad()
            if share:
                output = module.forward_train(minibatch, **options)
                loss = self.compute_loss_for_module(
                    module_id=DEFAULT_MODULE_ID, config=self.config, batch=minibatch, fwd_out=output
                )
                loss.backward()
            if self.has_peers:
                collective.sum_gradients(self._trained, share)
            if self.config.grad_clip:
                GRADIENT_CLIPS[self.config.grad_clip_by](self._trained, self.config.grad_clip)
            optimizer.step()
        if self.has_peers:
            collective.copy_buffers_of_first(self.policy)
        if not share:
            return {}
        return self._measures(minibatch, output, loss) | ({"share": share} if self.has_peers else {})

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

    def _minibatches(self, batch: Batch, plan: UpdatePlan) -> Iterator[tuple[Batch, float]]:
        """This learner's rows of each minibatch, and their share of it. As in RLlib, its size is for each learner."""
        config, rows, total = self.config, plan["rows"], plan["total_rows"]
        shards = max(config.num_learners, 1)
        count = math.ceil(total // shards / (config.minibatch_size or total))
        if count == 1:
            yield from [(batch, len(rows) / total)] * config.num_epochs
            return
        sizes = minibatch_sizes(total, shards, count).tolist()
        for places in itertools.islice(epochs(rows, total, shards, count, plan["seed"]), config.num_epochs):
            order, held = torch.from_numpy(np.concatenate(places)).to(self.device), [len(each) for each in places]
            columns = {name: column[order].split(held) for name, column in batch.items()}
            for index, size in enumerate(sizes):
                yield {name: parts[index] for name, parts in columns.items()}, held[index] / size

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


def sampled_columns(rollout: Rollout) -> dict[str, Any]:
    """What every loss needs of a rollout, with a row for each env step."""
    acted = {Columns.ACTIONS: rollout.actions, Columns.ACTION_LOGP: rollout.logp}
    return rollout.alive_inputs() | alive_rows(acted, rollout)


def alive_rows(columns: Mapping[str, np.ndarray], rollout: Rollout) -> dict[str, np.ndarray]:
    """Arrays (B, T, ...) with a row for each of the rollout's env steps."""
    return {name: np.asarray(column[rollout.alive], np.float32) for name, column in columns.items()}


def training_data(columns: Mapping[str, Any]) -> TrainingData:
    """What `update` takes. The columns are arrays, or tensors on any device."""
    batch: Any = {DEFAULT_MODULE_ID: columns}
    return TrainingData(batch=batch)


def _as_tensor(column: Tensor | np.ndarray) -> Tensor:
    return column if isinstance(column, Tensor) else torch.tensor(column)  # Arrays from Ray are read-only.


def learner_threads(config: AlgorithmConfig) -> int:
    """The threads that torch may use in a learner's process."""
    cpus = config.num_cpus_per_learner
    return 1 if cpus == "auto" else max(1, int(cpus))


def kl_estimate(logp: Tensor, reference_logp: Tensor) -> Tensor:
    """The paper's estimate of KL(π ‖ π_ref) at actions drawn from π: r - log r - 1, with r = π_ref / π."""
    # One action that π has all but ruled out since it was drawn would otherwise overflow.
    log_ratio = (reference_logp - logp).clamp(max=20)
    return torch.expm1(log_ratio) - log_ratio
