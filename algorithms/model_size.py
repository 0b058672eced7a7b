"""Parameters and FLOPs, counted on the networks that a training uses."""

import torch
from torch.utils.flop_counter import FlopCounterMode

from algorithms.policies.policy import architecture_of
from algorithms.policies.seeding import OwnGenerator
from algorithms.settings import Settings
from fas_env.scenario import Scenario


def model_size(scenario: Scenario, settings: Settings) -> dict[str, int]:
    """`parameters` that are trained, and the `flops` of one observation's forward pass through them.

    GRPO's frozen reference is not counted. It is a second copy of the actor, and runs forward once for each step.
    """
    task = settings.make_task(scenario)
    architecture = architecture_of(task, settings)
    with OwnGenerator():
        networks = [architecture.actor(), *([architecture.critic()] if settings.algorithm.has_critic else [])]
    with FlopCounterMode(display=False) as counter:
        for network in networks:
            network(torch.from_numpy(task.reset([0])))
    parameters = sum(parameter.numel() for network in networks for parameter in network.parameters())
    return {"parameters": parameters, "flops": counter.get_total_flops()}
