"""Keeps what Ray, Tune and their imports do to a process from outlasting a call.

Only those libraries' changes are undone, since another thread may make changes of its own meanwhile.
"""

import contextlib
import functools
import logging
import os
import random
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from algorithms.overrides import overridden
from fas_lab.process.signals import is_main_thread

_SIGNALS_RAY_TAKES = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)]
_VARIABLES_LIBRARIES_SET = (
    *("RAY_CLIENT_MODE", "PYTHONBREAKPOINT", "TF_CPP_MIN_LOG_LEVEL", "TORCHINDUCTOR_CACHE_DIR"),
    *("KMP_DUPLICATE_LIB_OK", "KMP_INIT_AT_FORK", "CRC32C_SW_MODE"),
)
# How the category's module or the message begins, in the warning filters that imports add.
_LIBRARY_FILTERS = ("ray.", "torch.", "torch::", "sympy.", "scipy.", "urllib3.", "requests.", "the matrix subclass")


class _Baseline:
    """The process as it was before the earliest of the calls that are running."""

    def __init__(self) -> None:
        self.variables = {name: os.environ.get(name) for name in _VARIABLES_LIBRARIES_SET}
        self.excepthook, self.filters = sys.excepthook, list(warnings.filters)
        self.was_alone = _is_alone()

    def restore(self) -> None:
        for name, value in self.variables.items():
            _set_variable(name, value)
        if str(getattr(sys.excepthook, "__module__", "")).startswith(("ray.", "torch.")):
            sys.excepthook = self.excepthook
        is_alone = self.was_alone and _is_alone()
        for entry in list(warnings.filters):
            _, message, category, *_ = entry
            origins = (f"{category.__module__}.", getattr(message, "pattern", ""))
            is_a_librarys = is_alone or any(origin.startswith(_LIBRARY_FILTERS) for origin in origins)
            if is_a_librarys and entry not in self.filters:
                with contextlib.suppress(ValueError):
                    warnings.filters.remove(entry)  # type: ignore[attr-defined]


_lock = threading.RLock()
_baselines: list[_Baseline] = []


@contextlib.contextmanager
def caller_state_kept() -> Iterator[None]:
    """Undoes the libraries' changes to environment variables, signal handlers, hooks and warning filters."""
    with contextlib.ExitStack() as undo:
        with _lock:
            _baselines.append(_baselines[0] if _baselines else _Baseline())
        undo.callback(_restore_baseline)
        for number in _SIGNALS_RAY_TAKES:
            # Even one that looks unchanged is set again, since Ray's C++ side goes past Python.
            if is_main_thread() and (handler := signal.getsignal(number)) is not None:
                undo.callback(signal.signal, number, handler)
        yield


def _restore_baseline() -> None:
    with _lock:
        _baselines.pop().restore()


@contextlib.contextmanager
def python_generator_kept() -> Iterator[None]:
    """Takes back the block's draws from `random`, unless that could make another thread draw some numbers twice."""
    before, was_alone = random.getstate(), _is_alone()
    try:
        yield
    finally:
        if was_alone and _is_alone():
            random.setstate(before)


@contextlib.contextmanager
def logger_kept(name: str) -> Iterator[None]:
    """Undoes the block's changes to one logger."""
    logger = logging.getLogger(name)
    level, handlers, propagate = logger.level, list(logger.handlers), logger.propagate
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.handlers, logger.propagate = handlers, propagate


@contextlib.contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Sets environment variables for the block."""
    with contextlib.ExitStack() as undo:
        for name, value in variables.items():
            read: Callable[[], Any] = functools.partial(os.environ.get, name)
            undo.enter_context(overridden(f"${name}", read, functools.partial(_set_variable, name), value))
        yield


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    elif os.environ.get(name) != value:
        os.environ[name] = value


def _is_alone() -> bool:
    """Libraries keep daemon threads of their own, so those do not count."""
    return is_main_thread() and sum(not thread.daemon for thread in threading.enumerate()) == 1
