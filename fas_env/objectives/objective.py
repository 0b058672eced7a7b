"""The interface of an objective."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from pydantic import PrivateAttr

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.errors import InputError
from fas_env.inputs.schema import Model
from fas_env.link.beamforming import user_rates

MOST_RECEIVERS_BEYOND_ANTENNAS = 16
"""With more receivers than antennas, the choice of whom to serve is a search that grows quickly."""


@dataclass(frozen=True)
class Link:
    """The numbers of a scenario that an objective may need. The wavelength is in metres, where it is known."""

    antennas: int
    receivers: int
    power_w: float = 1.0
    noise_w: float = 1.0
    wavelength: float | None = None
    subcarriers: int | None = None
    """None for one frequency."""


class Objective(Model):
    """What a scenario asks to maximise: its `objective`, with that section's keys as fields.

    Channels `h` are complex (B, K, N), and scaled so that |h|² is the SNR at full power. On a band they and any beams
    are (B, F, K, N): power and noise are spread evenly, each subcarrier has its own beams, and a value is their mean.

    Attributes:
        name: As in a scenario file.
    """

    name: str
    has_beams: ClassVar[bool] = False
    _link: Link = PrivateAttr(Link(1, 1))

    @property
    def unit(self) -> str:
        """The unit of a value, such as bps/Hz."""
        return "bps/Hz"

    @property
    def title(self) -> str:
        """What a sentence or an axis calls a value."""
        return self.name

    def values(self, h: Complexes, positions: Floats) -> Floats:
        """The values (B,) of channels `h` (B, K, N) from antennas at `positions` (B, N, D) in metres."""
        if h.ndim == 3:
            return self._values(h, positions)
        return self._values(_merged(h), positions.repeat(h.shape[1], axis=0)).reshape(h.shape[:2]).mean(axis=1)

    def beams(self, h: Complexes) -> Complexes | None:
        """The beams behind `values`, for a power budget of 1 on each subcarrier; None if the objective has none."""
        return self._beams(_merged(h)).reshape(h.shape) if self.has_beams else None

    @abstractmethod
    def _values(self, h: Complexes, positions: Floats) -> Floats:
        """`values` at one frequency."""

    def _beams(self, h: Complexes) -> Complexes:
        """`beams` at one frequency."""
        raise InputError(f"the objective {self.name} has no beams")

    def _achieved(self, rates: Floats, channels: Complexes, beams: Complexes) -> Floats:
        """The values (...) of any `beams` in √W at one frequency, whose `rates` (..., K) on `channels` are these."""
        raise InputError(f"the objective {self.name} has no beams")

    def check(self, link: Link) -> None:
        """Raises an `InputError` unless it fits these numbers."""
        if self.has_beams and link.receivers > max(link.antennas, MOST_RECEIVERS_BEYOND_ANTENNAS):
            raise InputError(
                f"receivers: {link.receivers} are too many for {link.antennas} antennas; {self.name} takes as many as "
                f"there are antennas, or else up to {MOST_RECEIVERS_BEYOND_ANTENNAS}"
            )

    def roles(self, h: Complexes, positions: Floats) -> Indices:
        """A number (K,) for each receiver, equal for those that it treats alike. The arguments are a sample."""
        return np.zeros(self.link.receivers, np.int64)

    @property
    def receiver_weights(self) -> Floats:
        """How much each receiver counts, (K,)."""
        return np.ones(self.link.receivers)

    @property
    def is_sum_rate(self) -> bool:
        """Whether it is the sum-rate with no weights."""
        return False

    @property
    def has_fast_path(self) -> bool:
        """Whether it is that at one frequency, for which the classical methods have kernels of their own."""
        return self.is_sum_rate and not self.link.subcarriers

    @property
    def is_plain(self) -> bool:
        """Whether it also has an antenna for each receiver, as the hand-made rules and features assume."""
        return self.has_fast_path and self.link.receivers <= self.link.antennas

    @property
    def link(self) -> Link:
        # Read as an attribute, it would slow each env step.
        return self.__pydantic_private__["_link"]  # type: ignore[index]

    def on(self, link: Link) -> Self:
        """This objective with a scenario's numbers."""
        self.check(link)
        bound = self.model_copy()
        bound._link = link
        return bound

    def scaled(self, channels: Complexes) -> Complexes:
        """Amplitude gains as `h`."""
        return channels * math.sqrt(self.link.power_w / self.link.noise_w)

    def beams_in_watts(self, h: Complexes) -> Complexes | None:
        """`beams` in √W. A band's subcarriers share the budget."""
        beams = self.beams(h)
        return None if beams is None else beams * math.sqrt(self.link.power_w / _subcarriers(h))

    def assess(self, channels: Complexes, positions: Floats, beams: Complexes | None) -> tuple[Floats, Floats | None]:
        """The values (B,) and any rates (B, K) on true gains (B, K, N), with `beams` in √W where it has some."""
        if beams is None:
            return self.values(self.scaled(channels), positions), None
        if channels.ndim > 3:
            beams = beams * math.sqrt(_subcarriers(channels))  # At the band's power and noise, the SNR is the same.
        rates = user_rates(channels, beams, self.link.noise_w)
        values = self._achieved(rates, channels, beams)
        return (values, rates) if channels.ndim == 3 else (values.mean(axis=1), rates.mean(axis=1))


def _merged(h: Complexes) -> Complexes:
    """A band's subcarriers as further items of the batch."""
    return h.reshape(-1, *h.shape[-2:])


def _subcarriers(h: Complexes) -> int:
    return math.prod(h.shape[1:-2])
