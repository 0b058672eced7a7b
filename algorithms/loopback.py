"""Keeps Ray from looking for this machine's address on the network."""

import contextlib

from algorithms.overrides import attribute


def on_loopback() -> contextlib.AbstractContextManager[None]:
    """Makes Ray take the loopback address for this machine's, and not look for a route to the outside."""
    from ray._private import ray_constants

    return attribute(ray_constants, "ENABLE_RAY_CLUSTER", False)  # Ray read its variable when it was imported.
