"""Reads and compares the addresses of Ray clusters."""

import ipaddress
import socket

from fas_env.errors import InputError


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


def host_and_port(address: str) -> tuple[str, int]:
    if "://" in address:
        raise InputError(f"--address {address}: give the head node's HOST:PORT, or use `ray job submit`")
    host, _, port = address.rpartition(":")
    if not port.isdecimal() or int(port) >= 2**16:
        raise InputError(f"--address {address}: expected HOST:PORT or auto")
    return host.strip("[]"), int(port)
