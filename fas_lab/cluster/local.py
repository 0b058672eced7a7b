"""What makes a Ray on this machine private, and how large it may be."""

import contextlib
import os
import re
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
def scratch_folder() -> Iterator[Path]:
    """A folder for a local Ray's sockets and logs."""
    with storage_errors("write", "a temporary folder for Ray"):
        parent = tempfile.gettempdir()
        short_parent = parent if len(parent) <= _LONGEST_TEMP_PARENT or os.name == "nt" else "/tmp"
        scratch = tempfile.TemporaryDirectory(prefix="fas-", dir=short_parent, ignore_cleanup_errors=True)
    with scratch as temp:
        yield Path(temp)


def is_in_scratch_folder(path: Path) -> bool:
    return any(re.fullmatch(r"fas-\w{8}", part) for part in path.parts)


@contextlib.contextmanager
def private_variables() -> Iterator[None]:
    """Keeps the Ray processes that start in the block on loopback, behind a token that this process remembers."""
    from ray._private import ray_constants

    variables = {
        ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0",
        "RAY_enable_worker_prestart": "0",  # Idle workers would only slow the start.
        "RAY_prestart_worker_first_driver": "0",
    }
    if not has_own_token():
        variables["RAY_AUTH_TOKEN"] = secrets.token_hex(32)  # Ray would make one in the user's home.
    with environment(variables):
        reload_token()
        yield


@contextlib.contextmanager
def private_home(temp: Path) -> Iterator[None]:
    """For the head of Ray's test cluster, which asks cloud metadata addresses unless its home has a cluster file."""
    home = temp / "home"
    if not home.exists():
        write_bytes(home / "ray_bootstrap_config.yaml", b"{}\n")
        # Workers still need the user's packages and storage credentials.
        for entry in user_path("~").glob(".*"):
            with contextlib.suppress(OSError):
                (home / entry.name).symlink_to(entry)
    with environment({"HOME": str(home), "USERPROFILE": str(home)}):
        yield
