"""How antennas move between the ports of a track, under a speed limit."""

import math

import numpy as np

from fas_env.arrays import Indices, Mask
from fas_env.scenario import Scenario

STAY = 0
"""The index of the move that goes nowhere."""

_PORTS_PER_WAVELENGTH = 6
_DEFAULT_PORTS = (8, 4096)  # The fewest and the most.
_ROUNDING = 1e-9


class Motion:
    """The moves that one scenario allows. A hop is one move, and takes one slot unless the antennas are slow.

    Attributes:
        ports: The track's ports.
        start: Where the antennas start, (N,): each in the middle of its share of the track.
        reach: The most ports that a hop covers.
        hop_slots: The slots that a hop takes. Until its last one, the antenna counts as on the port that it left.
        moves: What an antenna chooses among, in ports (M,): 0, ±1, ±2, ±4 and so on, up to ±`reach`.
    """

    def __init__(self, scenario: Scenario, ports: int | None) -> None:
        self.ports = scenario.track.ports(ports)
        count, gap = scenario.antennas.count, self.ports.gap
        self._reserved = gap * np.arange(count)
        self._slack = len(self.ports) - 1 - gap * (count - 1)
        middles = np.round((np.arange(count) + 0.5) / count * (len(self.ports) - 1)).astype(np.int64)
        self.start = np.maximum.accumulate(np.clip(middles - self._reserved, 0, self._slack)) + self._reserved

        ports_per_slot = travel_m(scenario) / self.ports.step * (1 + _ROUNDING)
        self.reach = min(max(int(ports_per_slot), 1), len(self.ports) - 1) if ports_per_slot else 0
        self.hop_slots = math.ceil(min(1 / ports_per_slot, 1e9)) if ports_per_slot else 1
        sizes = sorted({min(2**power, self.reach) for power in range(self.reach.bit_length() + 1)})
        self.moves = np.array([0, *(sign * size for size in sizes for sign in (-1, 1))])

    def random_ports(self, rng: np.random.Generator) -> Indices:
        """Any ports (N,) that keep the order and the spacing."""
        return np.sort(rng.integers(self._slack + 1, size=len(self.start))) + self._reserved

    def free_ports(self, ports: Indices) -> tuple[Indices, Indices]:
        """How many ports (B, N) each antenna could go down and up the track, if its neighbours stayed."""
        slack = np.empty((len(ports), ports.shape[1] + 2), np.int64)
        slack[:, 0], slack[:, 1:-1], slack[:, -1] = 0, ports - self._reserved, self._slack
        between = slack[:, 1:] - slack[:, :-1]
        return between[:, :-1], between[:, 1:]

    def moved(self, ports: Indices, moves: Indices) -> Indices:
        """The ports (B, N) after `moves` (B, N). A move ends early at the end of the track or at a neighbour."""
        slack = ports - self._reserved
        wanted = np.clip(slack + moves, 0, self._slack)
        # Those that go up the track move first, so they have the right of way.
        raised = np.minimum.accumulate(np.maximum(wanted, slack)[:, ::-1], axis=1)[:, ::-1]
        return np.maximum.accumulate(np.where(moves < 0, wanted, raised), axis=1) + self._reserved


class Carriages:
    """The antennas of B episodes on their way.

    Attributes:
        ports: Where they stand, (B, N).
        last_moves: By how many ports they got there in this slot, (B, N).
        slot: How many slots have passed.
    """

    def __init__(self, motion: Motion, batch: int, ports: Indices | None = None) -> None:
        """They start on `ports` (B, N), or else at `motion.start`."""
        self.motion, self.slot = motion, 0
        self.ports = self._targets = np.tile(motion.start, (batch, 1)) if ports is None else ports
        self.last_moves = np.zeros_like(self.ports)

    @property
    def can_choose(self) -> bool:
        """Whether a hop starts now."""
        return self.slot % self.motion.hop_slots == 0

    def allowed(self) -> Mask:
        """The moves (B, N, M) that each antenna can make whole, if its neighbours stay."""
        (down, up), moves = self.motion.free_ports(self.ports), self.motion.moves
        fits = (moves >= -down[..., None]) & (moves <= up[..., None])
        return fits & ((moves == 0) | self.can_choose)

    def advance(self, moves: Indices) -> None:
        """Goes on by one slot. `moves` (B, N), in ports, count only where a hop starts."""
        if self.can_choose:
            self._targets = self.motion.moved(self.ports, np.clip(moves, -self.motion.reach, self.motion.reach))
        self.slot += 1
        arrived = self._targets if self.can_choose else self.ports
        self.ports, self.last_moves = arrived, arrived - self.ports


def travel_m(scenario: Scenario) -> float:
    """How far an antenna can go in one slot."""
    assert scenario.pilots and scenario.pilots.slot_s and scenario.antennas.max_speed_m_s is not None
    return scenario.antennas.max_speed_m_s * scenario.pilots.slot_s


def suited_port_count(scenario: Scenario) -> int:
    """About six ports to a wavelength, so spaced that whole ports and whole slots lose little of the speed."""
    travel, step = travel_m(scenario), scenario.wavelength / _PORTS_PER_WAVELENGTH
    if travel >= step:
        step = travel / round(travel / step)
    elif travel > _ROUNDING:
        step = travel * round(step / travel)
    fewest, most = _DEFAULT_PORTS
    return min(max(math.ceil(scenario.track.length / step - _ROUNDING) + 1, fewest), most)
