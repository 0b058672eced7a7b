"""The networks as RLModules, and what the runner and the learner ask of any module, a user's own included."""

from collections.abc import Mapping
from typing import Any, Self

import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.distribution.torch.torch_distribution import (
    TorchCategorical,
    TorchDiagGaussian,
    TorchDistribution,
    TorchMultiCategorical,
)
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor, nn

from algorithms.policies.distribution import ActionLayout
from algorithms.policies.networks import Architecture
from algorithms.rllib import released
from algorithms.rllib.devices import device_of
from algorithms.rllib.distribution import ActionForm

Batch = dict[str, Tensor]

MODEL_KEYS = {
    "network": ("network",),
    "hidden": ("hidden", "fcnet_hiddens"),
    "activation": ("activation", "fcnet_activation"),
    "initial_std": ("initial_std",),
    "choices": ("choices", "binned"),
}
"""What `model_config` may set, and the names that each goes by."""

_FEATURES = "features_"
# Their inputs are laid out as an `ActionDistribution`'s are.
_STOCK_DISTRIBUTIONS = (TorchCategorical, TorchMultiCategorical, TorchDiagGaussian)


class ActorModule(TorchRLModule):
    """A policy with no critic. `MODEL_KEYS` lists what its `model_config` may hold."""

    action_dist_cls: Any

    def setup(self) -> None:
        model: Any = self.model_config or {}
        if "network" not in model:  # Today's configs always name one.
            model = released.model_config(model)
        given = {key: model[name] for key, names in MODEL_KEYS.items() for name in names if name in model}
        self.architecture = Architecture(
            network=given["network"],
            observation_shape=tuple(self.observation_space.shape),
            layout=ActionLayout.of(self.action_space, given.get("choices", (0, 0))),
            hidden=tuple(given.get("hidden", Architecture.hidden)),
            initial_std=given.get("initial_std", Architecture.initial_std),
            activation=given.get("activation", Architecture.activation),
        )
        self.action_dist_cls = ActionForm(self.architecture.layout, self.action_space)
        self.actor = self.architecture.actor()

    def train(self, mode: bool = True) -> Self:
        """RLlib switches modes at every call. These layers act alike in both, so spare it the walk over them."""
        self.training = mode
        return self

    def _forward(self, batch: Batch, may_share_row: bool = False, **kwargs: object) -> Batch:
        observations = _observations(batch)
        inputs = self.actor(observations, *_features(batch))
        if len(inputs) != len(observations) and not may_share_row:
            inputs = inputs.repeat(len(observations), 1)
        return {Columns.ACTION_DIST_INPUTS: inputs}


class ActorCriticModule(ActorModule, ValueFunctionAPI):
    """The same policy beside a critic of its own."""

    def setup(self) -> None:
        super().setup()
        self.critic = self.architecture.critic()

    def _forward_train(self, batch: Batch, **kwargs: Any) -> Batch:
        # The critic runs inside the forward pass, or its gradients would not be averaged over learners.
        return self._forward(batch, **kwargs) | {Columns.EMBEDDINGS: self.compute_values(batch)}

    def compute_values(self, batch: Batch, embeddings: Tensor | None = None) -> Tensor:
        return self.critic(_observations(batch), *_features(batch)) if embeddings is None else embeddings


BUILT_IN_MODULES = (ActorModule, ActorCriticModule)


def _observations(batch: Batch) -> Tensor:
    return torch.as_tensor(batch[Columns.OBS], dtype=torch.float32)


def _features(batch: Batch) -> list[Tensor]:
    return [column for name, column in batch.items() if name.startswith(_FEATURES)]


def with_features(module: TorchRLModule, batch: Batch) -> Batch:
    """The batch with the actor's `features` in place of the observations, if it has any."""
    return features_for_observations(batch if _features(batch) else batch | features_of(module, _observations(batch)))


def features_of(module: TorchRLModule, observations: Tensor) -> Batch:
    """The actor's `features`, as columns of a batch."""
    return _as_columns(module.actor.features(observations)) if type(module) in BUILT_IN_MODULES else {}


def for_learning(module: TorchRLModule, step: Batch) -> Batch:
    """One step's observations and features, the latter just as `with_features` would make them for whole episodes."""
    return step | _as_columns(module.actor.features_rounded_as_in_batch(step[Columns.OBS])) if _features(step) else step


def _as_columns(features: tuple[Tensor, ...]) -> Batch:
    return {f"{_FEATURES}{index}": feature for index, feature in enumerate(features)}


def features_for_observations(batch: Batch) -> Batch:
    """The batch with empty observations, if it has features that stand for them."""
    return batch | {Columns.OBS: batch[Columns.OBS][:, :0]} if _features(batch) else batch


def action_form(module: TorchRLModule) -> ActionForm:
    """What the module's actions consist of."""
    if isinstance(module, ActorModule):
        return module.action_dist_cls
    return ActionForm(ActionLayout.of(module.action_space), module.action_space)


def actor_of(module: TorchRLModule) -> nn.Module:
    """The part of a module that holds the policy's weights. Of a user's own module, that is all of it."""
    return module.get_submodule("actor") if type(module) in BUILT_IN_MODULES else module


def forward_options(module: TorchRLModule) -> Mapping[str, bool]:
    """Keywords that let a forward pass return one row for equal observations, which saves most of a group's work."""
    return {"may_share_row": True} if type(module) in BUILT_IN_MODULES else {}


def check_module(module: TorchRLModule) -> None:
    """Raises a `ValueError` for a user's own module that the array runner would misread."""
    if type(module) in BUILT_IN_MODULES:
        return
    name = type(module).__name__
    if module.is_stateful():
        raise ValueError(f"{name} is recurrent, which is not supported; stack past observations in an env wrapper")
    for kind in (module.get_exploration_action_dist_cls(), module.get_train_action_dist_cls()):
        if not isinstance(kind, ActionForm) and not _is_stock(kind):
            stock = ", ".join(stock.__name__ for stock in _STOCK_DISTRIBUTIONS)
            raise ValueError(f"{name}'s action distribution {kind} is not supported; use one of {stock}")
    observations = torch.zeros(2, *module.observation_space.shape, device=device_of(module))
    output = module.forward_exploration({Columns.OBS: observations})
    expected = (2, action_form(module).layout.inputs)
    inputs = output.get(Columns.ACTION_DIST_INPUTS)
    if Columns.ACTIONS in output or inputs is None or inputs.shape != expected:
        shapes = {key: tuple(getattr(value, "shape", ())) for key, value in output.items()}
        raise ValueError(
            f"for 2 observations, {name} must return {Columns.ACTION_DIST_INPUTS!r} of shape {expected} and leave "
            f"the sampling of {Columns.ACTIONS!r} to the env runner, but it returned {shapes}"
        )


def _is_stock(kind: type[TorchDistribution]) -> bool:
    # RLlib binds a distribution's sizes in a subclass, which leaves its density alone.
    return any(issubclass(kind, stock) and kind.logp is stock.logp for stock in _STOCK_DISTRIBUTIONS)
