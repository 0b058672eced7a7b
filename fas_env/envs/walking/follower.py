"""A policy at work on pilots from outside: hardware, or another simulator."""

import copy
from typing import Self

from numpy.typing import ArrayLike

from fas_env.arrays import Indices
from fas_env.envs.measured import measured_channels
from fas_env.envs.task import Actor
from fas_env.envs.walking.features import Observer
from fas_env.envs.walking.motion import Carriages, Motion
from fas_env.errors import InputError
from fas_env.scenario import Scenario


class Follower:
    """Moves the antennas slot by slot, for any number of slots. It knows only the pilots that `step` is given.

    A copy or a pickle of it goes on from the same slot, on its own.
    """

    def __init__(self, scenario: Scenario, motion: Motion, actor: Actor, has_trends: bool = False) -> None:
        self._scenario, self._actor, self._carriages = scenario, actor, Carriages(motion, 1)
        self._observer = Observer(scenario, self._carriages, has_trends)

    def __copy__(self) -> Self:
        return copy.deepcopy(self, {id(self._scenario): self._scenario, id(self._actor): self._actor})

    @property
    def ports(self) -> Indices:
        """Where the antennas stand, as N rising indices of `policy.ports`."""
        return self._carriages.ports[0].copy()

    def step(self, measured: ArrayLike) -> Indices:
        """Takes in one slot's pilots, and gives the `ports` (N,) for the next slot.

        Args:
            measured: The complex channel (K, N) from the antennas on `ports` to the receivers. Each row may have
                its own constant scale, and a phase of its own in each slot. A row of zeros is a receiver not heard.

        Raises:
            InputError: `measured` has another shape, is real, masked or not finite. The follower is then as it was.
        """
        pilots = measured_channels(measured, "measured", self._scenario)
        shape = (len(self._scenario.receivers), self._scenario.antennas.count)
        if pilots.shape != shape:
            raise InputError(f"measured: expected the shape (receivers, antennas) = {shape}, got {pilots.shape}")
        actions = self._actor(self._observer.observe(pilots[None]))
        self._carriages.advance(self._carriages.motion.moves[actions])
        return self.ports
