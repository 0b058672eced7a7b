"""Finds, reads and compares the addresses of Ray clusters."""

import contextlib
import ipaddress
import os
import socket
from collections.abc import Callable, Iterator
from pathlib import Path

from fas_env.errors import InputError
from fas_lab.cluster.local import is_in_scratch_folder


def chosen_address(given: str | None, warn: Callable[[str], None]) -> str:
    """HOST:PORT, "auto" or "local", from the argument or else RAY_ADDRESS. It warns if a cluster is passed over."""
    variable = os.environ.get("RAY_ADDRESS", "")
    is_job_server = variable.lower().startswith(("http://", "https://"))
    if given and given != "auto":
        return _checked(given, "--address ")
    if variable and not is_job_server:
        return _checked(variable, "RAY_ADDRESS=")
    if given:
        return given
    if running := next(running_clusters(), None):
        warn(
            f"this machine is a node of the Ray cluster at {running}, but a local Ray is started and the other nodes "
            f"stay idle; use the cluster with --address {running}, or silence this with --address local"
        )
    elif is_job_server:
        warn(
            "RAY_ADDRESS names a server for `ray job submit`, which a driver cannot join, so a local Ray is started; "
            "submit this command as a job to use that cluster, or silence this with --address local"
        )
    return "local"


def running_clusters() -> Iterator[str]:
    """The heads of this user's Ray nodes on this machine, without our own local Rays. It connects to none."""
    import psutil

    user = psutil.Process().uids().real if os.name == "posix" else None
    for process in psutil.process_iter(["name", "cmdline"]):
        if Path(process.info["name"] or "").stem != "raylet":
            continue
        flags = dict(word.split("=", 1) for word in process.info["cmdline"] or [] if "=" in word)
        is_private = is_in_scratch_folder(Path(flags.get("--temp_dir", "")))
        with contextlib.suppress(psutil.Error):
            if "--gcs-address" in flags and not is_private and (user is None or process.uids().real == user):
                yield flags["--gcs-address"]


def _checked(address: str, origin: str) -> str:
    if address not in ("auto", "local"):
        host_and_port(address, origin)
    return address


def is_same_head(address: str, current: str) -> bool:
    """Whether `address` names the head at `current`, under any of its host's names."""
    import ray

    (host, port), (current_host, current_port) = host_and_port(address), host_and_port(current)
    try:
        hosts = {str(entry[-1][0]) for entry in socket.getaddrinfo(host, port)}
    except OSError:
        return False
    if any(ipaddress.ip_address(each).is_loopback for each in hosts):
        hosts.add(ray.util.get_node_ip_address())
    return port == current_port and current_host in hosts


def host_and_port(address: str, origin: str = "--address ") -> tuple[str, int]:
    if "://" in address:
        raise InputError(f"{origin}{address}: give the head node's HOST:PORT, or use `ray job submit`")
    host, _, port = address.rpartition(":")
    if not port.isdecimal() or int(port) >= 2**16:
        raise InputError(f"{origin}{address}: expected HOST:PORT or auto")
    return host.strip("[]"), int(port)
