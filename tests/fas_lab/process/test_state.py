"""No public call changes its caller's process."""

import faulthandler
import logging
import multiprocessing
import os
import random
import signal
import sys
import threading
import time
import warnings
from pathlib import Path

import gymnasium
import matplotlib
import numpy as np
import pytest
import ray
import torch

import fas_lab
from fas_env import InputError
from fas_lab.process.signals import stop_requests

TINY = {"iterations": 2, "init_steps": 0, "group_size": 8}


def process_state():
    loggers = [logging.getLogger(name) for name in ("", "ray", "ray.tune", "ray.rllib", "matplotlib", "numba")]
    return {
        "environment": dict(os.environ),
        "working folder": Path.cwd(),
        "signal handlers": {number: signal.getsignal(number) for number in signal.Signals},
        "blocked signals": signal.pthread_sigmask(signal.SIG_BLOCK, []),
        "loggers": [(logger.level, list(logger.handlers), logger.propagate) for logger in loggers],
        "warnings": (list(warnings.filters), warnings.showwarning),
        "hooks": (sys.excepthook, threading.excepthook, faulthandler.is_enabled()),
        "streams": (sys.stdout, sys.stderr),
        "start method": multiprocessing.get_start_method(allow_none=True),
        "rcParams": dict(dict.items(matplotlib.rcParams)),
        "random": random.getstate(),
        "numpy": (repr(np.random.get_state()), np.geterr()),  # noqa: NPY002
        "torch": (
            torch.get_rng_state().tolist(),
            torch.get_num_threads(),
            torch.are_deterministic_algorithms_enabled(),
        ),
        "Ray": ray.is_initialized(),
    }


@pytest.mark.slow
def test_no_public_call_changes_the_callers_state(tmp_path, monkeypatch):
    """The folders are given as users type them, with `~` and colons."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    calls = {
        "train": lambda: fas_lab.train("paper", "run-10:30", **TINY),
        "run_sweep": lambda: fas_lab.run_sweep({"set": TINY}, "~/sweep-10:30"),
        "read_trials": lambda: fas_lab.read_trials("sweep-10:30"),
        "read_curves": lambda: fas_lab.read_curves("~/sweep-10:30"),
        "write_report": lambda: fas_lab.write_report("~/run-10:30", "~/page-10:30.html"),
        "compare": lambda: fas_lab.compare(lambda _: 0, gymnasium.make("MobileFAS-v0", scenario="jakes"), 2),
    }
    assert {*calls, "ray_session"} == {name for name in fas_lab.__all__ if getattr(fas_lab, name)}
    # Ray sets its own loggers up when it is imported.
    import ray.rllib  # noqa: F401

    outside = process_state()
    with fas_lab.ray_session():
        for name, call in calls.items():
            before = process_state()
            assert len(call())
            assert process_state() == before, name
        # What the caller does in the block is the caller's own.
        random.random()
        outside["random"] = random.getstate()
    assert process_state() == outside
    assert {"page-10:30.html", "run-10:30", "sweep-10:30"} <= set(os.listdir()) and not Path("~").exists()  # noqa: PTH208


@pytest.mark.parametrize("hidden_files", [[], [".gitkeep"]])
def test_a_refused_training_frees_its_folder(tmp_path, monkeypatch, hidden_files):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in hidden_files:
        (tmp_path / "run").mkdir()
        (tmp_path / "run" / name).touch()
    with pytest.raises(InputError, match="expected HOST:PORT"):
        fas_lab.train("paper", "~/run", address="nowhere")
    assert [file.name for file in tmp_path.glob("run/*")] == hidden_files
    assert (tmp_path / "run").exists() == bool(hidden_files)


def test_a_sigterm_that_comes_twice_is_one_request_and_a_later_one_stops_at_once(monkeypatch):
    with stop_requests() as stop:
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
        assert stop.is_set()
        later = time.monotonic() + 5
        monkeypatch.setattr(time, "monotonic", lambda: later)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
