"""Keeps an algorithm away from its process's global state.

RLlib seeds the global generators and reconfigures torch. This project's envs and networks need none of that, so RLlib
is not shown the seed, and other threads are left alone. A user's code may draw from the global generators. On the main
thread its algorithm therefore has a seeded copy of them, which is swapped in for each call.
"""

# ruff: noqa: NPY002

import contextlib
import contextvars
import functools
import os
import random
import threading
from collections.abc import Callable, Iterator
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import torch
from numpy.random.mtrand import get_bit_generator, set_bit_generator

from algorithms.policies.seeding import OwnGenerator

_SET_BY_SEEDING = "CUBLAS_WORKSPACE_CONFIG"
_SET_BY_OPTIMISERS = "TORCHINDUCTOR_CACHE_DIR"

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Method = Callable[Concatenate[Any, _Arguments], _Result]

_may_seed_globals = contextvars.ContextVar("may_seed_globals", default=False)
_setting_threads = threading.Lock()


class _GlobalState:
    """All that RLlib's seeding changes, as it is at the time of construction."""

    def __init__(self) -> None:
        self.python_rng = random.getstate()
        self.numpy_rng = get_bit_generator()
        self.torch_rng = torch.get_rng_state()
        self.cuda_rngs = torch.cuda.get_rng_state_all() if torch.cuda.is_initialized() else []
        self.deterministic = torch.are_deterministic_algorithms_enabled()
        self.warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
        self.cudnn = (torch.backends.cudnn.deterministic, torch.backends.cudnn.benchmark)
        self.cublas = os.environ.get(_SET_BY_SEEDING)

    @classmethod
    def with_fresh_generators(cls) -> "_GlobalState":
        state, generator = cls(), torch.Generator()
        generator.seed()
        state.python_rng, state.numpy_rng = random.Random().getstate(), np.random.MT19937()
        state.torch_rng = generator.get_state()
        return state

    def swap_in(self) -> "_GlobalState":
        """Makes this the state of the process, and returns the one that it replaces."""
        before = _GlobalState()
        random.setstate(self.python_rng)
        set_bit_generator(self.numpy_rng)
        torch.set_rng_state(self.torch_rng)
        torch.cuda.set_rng_state_all(self.cuda_rngs)
        if (self.deterministic, self.warn_only) != (before.deterministic, before.warn_only):
            torch.use_deterministic_algorithms(self.deterministic, warn_only=self.warn_only)
        if self.cudnn != before.cudnn:
            torch.backends.cudnn.deterministic, torch.backends.cudnn.benchmark = self.cudnn
        if self.cublas is None:
            os.environ.pop(_SET_BY_SEEDING, None)
        elif self.cublas != before.cublas:
            os.environ[_SET_BY_SEEDING] = self.cublas
        return before


class Isolation:
    """One algorithm's number of torch threads and, if it `runs_user_code`, its own global generators."""

    def __init__(self, threads: int, runs_user_code: bool) -> None:
        self._threads, self._is_active = threads, False
        self._own = _GlobalState.with_fresh_generators() if runs_user_code else None

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Runs a block in the algorithm's state, then restores the caller's. Blocks may nest."""
        if self._is_active:
            yield
            return
        with contextlib.ExitStack() as undo:
            self._is_active = True
            undo.callback(setattr, self, "_is_active", False)
            undo.enter_context(torch_threads(self._threads))
            if _SET_BY_OPTIMISERS not in os.environ:
                undo.callback(os.environ.pop, _SET_BY_OPTIMISERS, None)
            swaps = self._own is not None and _is_main_thread()
            undo.callback(_may_seed_globals.reset, _may_seed_globals.set(swaps))
            if swaps:
                undo.enter_context(self._own_generators())
            yield

    @contextlib.contextmanager
    def _own_generators(self) -> Iterator[None]:
        assert self._own
        numpy_state, callers = np.random.get_state(legacy=False), self._own.swap_in()
        try:
            yield
        finally:
            self._own = callers.swap_in()
            # Swapping bit generators is far quicker than copying their state, but drops a cached Gaussian draw.
            if numpy_state["has_gauss"]:
                np.random.set_state(numpy_state)


def may_seed_globals() -> bool:
    """Whether the global generators are an algorithm's own just now."""
    return _may_seed_globals.get()


@contextlib.contextmanager
def seeded(config: Any) -> Iterator[Any]:
    """For building a network from `config.seed` in the algorithm's process. Yields the config that RLlib may see."""
    if may_seed_globals():
        yield config
        return
    unseeded = config.copy(copy_frozen=False)
    unseeded.seed = None
    with OwnGenerator(config.seed):
        yield unseeded


@contextlib.contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """In the block, torch does this thread's work on `count` threads."""
    callers = _swap_threads(count)
    try:
        yield
    finally:
        _swap_threads(callers)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _swap_threads(count: int) -> int:
    """Sets how many threads torch uses for this thread's work, and returns how many it used."""
    with _setting_threads:
        before = torch.get_num_threads()
        if count == before:
            return before
        if _is_main_thread():
            torch.set_num_threads(count)
            return before
        # The call also sets the default of each thread that has not used torch yet, so a new one sets that back.
        default: list[int] = []
        _in_new_thread(lambda: default.append(torch.get_num_threads()))
        torch.set_num_threads(count)
        _in_new_thread(lambda: torch.set_num_threads(*default))
        return before


def _in_new_thread(call: Callable[[], object]) -> None:
    thread = threading.Thread(target=call)
    thread.start()
    thread.join()


def isolated(method: _Method[_Arguments, _Result]) -> _Method[_Arguments, _Result]:
    """Makes a method run in its object's `_isolation`, so that it leaves its caller's global state alone."""

    @functools.wraps(method)
    def call(self: Any, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with self._isolation.active():
            return method(self, *args, **kwargs)

    return call
