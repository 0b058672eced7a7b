"""What makes a Ray on this machine private, and how large it may be."""

import contextlib
import os
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fas_env.inputs.home import user_path
from fas_lab.process.state import environment
from fas_lab.storage.faults import storage_errors
from fas_lab.storage.output import write_bytes

# Ray's sockets lie some 65 characters below its temporary folder, and their paths may have 103 at most.
_LONGEST_TEMP_PARENT = 20


def usable_cpus() -> int:
    """The whole cores that this process's affinity and its container's quota allow, and at least one."""
    from ray._private.utils import get_num_cpus

    cpus = get_num_cpus(override_docker_cpu_warning=True)
    if hasattr(os, "sched_getaffinity"):
        cpus = min(cpus, len(os.sched_getaffinity(0)))
    return max(int(cpus), 1)


def has_own_token() -> bool:
    """Whether the user has a Ray token, in any of the places where Ray looks."""
    in_variable = os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH")
    return bool(in_variable) or os.access(user_path("~/.ray/auth_token"), os.R_OK)


def reload_token() -> None:
    """Ray keeps the first token that it read, which may be an earlier session's."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    loader = AuthenticationTokenLoader.instance()
    loader.reset_cache()
    loader.has_token(ignore_auth_mode=True)


@contextlib.contextmanager
def private_machine() -> Iterator[Path]:
    """Keeps this process, and any Ray that it starts, on loopback behind a token. Yields a scratch folder."""
    from ray._private import ray_constants

    variables = {
        ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0",
        "RAY_enable_worker_prestart": "0",  # Idle workers would only slow the start.
        "RAY_prestart_worker_first_driver": "0",
    }
    if not has_own_token():
        variables["RAY_AUTH_TOKEN"] = secrets.token_hex(32)  # Ray would make one in the user's home.
    with storage_errors("write", "a temporary folder for Ray"):
        parent = tempfile.gettempdir()
        short_parent = parent if len(parent) <= _LONGEST_TEMP_PARENT or os.name == "nt" else "/tmp"
        scratch = tempfile.TemporaryDirectory(prefix="fas-", dir=short_parent, ignore_cleanup_errors=True)
    with scratch as temp, environment(variables), on_loopback():
        reload_token()
        yield Path(temp)


@contextlib.contextmanager
def on_loopback() -> Iterator[None]:
    """Makes Ray take the loopback address for this machine's, and not look for a route to the outside."""
    from ray._private import ray_constants

    # Ray read its variable when it was imported.
    was_enabled, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
    try:
        yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = was_enabled


@contextlib.contextmanager
def private_folders(temp: Path) -> Iterator[None]:
    """The home and working folder for Ray processes that start in the block.

    Ray asks cloud metadata addresses where it runs, unless its home holds a cluster file. And its workers import
    from the driver's working folder first, where a user's own `algorithms/` would shadow ours.
    """
    home, work = temp / "home", temp / "work"
    if not home.exists():
        write_bytes(home / "ray_bootstrap_config.yaml", b"{}\n")
        work.mkdir()
        # Workers still need the user's packages and storage credentials.
        for entry in user_path("~").glob(".*"):
            with contextlib.suppress(OSError):
                (home / entry.name).symlink_to(entry)
    with environment({"HOME": str(home), "USERPROFILE": str(home)}), contextlib.chdir(work):
        yield
