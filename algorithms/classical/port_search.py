"""`search` on ports that lie anywhere: many starts, then for one or two antennas a proof over all combinations."""

import numpy as np

from algorithms.classical.climbing import climb_anywhere
from algorithms.classical.grid_walk import GridWalk
from algorithms.classical.pool import GENERATIONS, Pool, generation_size, open_shares, second_chance
from algorithms.classical.problem import Problem, rated
from fas_env.apertures.ports import Ports
from fas_env.arrays import Floats, Indices

_PROVEN_ANTENNAS = 2


def search_ports(problem: Problem, rng: np.random.Generator, effort: float) -> Floats:
    """The best positions (N, D) found among the aperture's ports. `effort` scales the number of starts."""
    ports = problem.aperture.ports()
    best = explore_ports(problem, ports, rng, effort).best(1)
    if problem.count > _PROVEN_ANTENNAS:
        walk = GridWalk.better_than(problem, best.rates[0])
    else:
        walk = GridWalk(problem, best.rates[0])
        while not walk.is_done:
            walk.advance()
    return ports.points[best.cells[0]] if walk is None or walk.best is None else walk.positions


def explore_ports(problem: Problem, ports: Ports, rng: np.random.Generator, effort: float) -> Pool:
    """Climbs from random starts, and in later generations from shaken copies of the best placements too."""
    count, users, channels = problem.count, problem.users, problem.channels(ports.points)
    size = generation_size(count, users, effort)

    def climbed(shares: Floats, starts: Indices) -> Pool:
        placements = climb_anywhere(channels, ports, shares, starts)
        return Pool(placements, *rated(channels, placements))

    def fresh(starts: int) -> Pool:
        placements = ports.made_feasible(rng.integers(len(ports), size=(starts, count)))
        # Which users to serve is part of the search: half the starts serve all, the rest those they suit.
        shares = open_shares(rng, starts, users, count)
        shares[::2] = rated(channels, placements[::2])[0]
        return climbed(shares, placements)

    def shaken(parents: Pool, starts: int) -> Pool:
        chosen = rng.integers(len(parents.rates), size=starts)
        # In a new order, since the first antenna to climb and the last to be made feasible have the least say.
        placements, shares = rng.permuted(parents.cells[chosen], axis=1), parents.shares[chosen]
        moves = rng.random(placements.shape) < rng.uniform(0.5, 3, (starts, 1)) / count
        placements = np.where(moves, rng.integers(len(ports), size=placements.shape), placements)
        # A third give the users whom their parent left unserved another chance.
        shares[::3] = second_chance(rng, shares[::3], count)
        return climbed(shares, rng.permuted(ports.made_feasible(placements), axis=1))

    pool = fresh(2 * size)
    for _ in range(GENERATIONS):
        pool = pool.best(size)
        pool = pool + shaken(pool.best(size // 2), size) + fresh(size // 4 + 1)
    return pool
