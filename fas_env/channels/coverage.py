"""Where a transmitter's rays arrive: radio maps, and receivers that are out of reach."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fas_env.arrays import Complexes, Floats
from fas_env.channels.tracing.tracer import Tracer
from fas_env.errors import InputError, Note
from fas_env.link.beamforming import link_rate
from fas_env.scenario import Scenario
from fas_env.siting import MIN_LINK_M

MAX_MAP_CELLS = 100_000_000
MAX_MAP_SIDE = 50_000
_STRIP_CELLS = 250_000
_TILE = 16


@dataclass(frozen=True, eq=False)
class RadioMap:
    """The `channel` (Y, X) at the cell centres `x` and `y`: NaN off the floor, and 0 where no ray arrives.

    In a local mean it is real: the root of the rays' summed power.
    """

    scenario: Scenario
    x: Floats
    y: Floats
    channel: Complexes
    is_local_mean: bool = False

    @property
    def path_loss_db(self) -> Floats:
        """With the antennas' patterns, but without `gain_dbi` and `receiver_gain_dbi`."""
        return self.scenario.antennas.gain_dbi + self.scenario.receiver_gain_dbi - self._gain_db

    @property
    def snr_db(self) -> Floats:
        """With all of `power_w` on one antenna."""
        return self._gain_db + 10 * math.log10(self.scenario.power_w / self.scenario.noise_w)

    @property
    def rate(self) -> Floats:
        """log₂(1 + SNR) in bps/Hz."""
        return link_rate(self.channel, self.scenario.power_w, self.scenario.noise_w)

    @property
    def _gain_db(self) -> Floats:
        with np.errstate(divide="ignore"):
            return 20 * np.log10(abs(self.channel))


class MapGrid:
    """Square cells over a room's floor, traced a strip of rows at a time so that memory stays bounded."""

    def __init__(self, scenario: Scenario, tx: ArrayLike, step_m: float, local_mean: bool = False) -> None:
        self._layout = scenario.require_room("a radio map").layout
        self.scenario, self.tx, self.step_m = scenario, scenario.point_inside(tx, "tx"), step_m
        self.is_local_mean = local_mean
        low, high = np.reshape(self._layout.floor.bounds, (2, 2))
        if not 0 < step_m < math.inf:
            raise InputError(f"step: it must be a positive number of metres, got {step_m:g}")
        finest = max(math.sqrt(np.prod(high - low) / MAX_MAP_CELLS), (high - low).max() / MAX_MAP_SIDE)
        if step_m < finest:
            raise InputError(
                f"step: {step_m:g} m is past the limit of {MAX_MAP_CELLS:,} cells or {MAX_MAP_SIDE:,} on a side; "
                f"use {1.05 * finest:.2g} or more"
            )
        if step_m > (high - low).min():
            raise InputError(f"step: {step_m:g} m is wider than the room; give it in metres, as in 0.05")
        counts = np.ceil((high - low) / step_m - 1e-6)
        self.x, self.y = (start + step_m * (np.arange(count) + 0.5) for start, count in zip(low, counts, strict=True))
        self._tracer = Tracer(scenario)
        for note in carrier_notes(scenario, "a radio map"):
            warnings.warn(note, Note, stacklevel=2)

    def strips(self, rows_multiple: int = 1) -> Iterator[RadioMap]:
        """The map from the bottom up. Each strip but the last has a multiple of `rows_multiple` rows."""
        rows = math.ceil(_STRIP_CELLS / len(self.x) / rows_multiple) * rows_multiple
        for start in range(0, len(self.y), rows):
            yield self._strip(self.y[start : start + rows])

    def _strip(self, y: Floats) -> RadioMap:
        on_floor = self._layout.covers(np.stack(np.meshgrid(self.x, y), axis=-1))
        # Tile by tile, as the tracer rules out rays for a whole block of neighbours at once.
        tiles = np.pad(on_floor, [(0, -len(y) % _TILE), (0, 0)]).reshape(-1, _TILE, len(self.x))
        tile_row, column, offset = np.nonzero(tiles.swapaxes(1, 2))
        row = tile_row * _TILE + offset
        points = np.stack([self.x[column], y[row]], axis=-1)
        points[abs(points - self.tx[:2]).max(axis=1) < MIN_LINK_M] = self.tx[:2] + MIN_LINK_M
        channel = np.full(on_floor.shape, np.nan, complex)
        if self.is_local_mean:
            channel[row, column] = np.sqrt(self._tracer.powers(self.tx, points))
        else:
            channel[row, column] = self._tracer.links(self.tx, points)
        return RadioMap(self.scenario, self.x, y, channel, self.is_local_mean)


def carrier_notes(scenario: Scenario, what: str) -> list[str]:
    """For a scenario with a band, the line that `what` leaves it out."""
    if not scenario.band_size:
        return []
    return [f"{what} shows the carrier alone, {scenario.carrier_ghz:g} GHz; bandwidth_mhz has no effect on it"]


def radio_map(scenario: Scenario, tx: ArrayLike, step_m: float, local_mean: bool = False) -> RadioMap:
    """The channel from one transmitter to a grid over the floor, at the receivers' height and the carrier.

    Args:
        scenario: One with a room.
        tx: The transmitter, (2,) or (3,), in metres.
        step_m: The size of a cell.
        local_mean: Whether to add up the rays' powers, as a survey that averages over fading sees them.

    Returns:
        The whole map, which takes 32 bytes a cell to build.
    """
    grid = MapGrid(scenario, tx, step_m, local_mean)
    return RadioMap(scenario, grid.x, grid.y, np.concatenate([strip.channel for strip in grid.strips()]), local_mean)
