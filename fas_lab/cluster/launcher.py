"""The one place that starts or joins Ray."""

import contextlib
import io
import logging
import os
import signal
import socket
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import algorithms
import fas_env
import fas_lab
import tune_configs
from algorithms.logs import log_level
from fas_env.errors import InputError
from fas_lab.cluster import local
from fas_lab.cluster.addresses import host_and_port, is_same_head
from fas_lab.process.signals import sigterm_blocked, sigterm_raising
from fas_lab.process.state import caller_state_kept, environment

CODE_FOLDERS = [Path(package.__path__[0]) for package in (fas_env, algorithms, fas_lab, tune_configs)]
_OBJECT_STORE_BYTES = 300_000_000
_CONNECT_TIMEOUT_S = 10
_HEAD_EXIT_S = 1.0
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_DISABLE_IMPORT_WARNING": "1",
    "RAY_SCHEDULER_EVENTS": "0",
    "RAY_BACKEND_LOG_LEVEL": "fatal",  # It logs an error for each env runner that RLlib starts in its usual way.
}

_open_address: str | None = None


@contextlib.contextmanager
def ray_session(address: str | None = None, **local_options: Any) -> Iterator[None]:
    """Runs the block on a Ray cluster, or on a private local Ray that ends with the block.

    A local Ray listens on loopback only, connects to nothing else, and writes nothing into the user's home.
    If Ray is already running in this process, it is reused, and an `address` that names another is refused.

    Args:
        address: The head node's HOST:PORT, "auto" or "local". The default is RAY_ADDRESS, or else "local".
        **local_options: Arguments for a local Ray's `ray.init`, such as `num_cpus`.
    """
    global _open_address
    with caller_state_kept():
        import ray

    if ray.is_initialized():
        _require_connected_to(address)
        _warn_if_unused(local_options, "Ray is already running")
        yield
        return
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    if address != "local":
        _warn_if_unused(local_options, f"the cluster at {address} is joined")
    with _quiet_and_stoppable(), _started(local_options) if address == "local" else _joined(address):
        _open_address = address
        try:
            yield
        finally:
            _open_address = None


@contextlib.contextmanager
def session_without_workers(address: str | None) -> Iterator[None]:
    """For RLlib in this process alone. Unless a Ray is running or was named, none is started, which saves seconds."""
    with caller_state_kept():
        import ray
        from ray._private import auto_init_hook

    if ray.is_initialized() or address or os.environ.get("RAY_ADDRESS"):
        with ray_session(address):
            yield
        return
    with contextlib.ExitStack() as undo:
        # RLlib puts its config into the object store, for remote env runners that it does not have.
        undo.callback(setattr, ray, "put", ray.put)
        ray.put = lambda value: value  # type: ignore[assignment, misc]
        # Any other call must fail, and not start a Ray that bypasses this module.
        undo.callback(setattr, auto_init_hook, "enable_auto_connect", auto_init_hook.enable_auto_connect)
        auto_init_hook.enable_auto_connect = False
        undo.enter_context(local.on_loopback())
        undo.enter_context(_quiet_and_stoppable())
        yield


@contextlib.contextmanager
def _quiet_and_stoppable() -> Iterator[None]:
    with environment(_QUIET), log_level("ray", logging.ERROR), sigterm_raising(SystemExit(128 + signal.SIGTERM)):
        yield


def session_address() -> str | None:
    """The address that the open `ray_session` was given, or "local". None if the caller started Ray itself."""
    return _open_address


def head_outlives_sigterm() -> bool:
    """Whether the cluster is still there after a SIGTERM, which a scheduler may have sent to Ray's processes too."""
    import ray

    if _open_address == "local":
        return True
    time.sleep(_HEAD_EXIT_S)
    try:
        socket.create_connection(host_and_port(ray.get_runtime_context().gcs_address), _HEAD_EXIT_S).close()
    except OSError:
        return False
    return True


def without_ray_notices() -> contextlib.AbstractContextManager[Any]:
    """Ray prints the death of a node or a worker on stdout, whatever its settings, which would spoil `--json`."""
    return contextlib.redirect_stdout(io.StringIO())


@contextlib.contextmanager
def loopback_cluster() -> Iterator[tuple[Any, Callable[..., Any]]]:
    """A `ray.cluster_utils.Cluster` as private as a local Ray, and a function that adds a node, first the head."""
    from ray.cluster_utils import Cluster

    with local.private_machine() as temp, environment(_QUIET | {"RAY_TMPDIR": str(temp)}):
        cluster = Cluster()

        def add_node(**options: Any) -> Any:
            with local.private_folders(temp):
                return cluster.add_node(include_dashboard=False, **options)

        try:
            yield cluster, add_node
        finally:
            cluster.shutdown()


@contextlib.contextmanager
def _started(options: dict[str, Any]) -> Iterator[None]:
    """A local Ray. Its processes are deaf to SIGTERM, so one sent to the whole job leaves time to save and stop."""
    with local.private_machine() as temp:
        defaults = {"num_cpus": local.usable_cpus(), "object_store_memory": _OBJECT_STORE_BYTES, "_temp_dir": str(temp)}
        try:
            with local.private_folders(temp), sigterm_blocked():
                _init("local", include_dashboard=False, **(defaults | options))
            yield
        finally:
            _shut_down()


@contextlib.contextmanager
def _joined(address: str) -> Iterator[None]:
    import ray

    if address != "auto":
        try:
            socket.create_connection(host_and_port(address), _CONNECT_TIMEOUT_S).close()
        except OSError as error:
            raise InputError(f"no Ray cluster answers at {address}: {error.strerror or error}") from None
    if local.has_own_token():
        local.reload_token()
    try:
        try:
            with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
                # The nodes get this very code, whatever they have installed.
                _init(address, runtime_env={"py_modules": [str(folder) for folder in CODE_FOLDERS]})
        except (ConnectionError, ray.exceptions.AuthenticationError) as error:
            raise InputError(f"cannot join the Ray cluster at {address}: {error}") from None
        yield
    finally:
        _shut_down()


def _init(address: str, **options: Any) -> None:
    import ray

    # Ray's C++ side announces the log level on stderr. Anything that matters comes as an exception.
    stderr = os.dup(2)
    try:
        with Path(os.devnull).open("w") as sink, caller_state_kept():
            os.dup2(sink.fileno(), 2)
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)
    except SystemExit as stop:
        if stop.code == signal.SIGTERM:  # Ray's handler took it from the caller's.
            signal.raise_signal(signal.SIGTERM)
        raise
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)


def _shut_down() -> None:
    """Leaves the cluster, and kills the processes of a local Ray. Ray would first ask each by SIGTERM, and wait."""
    import psutil  # Ray brings its own.
    import ray
    from ray._private import worker

    node, worker._global_node = worker._global_node, None
    try:
        with caller_state_kept():
            ray.shutdown()
    finally:
        if node:
            descendants = []
            for _, process in node.live_processes():
                with contextlib.suppress(psutil.Error):
                    descendants += psutil.Process(process.pid).children(recursive=True)
            node.kill_all_processes(check_alive=False, allow_graceful=False, wait=True)
            for process in descendants:
                with contextlib.suppress(psutil.Error):
                    process.kill()


def _require_connected_to(address: str | None) -> None:
    import ray

    current = ray.get_runtime_context().gcs_address
    if not address or address in (_open_address, current):
        return
    if address in ("auto", "local"):
        is_same = (address == "local") == ray._private.worker._global_node.is_head()
    else:
        is_same = is_same_head(address, current)
    if not is_same:
        raise InputError(
            f"address={address}: this process is already connected to the Ray at {current}; "
            "leave out the address to use that one, or end it first with ray.shutdown()"
        )


def _warn_if_unused(local_options: dict[str, Any], reason: str) -> None:
    if local_options:
        warnings.warn(f"{', '.join(local_options)}: not used, since {reason}", stacklevel=4)
