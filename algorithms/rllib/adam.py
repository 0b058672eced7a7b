"""Adam, without the seconds that torch's own class spends on importing its compiler."""

from collections.abc import Callable
from typing import Any

import torch
from torch.optim.adam import adam

_MOMENTS = ("exp_avg", "exp_avg_sq")
_OPTIONS = ("lr", "eps", "weight_decay", "amsgrad", "maximize", "fused")


class FusedAdam(torch.optim.Adam):
    """Takes the same steps as its base class, bit for bit. Each method here would import `torch._dynamo` there."""

    def __init__(self, groups: list[list[torch.nn.Parameter]], momentum: float) -> None:
        super().__init__([{"params": group} for group in groups], betas=(momentum, 0.999), fused=True)

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        self.param_groups.append(self.defaults | param_group)

    def zero_grad(self, set_to_none: bool = True) -> None:
        for group in self.param_groups:
            for parameter in group["params"]:
                parameter.grad = None

    @torch.no_grad()
    def step(self, closure: Callable[[], float] | None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            parameters = [parameter for parameter in group["params"] if parameter.grad is not None]
            states = [self.state[parameter] for parameter in parameters]
            for parameter, state in zip(parameters, states, strict=True):
                if not state:
                    state["step"] = torch.zeros((), dtype=torch.float32, device=parameter.device)
                    state.update({name: torch.zeros_like(parameter) for name in _MOMENTS})
            means, squares, steps = ([state[name] for state in states] for name in (*_MOMENTS, "step"))
            gradients, (beta1, beta2) = [parameter.grad for parameter in parameters], group["betas"]
            options = {name: group[name] for name in _OPTIONS}
            adam(parameters, gradients, means, squares, [], steps, beta1=beta1, beta2=beta2, **options)
