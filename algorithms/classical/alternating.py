"""`alternating`: one antenna at a time, on a grid."""

from typing import Annotated

import numpy as np
from pydantic import Field

from algorithms.classical.climbing import climb_anywhere
from algorithms.classical.method import Method
from algorithms.classical.problem import PortValues, Problem, rated
from fas_env.apertures.aperture import MAX_PORTS, Aperture
from fas_env.apertures.ports import Ports
from fas_env.arrays import Floats, Indices
from fas_env.errors import InputError
from fas_env.inputs.schema import Count
from fas_env.scenario import Scenario

_MOST_ROUNDS = 20
_ROUNDING = 1e-9


class Alternating(Method):
    """Each antenna in turn moves to its best free port while the others stand still, until none moves."""

    starts: Annotated[Count, Field(ge=1, le=10_000)] = 1
    """Runs from random placements, of which the best counts."""
    ports: Annotated[Count, Field(ge=2, le=MAX_PORTS)] | None = None
    """The size of the grid. The default is a policy's, or the grid of minimum spacings if only that has room."""

    def check(self, scenario: Scenario) -> None:
        grid_for(scenario.aperture, scenario.antennas.count, self.ports)

    def positions(self, problem: Problem, rng: np.random.Generator) -> Floats:
        ports = grid_for(problem.aperture, problem.count, self.ports)
        starts = np.array([ports.random_placement(rng, problem.count) for _ in range(self.starts)])
        return ports.points[alternate(PortValues(problem, ports), starts)]


def grid_for(aperture: Aperture, count: int, wanted: int | None = None) -> Ports:
    """`wanted` ports, or else the default ones, or the grid of minimum spacings if only that holds `count`."""
    ports = aperture.ports(wanted)
    if count <= ports.capacity:
        return ports
    if wanted is None:
        return aperture.coarse_ports()
    raise InputError(f"ports: {len(ports)} ports cannot hold {count} antennas {ports.spacing:g} m apart; raise it")


def alternate(values_of: PortValues, starts: Indices) -> Indices:
    """The best placement (N,) that any of the feasible `starts` (B, N) leads to."""
    climb = _with_shares if values_of.problem.objective.has_fast_path else climbed_by_values
    placements, values = climb(values_of, starts)
    return placements[values.argmax()]


def climbed_by_values(values_of: PortValues, starts: Indices) -> tuple[Indices, Floats]:
    """Tries each antenna on every free port until none moves. Gives the sorted placements (B, N) and values (B,)."""
    placements, values, count = starts.copy(), values_of(starts), starts.shape[1]
    settled = np.zeros(len(starts), int)
    for turn in range(_MOST_ROUNDS * count):
        if not len(rows := np.flatnonzero(settled < count)):
            break
        others = np.ascontiguousarray(np.delete(placements[rows], turn % count, axis=1))
        row, port = np.nonzero(values_of.ports.allowed(others))
        tried = np.full((len(rows), len(values_of.ports)), -np.inf)
        tried[row, port] = values_of(np.sort(np.column_stack([others[row], port])))
        gains = tried.max(axis=1) > values[rows] + _ROUNDING * abs(values[rows])
        placements[rows[gains], turn % count] = tried[gains].argmax(axis=1)
        values[rows[gains]] = tried[gains].max(axis=1)
        settled[rows] = np.where(gains, 1, settled[rows] + 1)
    return np.sort(placements), values


def _with_shares(values_of: PortValues, starts: Indices) -> tuple[Indices, Floats]:
    """The sum-rate's fast path. It alternates between the ports and WMMSE's power shares, until the rate is still."""
    channels, (batch, count) = values_of.channels, starts.shape
    # Equal shares first, if all can be served: a user whom a poor start leaves unserved would otherwise never count.
    users = len(channels)
    shares = np.full((batch, users), 1 / users) if users <= count else rated(channels, starts)[0]
    placements, rates = starts, np.full(batch, -np.inf)
    for _ in range(_MOST_ROUNDS):
        placements, before = climb_anywhere(channels, values_of.ports, shares, placements), rates
        shares, rates = rated(channels, placements)
        if (rates <= before).all():
            break
    return placements, rates
