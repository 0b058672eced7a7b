"""Plays walks with any method that moves antennas on their pilots: a policy or a rule."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.envs.task import Actor
from fas_env.envs.walking.features import Observer
from fas_env.envs.walking.motion import Carriages, Motion
from fas_env.envs.walking.walks import Walks
from fas_env.scenario import Scenario

Controller = Callable[[Complexes], Indices]
"""Takes each slot's pilots (B, K, N) in turn, and gives the moves (B, N) in ports."""
Method = Callable[[Scenario, Carriages], Controller]
"""Makes the controller for antennas that are at their start."""


class Played(NamedTuple):
    ports: Indices
    """Where the antennas stood, (B, T + 1, N), with their start first."""
    rates: Floats
    """Each slot's sum-rate, (B, T) in bps/Hz."""


def play(walks: Walks, motion: Motion, method: Method) -> Played:
    """What `method` achieves on `walks`, as it would in the env."""
    carriages = Carriages(motion, len(walks.copies))
    controller, path = method(walks.source.scenario, carriages), [carriages.ports]
    rates = np.empty((len(walks.copies), walks.source.slots))
    for slot in range(walks.source.slots):
        carriages.advance(controller(walks.pilots(slot, carriages.ports)))
        rates[:, slot] = walks.sum_rates(slot + 1, carriages.ports)
        path.append(carriages.ports)
    return Played(np.stack(path, axis=1), rates)


def replay(walks: Walks, ports: Indices) -> Played:
    """What antennas achieve on `walks` if they follow `ports` (B, T + 1, N)."""
    rates = [walks.sum_rates(slot, ports[:, slot]) for slot in range(1, ports.shape[1])]
    return Played(ports, np.stack(rates, axis=1))


def noisy_rates(walks: Walks, ports: Indices) -> Floats:
    """The rates (B, T) of `replay`, with each slot's beams made from its noisy pilots."""
    return np.stack([walks.noisy_sum_rates(slot, ports[:, slot]) for slot in range(1, ports.shape[1])], axis=1)


def acting(actor: Actor, has_trends: bool = False) -> Method:
    """The method that shows `actor` the env's observations, with or without its `trend_features`."""

    def start(scenario: Scenario, carriages: Carriages) -> Controller:
        observer = Observer(scenario, carriages, has_trends)
        return lambda pilots: carriages.motion.moves[actor(observer.observe(pilots))]

    return start


def staying(scenario: Scenario, carriages: Carriages) -> Controller:
    """The method of a fixed array."""
    return lambda pilots: np.zeros_like(carriages.ports)
