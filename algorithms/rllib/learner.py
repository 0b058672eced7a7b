"""The update loop that the three learners share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from torch import Tensor

from algorithms.policies.networks import load_weights, weights_of

Batch = dict[str, Tensor]


class ArrayLearner(TorchLearner):
    """Updates on a ready batch of arrays. A subclass gives `compute_loss_for_module`.

    RLlib's own loop spends longer on bookkeeping than these small networks spend on a gradient step, and it
    turns a NaN gradient into zeros. This one reports a non-finite loss or gradient as a NaN `loss`.
    """

    entropy_coeff = 0.0

    def build(self) -> None:
        if not torch.cuda.is_available():
            self.config.num_gpus_per_learner = 0  # A logical GPU places the learner, but holds no tensors.
        cpus = self.config.num_cpus_per_learner
        torch.set_num_threads(1 if cpus == "auto" else max(1, int(cpus)))
        super().build()
        # RLlib's losses log at each gradient step. Nothing reads that here, and it takes a tenth of the time.
        self.metrics.log_dict = _ignore

    @property
    def policy(self) -> Any:
        return self.module[DEFAULT_MODULE_ID].unwrapped()

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        parameters = self.get_parameters(self.module[module_id])
        # The deviations come first, as in `named_parameters`, and have a learning rate of their own.
        spread = getattr(self.policy.actor, "spread", None)
        groups = [[p for p in parameters if (p is spread) == wanted] for wanted in (True, False)]
        optimizer = torch.optim.Adam([{"params": group} for group in groups], fused=True)
        self._trained = list(parameters)
        self.register_optimizer(
            module_id=module_id, optimizer=optimizer, params=parameters, lr_or_lr_schedule=config.lr
        )

    def update(self, *, training_data: Any, timesteps: dict[str, Any], **kwargs: Any) -> dict[str, float]:
        """`timesteps` holds this iteration's `learning_rate`, `entropy_coeff`, `minibatches` and shuffle `seed`."""
        columns = training_data.batch[DEFAULT_MODULE_ID]
        batch = {name: torch.tensor(column, device=self.device) for name, column in columns.items()}
        module, optimizer = self.module[DEFAULT_MODULE_ID], self.get_optimizer()
        spread_group, network_group = optimizer.param_groups
        spread_group["lr"], network_group["lr"] = self.config.lr * self.config.std_lr_ratio, timesteps["learning_rate"]
        self.entropy_coeff = timesteps["entropy_coeff"]
        self.prepare(batch)
        for minibatch in self._minibatches(batch, timesteps["minibatches"], timesteps["seed"]):
            output = module.forward_train(minibatch)
            loss = self.compute_loss_for_module(
                module_id=DEFAULT_MODULE_ID, config=self.config, batch=minibatch, fwd_out=output
            )
            optimizer.zero_grad()
            loss.backward()
            if self.config.grad_clip:
                torch.nn.utils.clip_grad_norm_(self._trained, self.config.grad_clip)
            optimizer.step()
        with torch.no_grad():
            # A non-finite gradient at any step stays in the weights.
            poison = 0 * sum(parameter.sum() for parameter in self._trained)
            distribution = self.distribution(output)
            logp = distribution.logp(minibatch[Columns.ACTIONS])
            ratio = torch.exp(logp - minibatch[Columns.ACTION_LOGP])
            return {
                "loss": float(loss + poison),
                "entropy": float(distribution.entropy().mean()),
                "kl": float(kl_estimate(logp, self.anchor_logp(minibatch)).mean()),
                "clip_fraction": float(((ratio - 1).abs() > self.config.clip_param).float().mean()),
            }

    def prepare(self, batch: Batch) -> None:
        """Adds to the batch whatever stays the same through an iteration's gradient steps."""

    def anchor_logp(self, batch: Batch) -> Tensor:
        """Log density of the actions under the policy that the reported `kl` is measured from."""
        return batch[Columns.ACTION_LOGP]

    def distribution(self, output: Batch) -> Any:
        return self.policy.architecture.layout.from_logits(output[Columns.ACTION_DIST_INPUTS])

    def _minibatches(self, batch: Batch, count: int, seed: Any) -> Iterator[Batch]:
        rng = np.random.default_rng(seed)
        for _ in range(self.config.num_epochs):
            if count == 1:
                yield batch
                continue
            order = torch.from_numpy(rng.permutation(len(batch[Columns.OBS]))).to(self.device)
            for parts in zip(*(column[order].tensor_split(count) for column in batch.values()), strict=True):
                yield dict(zip(batch, parts, strict=True))

    def snapshot(self) -> dict[str, Any]:
        """Weights and Adam's moments by parameter name: plain arrays that owe nothing to RLlib's formats."""
        state = self.get_optimizer().state
        moments = {
            name: {key: value.cpu().numpy().copy() for key, value in state[parameter].items()}
            for name, parameter in self.policy.named_parameters()
            if parameter in state
        }
        return {"weights": weights_of(self.policy), "optimizer": moments}

    def load_snapshot(self, snapshot: dict[str, Any]) -> None:
        load_weights(self.policy, snapshot["weights"])
        optimizer = self.get_optimizer()
        moments = {
            index: {key: torch.tensor(value) for key, value in snapshot["optimizer"][name].items()}
            for index, (name, _) in enumerate(self.policy.named_parameters())
            if name in snapshot["optimizer"]
        }
        optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})


def _ignore(*args: Any, **kwargs: Any) -> None:
    pass


def kl_estimate(logp: Tensor, reference_logp: Tensor) -> Tensor:
    """The paper's estimate of KL(π ‖ π_ref) at actions drawn from π: r - log r - 1, with r = π_ref / π."""
    # One action that π has all but ruled out since it was drawn would otherwise overflow.
    log_ratio = (reference_logp - logp).clamp(max=20)
    return torch.expm1(log_ratio) - log_ratio
