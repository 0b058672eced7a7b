"""How remote learners meet, and add up their gradients."""

import contextlib
import os
import socket
import time
from collections.abc import Iterator, Sequence
from datetime import timedelta

import psutil
import ray
import torch
import torch.distributed as dist
from torch import nn

# Only a peer that hangs makes the others wait this long. One that ends is noticed at once.
_TIMEOUT = timedelta(minutes=10)
_AWAKE_S = 0.05  # A learner that sleeps while it waits for its peers is slow to get its core back.


class PeerLostError(Exception):
    """An exchange with the other learners broke off."""


def listener() -> socket.socket:
    """Where the first learner awaits the others: on its node's own address, where torch would listen on all."""
    host = ray.util.get_node_ip_address()
    return socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET)


def join(rank: int, size: int, address: tuple[str, int], server: socket.socket | None) -> None:
    """Makes this process one of `size` learners. Only the first has the `server` that listens at `address`."""
    host = ray.util.get_node_ip_address()
    for interface, addresses in psutil.net_if_addrs().items():
        if any(each.address == host for each in addresses):
            os.environ.setdefault("GLOO_SOCKET_IFNAME", interface)  # Gloo would go by the machine's name.
    backend = "nccl" if ray.get_gpu_ids() and torch.cuda.is_available() else "gloo"
    with _exchanging():
        descriptor = server.detach() if server else None
        store = dist.TCPStore(*address, size, not rank, _TIMEOUT, master_listen_fd=descriptor, use_libuv=False)
        dist.init_process_group(backend, store=store, rank=rank, world_size=size, timeout=_TIMEOUT)


def sum_gradients(parameters: Sequence[nn.Parameter], share: float) -> None:
    """Sets each gradient to the sum over all learners of `share` times theirs, with one all-reduce."""
    trained = [each for each in parameters if each.requires_grad]
    flat = torch.cat([(torch.zeros_like(each) if each.grad is None else each.grad).flatten() for each in trained])
    with _exchanging():
        exchange = dist.all_reduce(flat.mul_(share), async_op=True)
        awake_until = time.monotonic() + (_AWAKE_S if flat.is_cpu and hasattr(os, "sched_yield") else 0)
        while time.monotonic() < awake_until and not exchange.is_completed():
            os.sched_yield()
        exchange.wait()
    for parameter, gradient in zip(trained, flat.split([each.numel() for each in trained]), strict=True):
        parameter.grad = gradient.view(parameter.shape).to(parameter.dtype)


def copy_buffers_of_first(module: nn.Module) -> None:
    """A snapshot holds only the first learner's running statistics, so all go on with those."""
    with _exchanging():
        for buffer in module.buffers():
            dist.broadcast(buffer, src=0)


@contextlib.contextmanager
def _exchanging() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise PeerLostError(str(error)) from None
