"""The objectives that need no code. docs/objectives.md has their formulas and sources.

Each imports its kernel when it is first used, so that reading a scenario does not load numba.
"""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.errors import InputError
from fas_env.inputs.schema import Count, Number
from fas_env.link.beamforming import total_power
from fas_env.objectives.objective import Link, Objective

_one_or_more = BeforeValidator(lambda value: [value] if isinstance(value, int) else value)


class SumRate(Objective):
    """Σ_k w_k R_k, with WMMSE beams."""

    has_beams: ClassVar[bool] = True
    weights: tuple[Annotated[Number, Field(ge=0, le=1e6)], ...] | None = None

    def _values(self, h: Complexes, positions: Floats) -> Floats:
        from fas_env.link.wmmse import wmmse_shares

        return wmmse_shares(h, 1.0, 1.0, weights=self.weights)[1]

    def _beams(self, h: Complexes) -> Complexes:
        from fas_env.link.wmmse import wmmse_beams

        return wmmse_beams(h, 1.0, 1.0, weights=self.weights)

    def _achieved(self, rates: Floats, channels: Complexes, beams: Complexes) -> Floats:
        return rates.sum(axis=-1) if self.weights is None else rates @ self.receiver_weights

    def check(self, link: Link) -> None:
        super().check(link)
        if self.weights is not None and len(self.weights) != link.receivers:
            raise InputError(f"objective.weights: give one for each of {link.receivers} receivers, got {self.weights}")
        if self.weights is not None and not any(self.weights):
            raise InputError("objective.weights: all are 0, so no placement is better than another; raise one")

    @property
    def receiver_weights(self) -> Floats:
        return super().receiver_weights if self.weights is None else np.array(self.weights)

    @property
    def is_sum_rate(self) -> bool:
        return self.weights is None

    @property
    def title(self) -> str:
        return self.name if self.weights is None else f"weighted {self.name}"


class MaxMin(Objective):
    """min_k R_k, with the optimal linear beams."""

    has_beams: ClassVar[bool] = True

    def _values(self, h: Complexes, positions: Floats) -> Floats:
        from fas_env.link.balancing import balanced_shares

        return balanced_shares(h)[1]

    def _beams(self, h: Complexes) -> Complexes:
        from fas_env.link.balancing import balanced_shares
        from fas_env.link.duality import share_beams

        return share_beams(h, balanced_shares(h)[0], 1.0, 1.0)

    def _achieved(self, rates: Floats, channels: Complexes, beams: Complexes) -> Floats:
        return rates.min(axis=-1)

    @property
    def title(self) -> str:
        return "max-min rate"


class Secrecy(Objective):
    """Σ_k max(R_k - log2(1 + Σ_e |h_eᴴ w_k|²), 0): the eavesdroppers collude, and cancel the other streams."""

    has_beams: ClassVar[bool] = True
    eavesdroppers: Annotated[tuple[Annotated[Count, Field(ge=0)], ...], _one_or_more] | None = None
    """Counted from 0. The default is the last receiver."""

    def _values(self, h: Complexes, positions: Floats) -> Floats:
        from fas_env.link.wiretap import secrecy_beams

        return secrecy_beams(h, self._listens)[1]

    def _beams(self, h: Complexes) -> Complexes:
        from fas_env.link.wiretap import secrecy_beams

        return secrecy_beams(h, self._listens)[0]

    def _achieved(self, rates: Floats, channels: Complexes, beams: Complexes) -> Floats:
        overheard = (abs(channels[..., self._listens, :].conj() @ beams.swapaxes(-1, -2)) ** 2).sum(axis=-2)
        return np.maximum(rates - np.log2(1 + overheard / self.link.noise_w), 0).sum(axis=-1)

    def check(self, link: Link) -> None:
        super().check(link)
        listeners = {link.receivers - 1} if self.eavesdroppers is None else set(self.eavesdroppers)
        if not listeners or max(listeners) >= link.receivers:
            raise InputError(
                f"objective.eavesdroppers: name some of the receivers 0 to {link.receivers - 1}, "
                f"got {sorted(listeners)}"
            )
        if len(listeners) == link.receivers:
            raise InputError("objective.eavesdroppers: every receiver only listens; add one that is served")

    def roles(self, h: Complexes, positions: Floats) -> Indices:
        return self._listens.astype(np.int64)

    @property
    def title(self) -> str:
        return "secrecy rate"

    @property
    def _listens(self) -> np.ndarray:
        listens = np.zeros(self.link.receivers, bool)
        listens[list(self.eavesdroppers or [-1])] = True
        return listens


class EnergyEfficiency(Objective):
    """Σ_k R_k / (transmit power + circuit power). The beams may leave part of the budget unspent."""

    has_beams: ClassVar[bool] = True
    circuit_power_w: Annotated[Number, Field(ge=1e-9, le=1e6)] = 0.1

    def _values(self, h: Complexes, positions: Floats) -> Floats:
        return self._optimum(h)[1] / self.link.power_w

    def _beams(self, h: Complexes) -> Complexes:
        from fas_env.link.duality import share_beams

        powers = self._optimum(h)[0]
        spent = powers.sum(axis=-1, keepdims=True)
        return share_beams(h * np.sqrt(spent)[..., None], powers / spent, 1.0, 1.0) * np.sqrt(spent)[..., None]

    def _achieved(self, rates: Floats, channels: Complexes, beams: Complexes) -> Floats:
        return rates.sum(axis=-1) / (total_power(beams) + self.circuit_power_w)

    @property
    def unit(self) -> str:
        return "bit/J/Hz"

    @property
    def title(self) -> str:
        return "energy efficiency"

    def _optimum(self, h: Complexes) -> tuple[Floats, Floats]:
        from fas_env.link.efficiency import efficient_powers

        return efficient_powers(h, self.circuit_power_w / self.link.power_w)


class Capacity(Objective):
    """max log2 det(I + H Q Hᴴ) over tr Q ≤ 1: the receivers are the antennas of one device."""

    def _values(self, h: Complexes, positions: Floats) -> Floats:
        wide = h if h.shape[-2] <= h.shape[-1] else h.swapaxes(-1, -2)
        gains = np.linalg.eigvalsh(wide @ wide.conj().swapaxes(-1, -2)).clip(1e-100)[..., ::-1]
        # The water level that the m strongest modes would have falls with m for as long as each of them gets power.
        level = ((1 + (1 / gains).cumsum(axis=-1)) / np.arange(1, gains.shape[-1] + 1)).min(axis=-1, keepdims=True)
        return np.log2(np.maximum(level * gains, 1)).sum(axis=-1)


class Fama(Objective):
    """log2(1 + SINR) at one antenna that receives: receiver 0 sends the wanted signal, and the others interfere."""

    def _values(self, h: Complexes, positions: Floats) -> Floats:
        powers = abs(h[..., 0]) ** 2
        return np.log2(1 + powers[..., 0] / (1 + powers[..., 1:].sum(axis=-1)))

    def check(self, link: Link) -> None:
        if link.antennas != 1:
            raise InputError(
                f"objective: fama has one antenna that receives, got {link.antennas}; set antennas.count=1"
            )

    def roles(self, h: Complexes, positions: Floats) -> Indices:
        return np.minimum(np.arange(self.link.receivers), 1)

    @property
    def title(self) -> str:
        return "FAMA rate"
