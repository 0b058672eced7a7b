"""Probing and then placing, from nothing but the prior and what the probes return."""

import copy
from collections.abc import Callable

import numpy as np

from fas_env.apertures.ports import UNPLACED
from fas_env.arrays import Complexes, Indices
from fas_env.channels.estimators.mixture import GaussianMixture
from fas_env.envs.probing.antenna_placer import AntennaPlacer
from fas_env.envs.probing.features import Feature
from fas_env.envs.probing.probe_round import ProbeRound
from fas_env.envs.probing.probing_setup import ProbingSetup
from fas_env.envs.task import Actor, Observations

Listen = Callable[[Indices, slice], Complexes]
"""Gives the noisy channel (B, K, n) at ports (B, n). The slice says which of the episode's probes these are."""


class Episodes:
    """B episodes under way. Each of the first M steps picks a probe, and each of the last N places an antenna.

    Attributes:
        observation: Every port's features (B, P, F) for the next step.
        probed: The ports (B, M) of the probes, in their order.
        heard: What the probes of finished rounds returned, (B, K, M).
        placer: It is there after the last probe.
    """

    observation: Observations

    def __init__(self, setup: ProbingSetup, prior: GaussianMixture, listen: Listen, batch: int) -> None:
        self._setup, self._prior, self._listen, self._step = setup, prior, listen, 0
        self.probed: Indices = np.full((batch, setup.probes), UNPLACED)
        self.heard = np.zeros((batch, setup.receivers, setup.probes), complex)
        self.placer: AntennaPlacer | None = None
        self._round = ProbeRound.opening(setup, prior, batch)
        self._observe()

    def with_prior(self, prior: GaussianMixture | None) -> "Episodes":
        """A shallow copy with another prior, or with none while it is stored."""
        episodes = copy.copy(self)
        vars(episodes)["_prior"] = prior
        return episodes

    @property
    def is_over(self) -> bool:
        return self._step == self._setup.probes + self._setup.antennas

    @property
    def antenna_ports(self) -> Indices:
        """The ports (B, up to N) of the antennas that are placed, or else of the latest round of probes."""
        if self.placer and self.placer.placed:
            return np.sort(self.placer.ports[:, : self.placer.placed])
        last = max(self._step - 1, 0)
        return self.probed[:, last - last % self._setup.antennas : self._step]

    def choose(self, wanted: Indices) -> None:
        """Takes a step, to the allowed port nearest to each of `wanted` (B,)."""
        if self.placer:
            self.placer.place(wanted)
        else:
            self._probe(self._setup.ports.nearest_allowed(wanted, self.observation[..., Feature.ALLOWED] > 0))
        self._step += 1
        if not self.is_over:
            self._observe()

    def play(self, actor: Actor) -> Indices:
        """Lets `actor` take all remaining steps, and gives the antennas' sorted ports (B, N)."""
        while not self.is_over:
            self.choose(actor(self.observation))
        return self.antenna_ports

    def _probe(self, ports: Indices) -> None:
        self.probed[:, self._step], turns = ports, self._round.turns
        if self._step + 1 < turns.stop:
            self._round.expect(ports)
            return
        self.heard[..., turns] = self._setup.usable(self._listen(self.probed[:, turns], turns))
        probed, heard = self.probed[:, : turns.stop], self.heard[..., : turns.stop]
        del self._round  # Its covariance is most of an episode's memory, and the next round makes its own.
        if turns.stop == self._setup.probes:
            self.placer = AntennaPlacer(self._setup, self._prior, probed, heard)
        else:
            self._round = ProbeRound.after(self._setup, self._prior, probed, heard)

    def _observe(self) -> None:
        features = self.placer.features() if self.placer else self._round.features(self.probed[:, : self._step])
        self.observation = np.ascontiguousarray(features.transpose(1, 2, 0))
