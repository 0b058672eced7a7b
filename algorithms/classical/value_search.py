"""`search` for any objective. All that it asks of one is values, in batches.

Many placements race: each tries random moves, the worse half drops out, and the rest get twice the moves. The winners
climb to a local optimum on the ports, and then between them.
"""

import math

import numpy as np

from algorithms.classical.alternating import climbed_by_values, grid_for
from algorithms.classical.climbing import climb_anywhere
from algorithms.classical.grid_walk import combinations
from algorithms.classical.pool import best_distinct, open_shares
from algorithms.classical.problem import PortValues, Problem
from fas_env.arrays import Floats, Indices
from fas_env.channels.bands import at_carrier

# Up to so many combinations, all are tried. Where antennas also move between the ports, that proves less.
_ALL_TRIED, _ALL_TRIED_BEFORE_POLISH = 250_000, 20_000
_RUNNERS, _FIRST_MOVES, _FINALISTS = 128, 6, 2
_STARTS_PER_RUNNER = 2
# How many of the best placements try how many moves between the ports, in how many steps.
_POLISH_STAGES = ((24, 6, 6), (4, 16, 12), (1, 32, 24))
_FIRST_STEP = 1 / 24  # In wavelengths.
_LONGER, _SHORTER = 1.15, 0.5


def search_by_values(problem: Problem, rng: np.random.Generator, effort: float) -> Floats:
    """The best positions (N, D) found. `effort` scales the number of starts."""
    values_of = PortValues(problem, grid_for(problem.aperture, problem.count))
    placements, _ = search_on_ports(values_of, rng, effort)
    positions = values_of.ports.points[placements]
    return polished(problem, positions, rng, effort) if problem.aperture.freedom else positions[0]


def search_on_ports(values_of: PortValues, rng: np.random.Generator, effort: float) -> tuple[Indices, Floats]:
    """Good placements (B, N) on the ports with their values (B,), best first."""
    ports, count = values_of.ports, values_of.problem.count
    limit = _ALL_TRIED_BEFORE_POLISH if values_of.problem.aperture.freedom else _ALL_TRIED
    if count == 1 or math.comb(len(ports), count) <= limit * effort:
        every = np.concatenate([batch[ports.is_feasible(batch)] for batch in combinations(len(ports), count, limit)])
        return _best(every, values_of(every), _RUNNERS)
    runners = max(round(_RUNNERS * effort), 2)
    starts = _starts(values_of, rng, _STARTS_PER_RUNNER * runners)
    placements, values = _best(starts, values_of(starts), len(starts))
    finalists, moves = max(round(_FINALISTS * effort), 1), _FIRST_MOVES
    while runners > finalists:
        for _ in range(max(count // 2, 2)):
            placements[:runners], values[:runners] = _moved(
                values_of, placements[:runners], values[:runners], moves, rng
            )
        placements, values = _best(placements, values, len(placements))
        runners, moves = runners // 2, 2 * moves
    placements[:finalists], values[:finalists] = climbed_by_values(values_of, placements[:finalists])
    return _best(placements, values, _RUNNERS)


def polished(problem: Problem, starts: Floats, rng: np.random.Generator, effort: float) -> Floats:
    """The best positions (N, D) that random steps of a shrinking size reach from `starts` (B, N, D), best first."""
    aperture, count = problem.aperture, problem.count
    # In a crowded aperture the ports may hold nothing as good as the plain array.
    positions = np.concatenate([aperture.compact_positions(count)[None], starts])
    values, steps = problem.values(positions), np.full(len(positions), _FIRST_STEP * problem.scenario.wavelength)
    for kept, moves, rounds in _POLISH_STAGES:
        order = np.argsort(-values, kind="stable")[: math.ceil(kept * effort)]
        positions, values, steps, rows = positions[order], values[order], steps[order], np.arange(len(order))
        for _ in range(math.ceil(rounds * min(effort, 1) * max(count / 4, 1))):
            shape = (len(rows), moves, count, 1)
            sizes = steps[:, None, None, None] * rng.lognormal(0, 0.5, shape) * (rng.random(shape) < 0.3 + 0.7 / count)
            wanted = positions[:, None] + sizes * rng.standard_normal((*shape[:-1], positions.shape[-1]))
            tried = aperture.made_feasible(wanted.reshape(-1, *positions.shape[1:])).reshape(wanted.shape)
            tried_values = problem.values(tried)
            best = tried_values.argmax(axis=1)
            gains = tried_values[rows, best] > values
            positions[gains], values[gains] = tried[rows, best][gains], tried_values[rows, best][gains]
            steps *= np.where(gains, _LONGER, _SHORTER)
    return positions[values.argmax()]


def _starts(values_of: PortValues, rng: np.random.Generator, size: int) -> Indices:
    """Random placements (`size`, N). Most are first moved to where some of the receivers have a high sum-rate.

    That is a guess, which costs less than a few values and suits many objectives. The values alone judge it.
    """
    ports, count, users = values_of.ports, values_of.problem.count, values_of.problem.users
    starts = ports.made_feasible(rng.integers(len(ports), size=(size, count)))
    guessed = 3 * size // 4
    shares = open_shares(rng, guessed, users, count)
    shares[::2] *= rng.random(shares[::2].shape) ** 3
    shares /= shares.sum(axis=1, keepdims=True)
    starts[:guessed] = climb_anywhere(at_carrier(values_of.channels), ports, shares, starts[:guessed])
    return starts


def _moved(
    values_of: PortValues, placements: Indices, values: Floats, moves: int, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    """Each placement after the best of so many random `moves`, if that gains. One antenna jumps, or some step aside."""
    ports, (batch, count) = values_of.ports, placements.shape
    tried = placements.repeat(moves, axis=0)
    jumps = rng.random((len(tried), 1)) < 0.5
    is_chosen = np.arange(count) == rng.integers(count, size=jumps.shape)
    steps = ~jumps & (is_chosen | (rng.random(tried.shape) < 0.5 / count))
    aside = ports.neighbours[tried, rng.integers(ports.neighbours.shape[1], size=tried.shape)]
    tried = np.sort(
        np.where(jumps & is_chosen, rng.integers(len(ports), size=jumps.shape), np.where(steps, aside, tried))
    )
    is_feasible, tried_values = ports.is_feasible(tried), np.full(len(tried), -np.inf)
    tried_values[is_feasible] = values_of(tried[is_feasible])
    best = moves * np.arange(batch) + tried_values.reshape(batch, moves).argmax(axis=1)
    gains = tried_values[best] > values
    return np.where(gains[:, None], tried[best], placements), np.where(gains, tried_values[best], values)


def _best(placements: Indices, values: Floats, count: int) -> tuple[Indices, Floats]:
    kept = best_distinct(placements, values, count)
    return placements[kept], values[kept]
