"""The task of placing antennas from a few pilots."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.source import World
from fas_env.envs.measured import measured_channels, measured_magnitudes
from fas_env.envs.options import EnvOptions
from fas_env.envs.placement import PortGrid, enough_ports, ports_carried_over
from fas_env.envs.probing.defaults import SETTINGS
from fas_env.envs.probing.draws import Draws
from fas_env.envs.probing.episode import Episodes
from fas_env.envs.probing.features import Feature
from fas_env.envs.probing.frame import probe_noise
from fas_env.envs.probing.knowledge import PriorKnowledge, is_table, require_same_ports
from fas_env.envs.probing.probing_setup import ProbingSetup, drift_of
from fas_env.envs.task import Actions, Actor, Observations, Step, Task
from fas_env.errors import InputError
from fas_env.scenario import Scenario

Measure = Callable[[Indices], ArrayLike]
"""Moves antennas to the ports of these indices (n,), and gives the complex channel (K, n) that they hear there."""

_FEW_PORTS, _MOST_PORTS_OF_REGION = 64, 200
_BATCH_BYTES = 300_000_000


class ProbingTask(Task):
    """Each of the first `pilots.probes` steps picks a port to probe, and each of the last N places an antenna.

    The probes are heard in rounds of N, which keep the antennas' spacing; the last round may be smaller. The action
    is a port, and one that is not allowed gives the nearest that is. After the last step the beams are WMMSE's, with
    perfect CSI where the antennas stand unless `channel_error_db` is set. The reward is their true sum-rate.

    The observation has a row of `Feature` for each port, all from 0 to 1. They come from the posterior under the
    prior, which sees only the probes. A rate is given as its closeness to the best port's.

    | feature | meaning |
    | --- | --- |
    | allowed | 1 if the port keeps the spacing, leaves room for the rest and, if probes cannot repeat, is new |
    | is_opening, is_last_round, is_placing, share_heard, share_of_round | how far the episode is |
    | expected_rate, is_best | of the best placement with this port; while placing, with those placed too |
    | reference_quality | with `pilots.phase: per-round`, how well a probe here would tell its round's phase |
    | hopeful_rate | as expected_rate, if the estimate's error turns out to be signal |
    | hopeful_rate_in_round | the same, for placements that include this round's other probes |
    | mean_gain, weakest_gain | the estimated gain, over each receiver's mean over the ports |
    | variance, relative_variance | the estimate's, once this round's other probes are heard; and over its largest |
    | disagreement | the part of it that comes from not knowing where the receivers are |
    | error_removed, useful_error_removed | the variance that a probe here removes at all ports, and at hopeful ones |
    | nearest_probe, farthest_probe, new_lags, off_centre | how it lies to the earlier probes and to the aperture |
    | uncertainty | the variance's mean over the ports |
    """

    network = "algorithms.policies.networks.probing:GATED_SCORER"
    own_options = changeable_options = frozenset({"ports", "channel_error_db"})
    policy_method = "probe"
    validation_interval = 20
    episodes: Episodes

    def __init__(self, scenario: Scenario, options: EnvOptions, trained_on: Scenario | None = None) -> None:
        super().__init__(scenario, options, trained_on)
        self.grid, self.probes = PortGrid(scenario, options), _probes_of(scenario)
        assert scenario.pilots
        self.pilots, ports = scenario.pilots, len(self.grid.ports)
        if self.probes > ports:
            raise InputError(
                f"pilots.probes: {self.probes} probes are more than the {ports} ports; "
                + ("lower it" if is_table(scenario) else "lower it, or raise `ports`")
            )
        self.noise = probe_noise(scenario, self.grid.points)
        self.knowledge = PriorKnowledge(scenario, self.trained_on, self.grid.points, self.probes, self.noise)
        self.horizon = self.probes + scenario.antennas.count
        self.episode_bytes = 2 * np.float32().nbytes * len(scenario.receivers) * ports**2  # The errors' covariance.
        self.observation_space = gym.spaces.Box(0.0, 1.0, (ports, len(Feature)))
        self.action_space = gym.spaces.Discrete(ports)

    @classmethod
    def default_options(cls, scenario: Scenario) -> dict[str, Any]:
        """Unless they are few, half the usual ports in each direction, since the prior grows with their square."""
        aperture = scenario.aperture
        if (usual := aperture.default_port_count()) is None:
            return {}
        halved = (usual - 1) // 2**aperture.freedom + 1
        wanted = halved if aperture.freedom == 1 else min(halved, _MOST_PORTS_OF_REGION)
        return {"ports": enough_ports(scenario, max(wanted, min(usual, _FEW_PORTS)))}

    @classmethod
    def default_settings(cls, scenario: Scenario, options: EnvOptions, has_critic: bool) -> dict[str, Any]:
        return SETTINGS

    @classmethod
    def carried_over(cls, before: Scenario, options: EnvOptions, after: Scenario) -> dict[str, Any]:
        _probes_of(after)
        if is_table(after):
            require_same_ports(PortGrid(before, options).points, after.aperture.ports().points)
        elif is_table(before) or before.aperture.freedom != after.aperture.freedom:
            return cls.default_options(after)
        return {"ports": ports_carried_over(before, options.ports, after)}

    def __getstate__(self) -> dict[str, Any]:
        """Without the prior, which is large, and the worlds, which may hold any function. Both are made again."""
        state = {name: value for name, value in vars(self).items() if name != "worlds"}
        return state | ({"episodes": self.episodes.with_prior(None)} if "episodes" in state else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "episodes" in state:
            self.episodes = self.episodes.with_prior(self.knowledge.prior.mixture)

    @cached_property
    def worlds(self) -> Sequence[World]:  # type: ignore[override]
        """`draw` sets them. Only a copy of the task has to draw them again."""
        worlds, _, copies = self.draw_worlds(self._seeds)
        return [worlds[copy] for copy in copies]

    @cached_property
    def setup(self) -> ProbingSetup:
        antennas, receivers, known = self.scenario.antennas.count, len(self.scenario.receivers), self.knowledge
        return ProbingSetup(
            self.grid.ports, antennas, receivers, self.probes, known.wavelength, known.snr, drift_of(self.scenario)
        )

    @property
    def batch_size(self) -> int:
        """How many episodes to play at a time, where the caller is free to choose."""
        return min(max(_BATCH_BYTES // self.episode_bytes, 1), 100)

    @property
    def positions(self) -> Floats:  # type: ignore[override]
        return self.grid.points[self.episodes.antenna_ports]

    def reset(self, seeds: Sequence[int]) -> Observations:
        self.steps_taken, self.draws = 0, self.draw(seeds)
        self.episodes = self.start(self.draws)
        return self.episodes.observation

    def step(self, actions: Actions) -> Step:
        if self.episodes.is_over:
            raise InputError("the episode is over; call reset")
        self.episodes.choose(np.clip(actions, 0, len(self.grid.ports) - 1).astype(np.int64))
        self.steps_taken += 1
        if not self.episodes.is_over:
            return Step(self.episodes.observation, np.zeros(len(actions)))
        outcome = self.draws.outcome(self.episodes.antenna_ports, self.episodes.probed)
        return Step(self.episodes.observation.copy(), outcome.rewards, outcome)

    def draw(self, seeds: Sequence[int]) -> Draws:
        """The truth and the noise of these seeds' episodes."""
        worlds, rngs, copies = self.draw_worlds(seeds)
        self._seeds = list(seeds)
        channels = np.stack([world.channels(self.grid.points) for world in worlds])
        return Draws.of(self.grid, channels, rngs, self.probes, self.noise)[copies]

    def start(self, draws: Draws) -> Episodes:
        """Episodes that learn of `draws` through their probes alone."""
        return Episodes(self.setup, self.knowledge.prior.mixture, draws.listen, len(draws))

    def probe(self, actor: Actor, measure: Measure) -> Indices:
        """The sorted ports (N,) that `actor` chooses, after one call of `measure` for each round of probes."""
        if not callable(measure):
            raise InputError(f"measure must be a function of port indices, got a {type(measure).__name__}")

        rounds: list[Complexes] = []

        def checked(values: ArrayLike) -> Complexes:
            if self.setup.hears_only_magnitudes:
                return measured_magnitudes(values, "measure")
            return measured_channels(values, "measure", self.trained_on)

        def listen(ports: Indices, _turns: slice) -> Complexes:
            # In order along the aperture, since antennas on a track cannot pass each other.
            order = np.argsort(ports[0])
            rounds.append(_shaped(checked(measure(ports[0, order])), len(self.scenario.receivers), len(order)))
            if len(order) == 1:  # One port cannot show that the phases are missing, but several rounds can.
                checked(np.hstack(rounds))
            return rounds[-1][None, :, np.argsort(order)]

        return Episodes(self.setup, self.knowledge.prior.mixture, listen, 1).play(actor)[0]


def _probes_of(scenario: Scenario) -> int:
    if scenario.pilots is None or scenario.pilots.probes is None:
        raise InputError("pilots.probes: missing; probing needs it, as in `pilots: {probes: 8, snr_db: 20}`")
    if scenario.walks:
        raise InputError(
            "pilots.probes is for receivers who stand; leave out the speeds, or give pilots.slot_s instead"
        )
    if scenario.pilots.probes < (count := scenario.antennas.count):
        raise InputError(
            f"pilots.probes: {count} antennas hear {count} ports at once, so it must be at least {count}, "
            f"got {scenario.pilots.probes}; raise it, or lower antennas.count"
        )
    return scenario.pilots.probes


def _shaped(heard: Complexes, receivers: int, count: int) -> Complexes:
    """What `measure` returned, as channels (K, n)."""
    if heard.shape != (receivers, count) and (receivers, heard.shape) != (1, (count,)):
        raise InputError(
            f"measure must return complex channels of shape ({receivers} receivers, {count} ports), got {heard.shape}"
        )
    return heard.reshape(receivers, count)
