"""A placement that is observed as the channel, with no features of any objective."""

from functools import cached_property

import numpy as np

from fas_env.apertures.ports import UNPLACED, Ports
from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.source import ChannelSource, World
from fas_env.envs.neural import observation as columns
from fas_env.envs.options import EnvOptions
from fas_env.envs.parts import Parts
from fas_env.envs.placement import Placement, PortGrid, at_ports
from fas_env.scenario import Scenario
from fas_env.seeds import VALIDATION

_SAMPLES_FOR_ROLES = 32
_MOST_OBSERVED_SUBCARRIERS = 64


class NeuralGrid(PortGrid):
    """The ports, with what an observation says of them and of the receivers."""

    def __init__(self, scenario: Scenario, options: EnvOptions, source: ChannelSource, is_training: bool) -> None:
        """A grid that `is_training` has only the `training_ports` and the `training_subcarriers`."""
        super().__init__(scenario, options)
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        self._kept = options.training_subcarriers if is_training and scenario.band_size else None
        if is_training and options.training_ports:
            self.ports = self._coarser(options.training_ports)
            self.points = self.ports.points
        self._source, self.places = source, np.zeros((3, len(self.ports)))
        self.places[: len(low)] = ((2 * self.points - low - high) / ((high - low).max() or 1)).T

    @property
    def band_shape(self) -> tuple[int, ...]:
        """The leading axis of an observation on a band, or none."""
        size = self.scenario.band_size
        return (min(size, self._kept or size, _MOST_OBSERVED_SUBCARRIERS),) if size else ()

    def channels(self, world: World) -> Complexes:
        channels = super().channels(world)
        return channels[_evenly(len(channels), self._kept)] if self._kept else channels

    def placement(self, observed: Complexes, copies: Indices | None = None) -> Placement:
        return NeuralPlacement(self, observed, copies)

    @cached_property
    def roles_and_weights(self) -> Floats:
        """(2, K). A user's function shows its roles only by its values, so it is tried on a few draws."""
        objective, count = self.scenario.objective, self.scenario.antennas.count
        rng = np.random.default_rng(VALIDATION.start)
        ports = np.array([self.ports.random_placement(rng, count) for _ in range(_SAMPLES_FOR_ROLES)])
        channels = np.stack([self.channels(self._source.draw(rng)) for _ in ports])
        roles = objective.roles(objective.scaled(at_ports(channels, ports)), self.points[ports])
        return np.stack([roles, objective.receiver_weights / objective.receiver_weights.mean()])

    def _coarser(self, count: int) -> Ports:
        """At least `count` ports, and so many that the antennas still have a choice."""
        aperture, every = self.scenario.aperture, self.ports
        while count < len(every):
            if aperture.freedom:
                ports = aperture.ports(count)
            else:
                kept = np.sort(np.random.default_rng(0).choice(len(every), count, replace=False))
                ports = Ports(every.points[kept], every.spacing)
            if ports.capacity >= min(2 * self.scenario.antennas.count, every.capacity):
                return ports
            count *= 2
        return every


class NeuralPlacement(Placement):
    """Its observation has the columns that `observation` lists."""

    _grid: NeuralGrid

    def _prepare(self, distinct: Complexes, copies: Indices) -> None:
        grid, channels, self._copies = self._grid, distinct, copies
        if grid.band_shape:
            channels = channels[:, _evenly(channels.shape[1], *grid.band_shape)]
        *leading, receivers, ports = channels.shape
        # The ports lie along the last axis in memory, which is how the network works on them.
        self._unplaced = np.zeros((*leading, columns.column_count(receivers), ports), np.float32)
        channel, roles, weights = columns.receiver_columns(columns.column_count(receivers))
        parts = np.concatenate([channels.real, channels.imag], axis=-2)
        self._unplaced[..., channel, :] = parts.clip(-columns.LIMIT, columns.LIMIT)
        self._unplaced[..., columns.POSITION, :] = grid.places
        if grid.scenario.objective.is_sum_rate:  # Its receivers are alike, so there may be any number of them.
            self._unplaced[..., weights, :] = 1
        else:
            self._unplaced[..., roles, :], self._unplaced[..., weights, :] = grid.roles_and_weights[..., None]

    def _describe(self, standing: Indices, lifted_from: Indices) -> Parts:
        step, count = self._step, self._count
        is_last = step >= self.steps - 1
        masks = np.zeros((len(standing), columns.MASKS.stop, self._allowed.shape[1]), bool)
        masks[:, columns.ALLOWED] = self._allowed
        rows, antennas = np.nonzero(standing != UNPLACED)
        masks[rows, columns.STANDING, standing[rows, antennas]] = True
        following = standing[:, (step + 1) % count]
        masks[self._rows, columns.LIFTED_NEXT, following] = (following != UNPLACED) & (not is_last)
        if self._unplaced.ndim > masks.ndim:
            masks = masks[:, None]  # They hold for each subcarrier.
        progress = np.array([[max(count - 1 - step, 0)], [is_last]], np.float32)
        return Parts(self._unplaced, self._copies, [(columns.MASKS, masks), (columns.PROGRESS, progress)])


def _evenly(size: int, most: int) -> Indices:
    """The middles of equal parts of a band of `size` subcarriers, for at `most` so many parts."""
    count = min(size, most)
    return (2 * np.arange(count) + 1) * size // (2 * count)
