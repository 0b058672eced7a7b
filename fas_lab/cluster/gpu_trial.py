"""Tries this machine's GPU: whether it computes what the CPU does, and how much quicker it trains."""

import contextlib
import copy
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from torch import Tensor

from algorithms.configure import algorithm_config
from algorithms.policies.networks.layers import MASKED_LOGIT
from algorithms.rllib.devices import device_of
from algorithms.rllib.envs import make_vector_env
from algorithms.rllib.module import action_form
from algorithms.rllib.rollout import Rollout
from algorithms.settings import resolve_settings
from fas_env.scenario import Scenario, load_scenario

PRESETS = {
    "table": "paper",
    "ports": "paper",
    "joint": "paper",
    "scorer": "mobile",
    "neural": "neural",
    "probing": "probing",
    "walking": "walking",
}
"""Recipes that cover the built-in networks and kinds of action, and where each is checked."""
TOLERANCE = 0.01
"""Rounding gives far less, unless it tips one of a small batch's ReLUs."""

_SMALL = {"algo": "ppo", "groups": 2, "group_size": 2, "updates": 1, "minibatch_size": None}
_NO_ROUNDS = {"restart_interval": None, "patience": None}
_WARM_UP = 2


def gpu_name() -> str:
    return torch.cuda.get_device_name(0)


def differences(scenario: Scenario, given: Mapping[str, Any]) -> dict[str, float]:
    """Trains on the GPU for one small batch, plays episodes there, and lets the CPU work through the same episodes.

    Two whole trainings cannot be compared, since rounding may change one sampled action, and then all that follows.

    Returns:
        For each quantity, the norm of the difference between the devices over that of the CPU's result.
    """
    with _algorithm(scenario, {**given, **_SMALL, **_NO_ROUNDS}, gpus=1) as algorithm:
        algorithm.train()
        module, seeds = algorithm.env_runner.module, [0, 0, 1]
        rollout = algorithm.env_runner.sample(env_seeds=seeds, action_seed=0)
        replayed = _replayed(algorithm.config, action_form(module).layout, seeds, rollout)
        actions = torch.from_numpy(rollout.actions[rollout.alive])
        on_cpu = _results(copy.deepcopy(module).to("cpu"), {Columns.OBS: replayed}, actions)
        on_gpu = _results(module, rollout.alive_inputs(), actions.to(device_of(module)))
    # These two are as they were while acting.
    on_gpu |= {"log densities": torch.from_numpy(rollout.logp[rollout.alive])}
    on_gpu |= {"values": torch.from_numpy(rollout.values[rollout.alive])}
    return {name: _relative_difference(on_gpu[name].cpu(), wanted) for name, wanted in on_cpu.items()}


def check(recipe: str) -> dict[str, float]:
    """`differences` for a built-in recipe on its preset."""
    return differences(load_scenario(PRESETS[recipe]), {"recipe": recipe})


def seconds_per_iteration(scenario: Scenario, given: Mapping[str, Any], iterations: int) -> tuple[float, float]:
    """The median wall time of an iteration on the CPU, then on the GPU. They take turns, after any PPO start."""
    with _algorithm(scenario, given, gpus=0) as on_cpu, _algorithm(scenario, given, gpus=1) as on_gpu:
        for algorithm in (on_cpu, on_gpu):
            while algorithm.progress.iteration < _WARM_UP:
                algorithm.train()
        rounds = [[_seconds(on_cpu), _seconds(on_gpu)] for _ in range(iterations)]
    cpu, gpu = np.median(rounds, axis=0).tolist()
    return cpu, gpu


@contextlib.contextmanager
def _algorithm(scenario: Scenario, given: Mapping[str, Any], gpus: int) -> Iterator[Any]:
    settings = resolve_settings(scenario, {**given, "num_gpus_per_learner": gpus})
    algorithm = algorithm_config(scenario, settings).build_algo()
    try:
        yield algorithm
    finally:
        algorithm.stop()


def _seconds(algorithm: Any) -> float:
    start, before = time.perf_counter(), algorithm.progress.iteration
    algorithm.train()  # It reads the loss and the weights' sum, and so waits for the GPU.
    return (time.perf_counter() - start) / (algorithm.progress.iteration - before)  # With restarts, it took a round.


def _replayed(config: Any, layout: Any, seeds: list[int], rollout: Rollout) -> Tensor:
    """The observations of the rollout's alive steps, as Gymnasium's env gives them for the same actions."""
    env = make_vector_env(config, len(seeds))
    steps = [env.reset(seed=seeds)[0].copy()]  # type: ignore[arg-type]
    for actions in rollout.actions.swapaxes(0, 1)[:-1]:
        steps.append(env.step(layout.to_env(actions, env.single_action_space))[0].copy())
    env.close()
    return torch.as_tensor(np.stack(steps, axis=1)[rollout.alive], dtype=torch.float32)


def _results(module: Any, batch: dict[str, Tensor], actions: Tensor) -> dict[str, Tensor]:
    output = module.forward_train(batch)
    inputs, values = output[Columns.ACTION_DIST_INPUTS], output[Columns.EMBEDDINGS]
    logp = action_form(module).layout.from_logits(inputs).logp(actions)
    return {
        "outputs": inputs.detach().masked_fill(inputs == MASKED_LOGIT, 0),
        "log densities": logp.detach(),
        "values": values.detach(),
        "actor's gradient": _gradient(logp.mean(), module.actor),
        "critic's gradient": _gradient(values.mean(), module.critic),
    }


def _gradient(loss: Tensor, network: torch.nn.Module) -> Tensor:
    parts = torch.autograd.grad(loss, list(network.parameters()), allow_unused=True)
    return torch.cat([part.flatten() for part in parts if part is not None])


def _relative_difference(found: Tensor, wanted: Tensor) -> float:
    return float((found - wanted).norm() / wanted.norm().clamp_min(torch.finfo(wanted.dtype).tiny))
