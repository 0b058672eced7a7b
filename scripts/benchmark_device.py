"""Where the CPU time of a training with the recipe `neural` goes, and how much of it a GPU would take over.

A timer interrupts the training, and books the CPU time since its last call to the code that it finds running. Calling
torch costs the CPU some time on any device. To measure that, the training is repeated with the same calls on tiny
batches, and its tensor time is taken off as "calls".
"""

import argparse
import math
import signal
import time
from collections import Counter
from types import FrameType
from typing import Any

from measuring import header, row

from algorithms.configure import algorithm_config
from algorithms.settings import resolve_settings
from fas_env.scenario import load_scenario

LARGE = {"groups": 16, "minibatch_size": 256, "hidden": (32, 64), "training_ports": 200}
CASES: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "neural": ("neural", {}, {}),
    "field-response, sum-rate": ("field-response", {}, {}),
    "field-response, max-min": ("field-response", {"objective": "max-min"}, {}),
    "neural, large": ("neural", {}, LARGE),
}
# The innermost frame whose `file:function` holds one of these texts decides. All else is "other", and stays on the CPU.
MARKS = {
    "features": ("channel_features.py", "neural.py:features"),
    "network": ("policies/networks/", "policies/distribution.py", "devices.py:__call__", "rollout.py:alive_inputs"),
    "gradients": ("torch/autograd/graph.py", "adam.py", "clip_grad.py", ":compute_loss_for_module", ":_minibatch"),
    "channels": ("fas_env/channels/", "fas_env/siting.py", ":draw_worlds"),
    "objective": ("fas_env/objectives/",),
    "placing": ("fas_env/envs/",),
}
ON_DEVICE = ("features", "network", "gradients")
INTERVAL_S = 0.004


def kind_of(frame: FrameType | None) -> str:
    while frame:
        place = f"{frame.f_code.co_filename}:{frame.f_code.co_name}"
        for kind, marks in MARKS.items():
            if any(mark in place for mark in marks):
                return kind
        frame = frame.f_back
    return "other"


def profile(config: Any, iterations: int) -> Counter[str]:
    """CPU seconds by kind, for the PPO start and so many iterations of GRPO, with their validations."""
    seconds: Any = Counter()
    algorithm = config.build_algo()
    algorithm.env_runner.sample()  # Loads the compiled kernels.
    last = time.thread_time()

    def book(_signal: int, frame: FrameType | None) -> None:
        nonlocal last
        spent = time.thread_time() - last
        seconds[kind_of(frame)] += spent
        last = time.thread_time()
        signal.setitimer(signal.ITIMER_REAL, INTERVAL_S)

    signal.signal(signal.SIGALRM, book)
    signal.setitimer(signal.ITIMER_REAL, INTERVAL_S)
    while algorithm.progress.iteration < iterations:
        algorithm.train()
    signal.signal(signal.SIGALRM, signal.SIG_IGN)
    algorithm.stop()
    return seconds


def with_tiny_batches(config: Any, horizon: int) -> Any:
    """As many batches and steps, and about as many minibatches, with next to no arithmetic."""

    def tiny(episodes: int, minibatch_size: int) -> tuple[int, int]:
        minibatches = math.ceil(episodes * horizon / minibatch_size)
        fewest = max(math.ceil(2 * minibatches / horizon), 2)
        return fewest, round(fewest * horizon / minibatches)

    episodes, size = tiny(config.groups * config.group_size, config.minibatch_size)
    init_episodes, init_size = tiny(config.init_episodes, config.init_minibatch_size)
    return config.copy(copy_frozen=False).training(
        groups=1,
        group_size=episodes,
        minibatch_size=size,
        init_episodes=init_episodes,
        init_minibatch_size=init_size,
        init_steps=init_episodes * horizon * math.ceil(config.init_steps / (config.init_episodes * horizon)),
        deterministic_episodes=2,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=0.25, help="of the PPO start and of the iterations")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    header("training", "CPU s", *MARKS, "other", "in tensor code", "less the calls")
    for name in arguments.cases:
        preset, changes, given = CASES[name]
        scenario = load_scenario(preset, changes)
        settings = resolve_settings(scenario, given | {"recipe": "neural"})
        config = algorithm_config(scenario, settings).training(init_steps=round(arguments.share * settings.init_steps))
        iterations = math.ceil(arguments.share * settings.iterations)
        small = with_tiny_batches(config, settings.make_task(scenario).horizon)
        seconds, of_small = profile(config, iterations), profile(small, iterations)
        total, tensors, calls = (
            seconds.total(),
            *(sum(map(each.__getitem__, ON_DEVICE)) for each in (seconds, of_small)),
        )
        parts = [*(seconds[kind] for kind in (*MARKS, "other")), tensors, tensors - calls]
        row(name, f"{total:.1f}", *(f"{100 * part / total:.1f} %" for part in parts))


if __name__ == "__main__":
    main()
