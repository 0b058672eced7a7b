"""The interface of everything that channels come from."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fas_env.arrays import Complexes, Floats
from fas_env.inputs.schema import Model
from fas_env.setting import Setting


@dataclass(frozen=True, eq=False)
class World:
    """One state of the channel: where the receivers are, and what lies between them and the antennas.

    Attributes:
        gains: Maps antenna positions (P, D) in metres to complex amplitude gains (K, P), or (F, K, P) on
            a band of F subcarriers. It must give the same gains for the same points each time.
        receivers: Their positions (K, 2 or 3) in metres, where they are known. Pictures show them.
    """

    gains: Callable[[Floats], Complexes]
    receivers: Floats | None = None

    def channels(self, positions: ArrayLike) -> Complexes:
        """The channels (..., K, N), or (..., F, K, N) on a band, from antennas at `positions` (..., N, D)."""
        points = np.asarray(positions, dtype=float)
        if points.ndim == 2:
            return self.gains(points)
        gains = self.gains(points.reshape(-1, points.shape[-1]))
        spread, own = gains.reshape(*gains.shape[:-1], *points.shape[:-1]), gains.ndim - 1
        return spread.transpose(*range(own, spread.ndim - 1), *range(own), -1)


class ChannelSource(ABC):
    """Draws worlds. Derive from it, write `draw`, and register it or pass an instance as a scenario's `channel`."""

    is_random = True
    """Whether the worlds differ. Set it to False for one fixed channel, which then has one best design."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> World:
        """A world. All its randomness must come from `rng`, so that equal seeds give equal worlds."""

    def planned(self) -> "ChannelSource":
        """What is known beforehand: this source without any uncertainty about the room."""
        return self

    def unseen_by(self, training: "ChannelSource") -> "ChannelSource":
        """The source to evaluate on, for a policy that learned from `training`. Other seeds are usually enough."""
        return self

    def warnings(self) -> list[str]:
        """What a user should hear before work starts, a line for each."""
        return []

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A scenario copies what it is given, but shares a source that holds an open file or a lock."""
        try:
            twin = memo[id(self)] = copy.copy(self)
            vars(twin).update(copy.deepcopy(vars(twin), memo))
        except Exception:
            twin = memo[id(self)] = self
        return twin


class SourceKeys(Model):
    """The `channel` section of a scenario. Each kind of source derives its own."""

    @abstractmethod
    def build(self, scenario: Setting) -> ChannelSource:
        """The source for this scenario, or an `InputError` if the two do not fit. It must be quick."""

    @property
    def port_points(self) -> Floats | None:
        """The only points (P, D) at which it has channels, or None if it has them everywhere."""
        return None

    @property
    def subcarrier_count(self) -> int | None:
        """How many subcarriers it has, if it has channels only at certain ones."""
        return None

    @property
    def noise_over_power(self) -> float | None:
        """The noise power as a share of the transmit power, if it sets that in place of `noise_dbm`."""
        return None

    @property
    def default_frequency_ghz(self) -> float | None:
        """The carrier where the scenario names none."""
        return None
