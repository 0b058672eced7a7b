"""Keeps Ray's notices out of the `fas` command's output. A Python caller's streams are never touched."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from algorithms.overrides import attribute
from fas_lab.process.command import is_command
from fas_lab.process.state import environment


@contextlib.contextmanager
def stdout_for_results() -> Iterator[None]:
    """For the work before a command's result. What a library or a user's code prints would spoil `--json`."""
    if not is_command():
        yield
        return
    from ray._private import auto_init_hook, worker

    with (
        contextlib.redirect_stdout(sys.stderr),
        attribute(worker, "_worker_logs_enabled", False),  # Ray reports each fault that it then recovers from.
        attribute(auto_init_hook, "enable_auto_connect", False),  # Only the launcher starts a private Ray.
    ):
        yield


@contextlib.contextmanager
def without_start_notices() -> Iterator[None]:
    """Ray's C++ side logs faults that it recovers from, and announces on stderr that it was told not to."""
    if not is_command():
        yield
        return
    stderr = os.dup(2)
    try:
        with Path(os.devnull).open("w") as sink:
            os.dup2(sink.fileno(), 2)
        with environment({"RAY_BACKEND_LOG_LEVEL": "fatal"}):
            yield
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)
