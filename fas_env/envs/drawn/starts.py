"""A decision from several starts. One start often ends in a local optimum, above all where ports fill a surface."""

import numpy as np

from fas_env.arrays import Complexes, Indices
from fas_env.envs.placement import PortGrid
from fas_env.envs.port_features import ALLOWED
from fas_env.envs.task import Actor


def best_of_starts(grid: PortGrid, observed: Complexes, actor: Actor) -> tuple[Indices, Complexes | None]:
    """Lets `actor` place the antennas `starts` times, each time with the first one in another part of the ports.

    Args:
        grid: The ports, and the options.
        observed: The channel at the ports, (B, K, P). It is all that the starts are judged by.
        actor: Chooses each port.

    Returns:
        The ports (B, N) and any beams (B, K, N) of the start with the highest value.
    """
    batch, *_, port_count = observed.shape
    starts = min(grid.options.starts, port_count)
    if starts == 1:
        placement = grid.placement(observed)
        ports = placement.play(actor)
        return ports, placement.beams(ports)
    copies = np.arange(batch).repeat(starts)
    placement = grid.placement(observed, copies)
    first = placement.observation
    in_part = np.arange(port_count) * starts // port_count == np.arange(len(copies))[:, None] % starts
    first[..., ALLOWED] *= in_part if first.ndim == 3 else in_part[:, None]
    placement.place(actor(first))
    ports = placement.play(actor)
    beams = placement.beams(ports)
    values = grid.outcome(observed[copies], ports, beams).rewards
    best = starts * np.arange(batch) + values.reshape(batch, starts).argmax(axis=1)
    return ports[best], None if beams is None else beams[best]
