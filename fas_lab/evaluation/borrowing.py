"""Plays held-out draws through a user's own wrapped env, and gives it back as it was."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from fas_env.envs.task import Task
from fas_env.errors import InputError

_MOST_STEPS = 100_000


class Episodes:
    """An `env` whose innermost layer plays `task`."""

    def __init__(self, env: gym.Env[Any, Any], task: Task) -> None:
        self._env, self._task, self._reset = env, task, task.reset

    def play(self, agent: Callable[[Any], Any], seed: int) -> tuple[float, float | None]:
        """The value and any sum-rate that `agent` gets on the draw of this `seed`."""
        # A wrapper may drop or change the seed, and the draw must be the baselines' all the same.
        self._task.reset = lambda seeds: self._reset([seed])  # type: ignore[method-assign]
        if callable(forget := getattr(agent, "reset", None)):
            forget()
        observation, _ = self._env.reset(seed=seed)
        for _ in range(_MOST_STEPS):
            action = agent(copy.deepcopy(observation))
            _check_action(action, self._env.action_space)
            observation, _, terminated, truncated, info = self._env.step(action)
            if terminated or truncated:
                if "value" not in info:
                    raise InputError("the last info has no `value`; a wrapper must not drop it or end an episode early")
                return info["value"], info.get("sum_rate")
        raise InputError(f"the episode did not end in {_MOST_STEPS:,} steps; a wrapper must not hide its end")


@contextlib.contextmanager
def borrowed(env: gym.Env[Any, Any], task: Task) -> Iterator[Episodes]:
    """In the block, each layer of `env` works on copies of its attributes, such as running means and counters.

    The layers themselves are not copied, since an agent or a wrapper's function may refer to them.
    """
    layers = [env]
    while isinstance(layers[-1], gym.Wrapper):
        layers.append(layers[-1].env)
    originals = [dict(vars(layer)) for layer in layers]
    copies: dict[int, Any] = {id(layer): layer for layer in layers} | {id(originals[-1]["task"]): task}
    memos = [copies]  # Each holds an entry under its own id, which a new object would match if the memo were freed.
    try:
        for layer, attributes in zip(layers, originals, strict=True):
            for name, value in attributes.items():
                known = dict(copies)  # A copy that fails leaves half-made parts in it.
                memos.append(known)
                with contextlib.suppress(Exception):  # An open file or a lock stays shared.
                    vars(layer)[name], copies = copy.deepcopy(value, known), known
        yield Episodes(env, task)
    finally:
        for layer, attributes in zip(layers, originals, strict=True):
            vars(layer).clear()
            vars(layer).update(attributes)


def _check_action(action: Any, space: gym.Space[Any]) -> None:
    """The envs round and clip what they are given, which would hide an agent that was made for another space."""
    if not isinstance(space, gym.spaces.Box | gym.spaces.Discrete):
        return
    try:
        numbers = np.asarray(action, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    fits = numbers.shape == space.shape and np.isfinite(numbers).all()
    if fits and isinstance(space, gym.spaces.Discrete):
        fits = numbers == round(float(numbers)) and int(numbers) in range(
            int(space.start), int(space.start) + int(space.n)
        )
    if not fits:
        advice = "; of an (action, state) pair, return the first" if isinstance(action, tuple) else ""
        raise InputError(f"expected one action of {space}, got {repr(action)[:80]}{advice}")
