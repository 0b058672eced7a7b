"""Goes through all combinations of an aperture's coarse ports."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from algorithms.classical.bounds import contenders
from algorithms.classical.climbing import climb_anywhere
from algorithms.classical.problem import PortValues, Problem, rated
from fas_env.arrays import Floats, Indices
from fas_env.scenario import Scenario

_BATCH = 1024
_WARM_STARTS = 16
# A search checks its result against the grid, up to this many combinations and this many WMMSE runs times K².
_CHECKED_COMBINATIONS, _CHECK_WORK = 5_000_000, 200_000


def grid_combinations(scenario: Scenario) -> int:
    """How many placements a walk has to consider. Nothing is traced."""
    return math.comb(scenario.aperture.coarse_port_count(), scenario.antennas.count)


def combinations(ports: int, count: int, size: int) -> Iterator[Indices]:
    """Every choice of `count` among so many `ports`, in ascending order and in batches (`size` or fewer, `count`)."""
    flat = itertools.chain.from_iterable(itertools.combinations(range(ports), count))
    while len(batch := np.fromiter(itertools.islice(flat, size * count), np.int64)):
        yield batch.reshape(-1, count)


class GridWalk:
    """Keeps as `best` the feasible combination whose value most exceeds `value`.

    For the sum-rate, WMMSE is spared where an upper bound on the rate of any beams is below the best rate so far.
    """

    def __init__(self, problem: Problem, value: float = -math.inf) -> None:
        self.best: Indices | None = None
        self.value = value
        self._evaluated = 0
        self._ports = problem.aperture.coarse_ports()
        self._values_of, self._has_bounds = PortValues(problem, self._ports), problem.objective.has_fast_path
        self._channels, self._cursor = self._values_of.channels, np.arange(problem.count)
        self._unbounded = combinations(len(self._ports), problem.count, _BATCH)

    @classmethod
    def better_than(cls, problem: Problem, value: float) -> "GridWalk | None":
        """A walk that found a combination above `value`, if a quick one does."""
        if grid_combinations(problem.scenario) > _CHECKED_COMBINATIONS:
            return None
        walk = cls(problem, value)
        while not walk.is_done and walk._evaluated * problem.users**2 < _CHECK_WORK:
            walk.advance()
        return None if walk.best is None else walk

    @property
    def positions(self) -> Floats:
        """Those of `best`, (N, D)."""
        assert self.best is not None
        return self._ports.points[self.best]

    @property
    def is_done(self) -> bool:
        return bool(self._cursor[0] < 0)

    @property
    def progress(self) -> float:
        """The share of the combinations that an unfinished walk has passed."""
        points, count = len(self._ports), len(self._cursor)
        ahead = sum(math.comb(points - 1 - port, count - n) for n, port in enumerate(self._cursor.tolist()))
        return 1 - ahead / math.comb(points, count)

    def warm_up(self) -> None:
        """Finds a good combination. That makes the bound bite sooner; the result does not depend on it."""
        if not self._has_bounds:
            return
        rng, count = np.random.default_rng(0), len(self._cursor)
        starts = np.array([self._ports.random_placement(rng, count) for _ in range(_WARM_STARTS)])
        self._consider(climb_anywhere(self._channels, self._ports, rated(self._channels, starts)[0], starts))

    def advance(self) -> None:
        if self._has_bounds:
            self._consider(contenders(self._channels, self.value, self._cursor, _BATCH))
        elif (batch := next(self._unbounded, None)) is None:
            self._cursor[0] = -1
        else:
            self._consider(batch)
            self._cursor[:] = batch[-1]

    def _consider(self, placements: Indices) -> None:
        feasible = placements[self._ports.is_feasible(placements)]
        values = self._values_of(feasible)
        self._evaluated += len(values)
        if len(values) and values.max() > self.value:
            self.best, self.value = feasible[values.argmax()], values.max()
