"""What remote learners gain on the recipe `neural`, for `benchmark_training.py --scaling`. It needs two idle cores."""

import functools
import math
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import psutil
import torch
import torch.distributed as dist
from measuring import header, median_seconds, row

import fas_lab
from algorithms.configure import algorithm_config
from algorithms.rllib.share import Episodes
from algorithms.settings import resolve_settings
from fas_env import load_scenario

PRESET = "neural"
NETWORK_BYTES_PER_S = 10e9 / 8
NETWORK_HOP_S = 50e-6  # What a data centre's network adds to each message on loopback.
_ITERATIONS = 4  # One of so many has validation episodes.
_REPEATS = 5


def report(algo: str, seeds: int) -> None:
    whole_trainings(algo, range(seeds), 1)
    whole_trainings(algo, range(seeds), 4)
    with fas_lab.ray_session():
        iterations(algo)


def whole_trainings(algo: str, seeds: range, scale: int) -> None:
    """The recipe's env steps in batches of `scale` times its size. Each call with learners starts a Ray of its own."""
    recipe = resolve_settings(load_scenario(PRESET), {"recipe": PRESET, "algo": algo})
    sizes = {"groups": recipe.groups * scale, "iterations": recipe.iterations // scale}

    def trained(**settings: Any) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            result = fas_lab.train(PRESET, folder, recipe=PRESET, algo=algo, **settings)
            return result | {"call": time.perf_counter() - started}

    trained(iterations=1, init_steps=0, draws=2)  # Imports and kernels are loaded before the clock starts.
    header("episodes", "seed", "untrained", "one process", "two learners", "training (s)", "speed-up", "whole call (s)")
    for seed in seeds:
        one, two = (trained(seed=seed, num_learners=count, **sizes) for count in (0, 2))
        values = (f"{value:.3f}" for value in (one["untrained_value"], one["value"], two["value"]))
        training, call = (f"{one[key]:.1f}, {two[key]:.1f}" for key in ("seconds", "call"))
        row(recipe.episodes * scale, seed, *values, training, f"{one['seconds'] / two['seconds']:.2f}", call)


def iterations(algo: str) -> None:
    """Iterations after any PPO start, with the recipe's batch and with larger ones."""
    scenario = load_scenario(PRESET)
    recipe = resolve_settings(scenario, {"recipe": PRESET, "algo": algo})
    host: Any = None

    def built(episodes: int, learners: int = 0) -> Any:
        size = min(recipe.group_size, max(episodes, 2))
        sizes = {"group_size": size, "groups": max(episodes // size, 1), "num_learners": learners}
        config = algorithm_config(scenario, recipe.model_copy(update=sizes | {"init_steps": 0}))
        return config.algo_class(config, guest_of=host if learners else None)

    def seconds(*algorithms: Any) -> list[float]:
        calls = [functools.partial(train, algorithm) for algorithm in algorithms]
        return [each / _ITERATIONS for each in median_seconds(*calls, repeats=_REPEATS)]

    host, batch = built(recipe.episodes, 2), recipe.episodes
    header("episodes in an iteration", "one process (ms)", "two learners (ms)", "speed-up", "one, on half (ms)")
    times = {}
    for episodes in (batch, 2 * batch, 4 * batch):
        pair = host if episodes == batch else built(episodes, 2)
        one, two, half = times[episodes] = seconds(built(episodes), pair, built(episodes // 2))
        row(episodes, f"{1e3 * one:.0f}", f"{1e3 * two:.0f}", f"{one / two:.2f}", f"{1e3 * half:.0f}")

    module = host.env_runner.module
    rows = batch * recipe.make_task(scenario).horizon
    weights = sum(parameter.numel() for parameter in module.parameters())
    sent = loopback_bytes(lambda: train(host, _REPEATS)) / (_REPEATS * _ITERATIONS)
    exchange = all_reduce_seconds(host.learner_group.workers, weights)
    for_each, fixed = driver_seconds(host) / 2, times[batch][1] - times[batch][2]
    # With one group for each of 8 learners, and one episode for each of 64. A group has at least two.
    eighth, least = seconds(built(batch // 8), built(batch // 64))
    header("each iteration with two learners", "measured")
    row("bytes over the network, headers included", f"{sent:,.0f}")
    row("bytes of one gradient", f"{4 * weights:,}")
    row("bytes of observations, which are not sent", f"{4 * rows * math.prod(module.observation_space.shape):,}")
    row(
        "fixed time: two learners, less one process on half the batch (ms)",
        f"{1e3 * fixed:.1f}",
    )
    row("one all-reduce (ms)", f"{1e3 * exchange:.2f}")
    row("the driver's time for each learner (ms)", f"{1e3 * for_each:.2f}")
    row("the machine: two independent samplers, over one", f"{gain_of_two_cores(host.learner_group.workers):.2f}")
    row("one process on the smallest batch (ms)", f"{1e3 * least:.0f}")

    def growing(learners: int, episodes_each: int) -> float:
        """What grows with the learners. A ring passes 2 (n - 1) messages in turn, so two learners pass two."""
        steps = recipe.updates * math.ceil(rows * episodes_each / batch / (recipe.minibatch_size or math.inf) or 1)
        ring = 2 * (learners - 1) * (exchange / 2 + NETWORK_HOP_S + 4 * weights / learners / NETWORK_BYTES_PER_S)
        return learners * for_each + steps * ring

    def projected(learners: int, episodes_each: int, alone: float) -> float:
        """An iteration's seconds. What the model leaves of the measured fixed time is taken to stay as it is."""
        return alone + growing(learners, episodes_each) + max(fixed - growing(2, batch // 2), 0)

    header("PROJECTION: efficiency", "2 learners", "8 learners", "64 learners")
    shares = {2: times[batch][2], 8: eighth, 64: least}
    whole = times[batch][0]
    efficiencies = (whole / count / projected(count, batch // count, alone) for count, alone in shares.items())
    row(f"{batch} episodes in all", *(f"{each:.0%}" for each in efficiencies))
    for episodes in (batch, 4 * batch):
        alone = times[episodes][0]
        row(f"{episodes} for each", *(f"{alone / projected(count, episodes, alone):.0%}" for count in shares))
    host.stop()


def train(algorithm: Any, repeats: int = 1) -> None:
    for _ in range(repeats * _ITERATIONS):
        algorithm.train()


def loopback_bytes(work: Callable[[], object]) -> float:
    """What passes the loopback interface during `work`, less what passes in as long a time with no work."""

    def during(call: Callable[[], object]) -> int:
        before = counter()
        call()
        return counter() - before

    def counter() -> int:
        counters = psutil.net_io_counters(pernic=True)
        return (counters.get("lo") or counters["lo0"]).bytes_sent

    started = time.perf_counter()
    return during(work) - during(lambda: time.sleep(time.perf_counter() - started))


def all_reduce_seconds(workers: Any, weights: int) -> float:
    def timed(worker: object) -> float:
        # It is sent by value, and the workers lack this folder's modules.
        gradient, stamps = torch.zeros(weights), []
        for _ in range(200):
            stamps.append(time.perf_counter())
            dist.all_reduce(gradient)
        return float(np.median(np.diff(stamps)))

    return workers.run([timed] * 2)[0]


def gain_of_two_cores(workers: Any) -> float:
    """The most that a second worker could give, since cores may share a cache or be threads of one."""

    def play(worker: Any) -> None:
        for _ in range(_ITERATIONS):
            worker.shares[0].sample(Episodes(tuple(range(64))))

    alone, both = median_seconds(lambda: workers.run([play, bool]), lambda: workers.run([play] * 2), repeats=_REPEATS)
    return 2 * alone / both


def driver_seconds(algorithm: Any) -> float:
    """An iteration's CPU time in the driver's dealings with its learners, which grows with their number."""
    spent = []

    def timed(method: Callable[..., Any], *arguments: Any) -> Any:
        started = time.process_time()
        result = method(*arguments)
        spent.append(time.process_time() - started)
        return result

    group = algorithm.learner_group
    group.sample, group.learn = functools.partial(timed, group.sample), functools.partial(timed, group.learn)
    train(algorithm, _REPEATS)
    del group.sample, group.learn
    return sum(spent) / (_REPEATS * _ITERATIONS)
