"""A user's plain torch module as a network. Its mistakes are named where they are made."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor, nn

from algorithms.policies.networks.architecture import NAMED_NETWORKS, Actor, Architecture, Network
from algorithms.policies.networks.layers import LOG_STD_RANGE, MASKED_LOGIT
from algorithms.policies.networks.mlp import MLPCritic
from algorithms.policies.networks.scorer import PooledCritic
from fas_env.errors import InputError
from fas_env.origins import CodeError, blaming

Builder = Callable[..., nn.Module]
_Builder = TypeVar("_Builder", bound=Builder)
_LOG_STD_GAIN = 10.0  # As in the MLP.


def register_network(name: str) -> Callable[[_Builder], _Builder]:
    """A decorator that makes a `torch.nn.Module` a network, which a training selects with `network=NAME`.

    The class, or a function that returns a module, is called with the `shape` of one observation and the number of
    `outputs`. A further parameter named `hidden` gets that setting. The module maps observations (B, *shape) to
    (B, outputs): the logits of each choice in turn, then the means of any continuous actions, which span [-1, 1].
    A logit of -inf rules an option out. The deviations and any critic are added for it.

    Args:
        name: Letters, digits and dashes. Registering it again replaces the network.
    """
    name = NAMED_NETWORKS.checked_name(name)

    def register(build: _Builder) -> _Builder:
        try:
            signature = inspect.signature(build)
            signature.bind("shape", "outputs", **_asked_for(build, ()))
        except (TypeError, ValueError):
            raise InputError(f"the network {name} must take (shape, outputs), and may take `hidden`") from None
        NAMED_NETWORKS.add(name, Network(functools.partial(OwnActor, build), _critic), build)
        return build

    return register


class OwnActor(Actor):
    """The user's `module`, beside the Gaussians' standard deviations."""

    def __init__(self, build: Builder, architecture: Architecture) -> None:
        super().__init__(architecture)
        self.who, self._initial_std = f"the network {architecture.network}", architecture.initial_std
        self._logits = self.layout.choices * self.layout.options
        self._outputs = self._logits + self.layout.continuous
        with blaming(self.who):
            module = build(architecture.observation_shape, self._outputs, **_asked_for(build, architecture.hidden))
        if not isinstance(module, nn.Module) or not any(each.requires_grad for each in module.parameters()):
            raise CodeError(f"{self.who} must be a torch.nn.Module with parameters to learn")
        # An update compares an action's probability with that at its sampling, which dropout would change.
        self.module = module.eval()
        self.spread = nn.Parameter(torch.zeros(self.layout.continuous))

    def forward(self, observations: Tensor) -> Tensor:
        given, wanted = observations.clone(), (len(observations), self._outputs)
        with blaming(self.who):
            outputs = self.module(given)
        if not torch.equal(given, observations):
            raise CodeError(f"{self.who} changed its input; work on a copy, as in x = x.clone()")
        if not (isinstance(outputs, Tensor) and outputs.is_floating_point() and outputs.shape == wanted):
            got = f"{outputs.dtype} of shape {tuple(outputs.shape)}" if isinstance(outputs, Tensor) else type(outputs)
            raise CodeError(f"{self.who} must return floats of shape {wanted} for {tuple(given.shape)}, got {got}")
        logits, means = outputs.float().split([self._logits, self.layout.continuous], dim=1)
        log_std = (math.log(self._initial_std) + _LOG_STD_GAIN * self.spread).clamp(*LOG_STD_RANGE)
        inputs = torch.cat([logits.clamp(min=MASKED_LOGIT), means, log_std.expand(len(outputs), -1)], dim=1)
        if not inputs.isfinite().all():
            raise CodeError(f"{self.who} returned NaN or an infinite value")
        return inputs


def _asked_for(build: Builder, hidden: tuple[int, ...]) -> dict[str, Any]:
    return {"hidden": hidden} if "hidden" in inspect.signature(build).parameters else {}


def _critic(architecture: Architecture) -> nn.Module:
    return (PooledCritic if len(architecture.observation_shape) == 2 else MLPCritic)(architecture)
