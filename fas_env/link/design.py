"""What every method ends in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fas_env.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Design:
    """Where the antennas stand, what they send, and what that achieves.

    Attributes:
        positions: The antennas, (N, 2 or 3) in metres.
        beams: Complex (K, N) in √W, or (F, K, N) on a band. Receiver k gets |h_kᴴ w_k|². None if the objective
            has no beams.
        rates: Each receiver's, (K,) in bps/Hz, over the whole of any band. None if there are no beams.
        value: What the objective makes of it. The default is the sum-rate.
        objective: The objective's name.
        unit: The value's unit.
    """

    positions: Floats
    beams: Complexes | None
    rates: Floats | None
    value: float = math.nan
    objective: str = "sum-rate"
    unit: str = "bps/Hz"

    def __post_init__(self) -> None:
        if math.isnan(self.value) and self.rates is not None:
            object.__setattr__(self, "value", float(np.sum(self.rates)))

    @property
    def sum_rate(self) -> float | None:
        """The sum of `rates` in bps/Hz, whatever the objective. None if there are no rates."""
        return None if self.rates is None else float(self.rates.sum())

    def to_dict(self) -> dict[str, Any]:
        """The record that `--json` prints, with each beam weight as [re, im]."""
        record = {"objective": self.objective, "value": self.value, "unit": self.unit}
        if self.beams is None or self.rates is None:
            return record | {"positions": self.positions.tolist()}
        return record | {
            "sum_rate": self.sum_rate,
            "rates": self.rates.tolist(),
            "positions": self.positions.tolist(),
            "beams": np.stack([self.beams.real, self.beams.imag], axis=-1).tolist(),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Design":
        """The inverse of `to_dict`."""
        positions = np.array(data["positions"], dtype=float)
        worth = {key: data[key] for key in ("value", "objective", "unit") if key in data}
        if "beams" not in data:
            return cls(positions, None, None, **worth)
        beams = np.array(data["beams"], dtype=float) @ np.array([1, 1j])
        return cls(positions, beams, np.array(data["rates"], dtype=float), **worth)
