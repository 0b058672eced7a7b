"""Keeps what an algorithm does to the process's global state away from its caller.

RLlib seeds the global generators and reconfigures torch and logging. An algorithm therefore has a copy of that state,
which is swapped in for each call.
"""

# ruff: noqa: NPY002

import contextlib
import functools
import os
import random
from collections.abc import Callable, Iterator
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import torch
from numpy.random.mtrand import get_bit_generator, set_bit_generator

# Seeding sets the first on a CUDA build of torch, and making an optimiser sets the second.
_VARIABLES = ("CUBLAS_WORKSPACE_CONFIG", "TORCHINDUCTOR_CACHE_DIR")

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Method = Callable[Concatenate[Any, _Arguments], _Result]


class _GlobalState:
    """The state of the process at the time of construction."""

    def __init__(self) -> None:
        self.python_rng = random.getstate()
        self.numpy_rng = get_bit_generator()
        self.torch_rng = torch.get_rng_state()
        self.cuda_rngs = torch.cuda.get_rng_state_all() if torch.cuda.is_initialized() else []
        self.threads = torch.get_num_threads()
        self.deterministic = torch.are_deterministic_algorithms_enabled()
        self.warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
        self.cudnn = (torch.backends.cudnn.deterministic, torch.backends.cudnn.benchmark)
        self.variables = {name: os.environ.get(name) for name in _VARIABLES}

    def swap_in(self) -> "_GlobalState":
        """Makes this the state of the process, and returns the one that it replaces."""
        before = _GlobalState()
        random.setstate(self.python_rng)
        set_bit_generator(self.numpy_rng)
        torch.set_rng_state(self.torch_rng)
        torch.cuda.set_rng_state_all(self.cuda_rngs)
        if self.threads != before.threads:
            torch.set_num_threads(self.threads)
        if (self.deterministic, self.warn_only) != (before.deterministic, before.warn_only):
            torch.use_deterministic_algorithms(self.deterministic, warn_only=self.warn_only)
        if self.cudnn != before.cudnn:
            torch.backends.cudnn.deterministic, torch.backends.cudnn.benchmark = self.cudnn
        for name, value in self.variables.items() - before.variables.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
        return before


class Isolation:
    """One algorithm's own global state. It starts with fresh generators and one thread."""

    def __init__(self) -> None:
        self._own: _GlobalState | None = _GlobalState()
        with self.active():
            random.seed()
            set_bit_generator(np.random.MT19937())
            torch.default_generator.seed()
            torch.set_num_threads(1)

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Runs a block in the algorithm's state, then restores the caller's. Blocks may nest."""
        if self._own is None:
            yield
            return
        numpy_state = np.random.get_state(legacy=False)
        callers, self._own = self._own.swap_in(), None
        try:
            yield
        finally:
            self._own = callers.swap_in()
            # Swapping bit generators is far quicker than copying their state, but drops a cached Gaussian draw.
            if numpy_state["has_gauss"]:
                np.random.set_state(numpy_state)


def isolated(method: _Method[_Arguments, _Result]) -> _Method[_Arguments, _Result]:
    """Makes a method run in its object's `_isolation`, so that it leaves its caller's global state alone."""

    @functools.wraps(method)
    def call(self: Any, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with self._isolation.active():
            return method(self, *args, **kwargs)

    return call
