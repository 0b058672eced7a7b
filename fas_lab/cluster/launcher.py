"""The one place that starts or joins Ray."""

import contextlib
import faulthandler
import logging
import os
import signal
import socket
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from algorithms.logs import log_level
from algorithms.loopback import on_loopback
from fas_env.errors import InputError
from fas_lab.cluster import local
from fas_lab.cluster.addresses import chosen_address, host_and_port, is_same_head, running_clusters
from fas_lab.cluster.notices import without_start_notices
from fas_lab.process.signals import sigterm_blocked, sigterm_raising
from fas_lab.process.state import caller_state_kept, environment, logger_kept, python_generator_kept

_OBJECT_STORE_BYTES = 300_000_000
_CONNECT_TIMEOUT_S = 10
_HEAD_EXIT_S = 1.0
# Ray and its processes read these as they start.
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_DISABLE_IMPORT_WARNING": "1",
    "RAY_SCHEDULER_EVENTS": "0",
}
# The arguments of `ray.init` that concern the driver. All others concern the head.
_DRIVER_OPTIONS = {
    *("runtime_env", "job_config", "namespace", "ignore_reinit_error", "log_to_driver", "_skip_env_hook"),
    *("configure_logging", "logging_config", "logging_format", "logging_level", "_driver_object_store_memory"),
}

# A process has one connection to Ray. It ends with the last block that uses it.
_lock = threading.RLock()
_connection = contextlib.ExitStack()
_open_blocks = 0
_opener: threading.Thread | None = None
_open_address: str | None = None


@contextlib.contextmanager
def ray_session(address: str | None = None, **local_options: Any) -> Iterator[None]:
    """Runs the block on a Ray cluster, or on a private local Ray that ends with the block.

    A local Ray listens on loopback only, connects to nothing else, and writes nothing into the user's home.
    If Ray is already running in this process, it is reused, and an `address` that names another is refused.
    All threads may share a session that the main thread opened. Another thread's session is its own, and while it
    is open, a second is refused.

    Args:
        address: The head node's HOST:PORT, "auto" or "local". The default is RAY_ADDRESS, or else "local".
        **local_options: Arguments for a local Ray's `ray.init`, such as `num_cpus`.
    """
    with session(address, warnings.warn, **local_options):
        yield


@contextlib.contextmanager
def session(address: str | None, warn: Callable[[str], None], /, **local_options: Any) -> Iterator[None]:
    """`ray_session`, with its warnings going to `warn`."""
    global _open_blocks
    with caller_state_kept(), python_generator_kept():
        import ray

    with sigterm_raising(SystemExit(128 + signal.SIGTERM)), contextlib.ExitStack() as ending:
        with _lock:
            # A local Ray dies with the thread that started it.
            if _opener not in (None, threading.current_thread(), threading.main_thread()):
                raise InputError(
                    "another thread is using a Ray of its own; wait for it, or let the threads share one by starting "
                    "them inside `with fas_lab.ray_session():` on the main thread"
                )
            _open_blocks += 1
            ending.callback(_leave)
            if ray.is_initialized():
                _require_connected_to(address)
                _warn_if_unused(local_options, "Ray is already running", warn)
            else:
                _open(chosen_address(address, warn), local_options, warn)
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


@contextlib.contextmanager
def loopback_cluster() -> Iterator[tuple[Any, Callable[..., Any]]]:
    """For tests: a `ray.cluster_utils.Cluster` as private as a local Ray, and a function that adds a node."""
    from ray.cluster_utils import Cluster

    with (
        local.scratch_folder() as temp,
        local.private_variables(),
        on_loopback(),
        environment(_QUIET | {"RAY_TMPDIR": str(temp)}),
    ):
        cluster = Cluster()

        def add_node(**options: Any) -> Any:
            with local.private_home(temp):
                return cluster.add_node(include_dashboard=False, **options)

        try:
            yield cluster, add_node
        finally:
            cluster.shutdown()


def _open(address: str, local_options: dict[str, Any], warn: Callable[[str], None]) -> None:
    global _opener, _open_address
    _connection.enter_context(log_level("ray", logging.ERROR))
    with environment(_QUIET), without_start_notices(), python_generator_kept():
        if address == "local":
            _start(local_options)
        else:
            _join(address)
    _opener, _open_address = threading.current_thread(), address
    if address != "local":
        _warn_if_unused(local_options, f"the cluster at {address} is joined", warn)


def _leave() -> None:
    global _open_blocks, _opener, _open_address
    with _lock:
        _open_blocks -= 1
        if not _open_blocks:
            _opener = _open_address = None
            _connection.close()


def _start(options: dict[str, Any]) -> None:
    """A local Ray. Its processes are deaf to SIGTERM, so one sent to the whole job leaves time to save and stop."""
    from fas_lab.cluster.head import LocalHead

    temp = _connection.enter_context(local.scratch_folder())
    _connection.enter_context(on_loopback())
    defaults = {"num_cpus": local.usable_cpus(), "object_store_memory": _OBJECT_STORE_BYTES, "_temp_dir": str(temp)}
    for_head = {name: value for name, value in (defaults | options).items() if name not in _DRIVER_OPTIONS}
    with local.private_variables(), sigterm_blocked():
        head = LocalHead(**for_head)
        _connection.callback(head.kill)
        for_driver = {name: options[name] for name in options.keys() & _DRIVER_OPTIONS}
        _connect(head.gcs_address, True, _temp_dir=for_head["_temp_dir"], **for_driver)


def _join(address: str) -> None:
    import ray

    if address == "auto":
        address = next(running_clusters(), "auto")  # Ray's own search might end at another command's local Ray.
    if address != "auto":
        try:
            socket.create_connection(host_and_port(address), _CONNECT_TIMEOUT_S).close()
        except OSError as error:
            raise InputError(f"no Ray cluster answers at {address}: {error.strerror or error}") from None
    if local.has_own_token():
        local.reload_token()
    try:
        # For "auto", Ray would read the variable, which by now can only name a job server.
        with environment({"RAY_ADDRESS": ""} if address == "auto" and "RAY_ADDRESS" in os.environ else {}):
            _connect(address, False)
    except (ConnectionError, ray.exceptions.AuthenticationError) as error:
        raise InputError(f"cannot join the Ray cluster at {address}: {error}") from None


def _connect(address: str, is_local: bool, **options: Any) -> None:
    import ray

    from fas_lab.cluster.job import DriverConfig

    _connection.callback(_disconnect)
    defaults = {"logging_level": logging.ERROR, "log_to_driver": False, "job_config": DriverConfig(is_local)}
    try:
        with caller_state_kept(), logger_kept("ray"), contextlib.ExitStack() as undo:
            if not faulthandler.is_enabled():
                undo.callback(faulthandler.disable)
            ray.init(address, **(defaults | options))
    except SystemExit as stop:
        if stop.code == signal.SIGTERM:  # Ray's handler took it from the caller's.
            signal.raise_signal(signal.SIGTERM)
        raise


def _disconnect() -> None:
    import ray

    with caller_state_kept():
        ray.shutdown()


def _require_connected_to(address: str | None) -> None:
    import ray

    current = ray.get_runtime_context().gcs_address
    if not address or address in (_open_address, current):
        return
    if address in ("auto", "local"):
        is_same = (address == "local") == (_open_address == "local" or ray._private.worker._global_node.is_head())
    else:
        is_same = is_same_head(address, current)
    if not is_same:
        raise InputError(
            f"address={address}: this process is already connected to the Ray at {current}; "
            "leave out the address to use that one, or end it first with ray.shutdown()"
        )


def _warn_if_unused(local_options: dict[str, Any], reason: str, warn: Callable[[str], None]) -> None:
    if local_options:
        warn(f"{', '.join(local_options)}: not used, since {reason}")
