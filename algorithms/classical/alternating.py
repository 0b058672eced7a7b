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
    objective = values_of.problem.objective
    climb = _with_shares if objective.is_plain else _choosing_users if objective.has_fast_path else climbed_by_values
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
    channels, batch = values_of.channels, len(starts)
    # Equal shares first: a user whom a poor start leaves unserved would otherwise never count.
    shares = np.full((batch, len(channels)), 1 / len(channels))
    placements, rates = starts, np.full(batch, -np.inf)
    for _ in range(_MOST_ROUNDS):
        placements, before = climb_anywhere(channels, values_of.ports, shares, placements), rates
        shares, rates = rated(channels, placements)
        if (rates <= before).all():
            break
    return placements, rates


def _choosing_users(values_of: PortValues, starts: Indices) -> tuple[Indices, Floats]:
    """The same with more users than antennas, where held shares would keep serving those whom the start suits.

    So each round also climbs once for each user, who takes over the smallest share that is served, and keeps the best.
    """
    channels, users = values_of.channels, len(values_of.channels)
    placements, (shares, rates) = np.sort(starts), rated(channels, starts)
    rows = np.arange(len(starts))
    for _ in range(_MOST_ROUNDS):
        held = shares[rows, None]
        weakest = np.arange(users) == np.where(held > 0, held, np.inf).argmin(axis=-1, keepdims=True)
        swapped = np.where(weakest, 0, held) + np.eye(users) * (held * weakest).sum(axis=-1, keepdims=True)
        # The weakest user takes over its own share, so the held shares are among these.
        tried = climb_anywhere(channels, values_of.ports, swapped.reshape(-1, users), placements[rows].repeat(users, 0))
        tried_shares, tried_rates = rated(channels, tried)
        best = users * np.arange(len(rows)) + tried_rates.reshape(-1, users).argmax(axis=1)
        gains = tried_rates[best] > rates[rows] * (1 + _ROUNDING)
        if not gains.any():
            break
        rows, best = rows[gains], best[gains]
        placements[rows], shares[rows], rates[rows] = tried[best], tried_shares[best], tried_rates[best]
    return placements, rates
