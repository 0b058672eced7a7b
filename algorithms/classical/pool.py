"""The candidates of a multi-start search."""

from dataclasses import dataclass

import numpy as np

from fas_env.arrays import Floats, Indices

GENERATIONS = 8
_STARTS_PER_ANTENNA = 8
# A climb costs about (N K)², which this caps for a generation of the largest arrays.
_GENERATION_WORK = 3e7


def generation_size(antennas: int, users: int, effort: float) -> int:
    """How many placements a generation climbs from."""
    return max(round(effort * min(_STARTS_PER_ANTENNA * antennas, _GENERATION_WORK / (antennas * users) ** 2)), 2)


def open_shares(rng: np.random.Generator, starts: int, users: int, antennas: int) -> Floats:
    """Equal shares (`starts`, K) for all users, or for a random N of them where there are more."""
    if users <= antennas:
        return np.full((starts, users), 1 / users)
    return (rng.random((starts, users)).argsort(axis=1) < antennas) / antennas


def second_chance(rng: np.random.Generator, shares: Floats, antennas: int) -> Floats:
    """`shares` (B, K) in which users who were left unserved count again."""
    fresh = open_shares(rng, len(shares), shares.shape[1], antennas)
    return (shares + fresh) / 2 if shares.shape[1] <= antennas else fresh


def best_distinct(placements: Indices, values: Floats, count: int) -> Indices:
    """The indices of the best `count` of the sorted `placements` (B, N), each placement once, best first."""
    order = np.lexsort((*placements.T, -values))
    is_new = np.r_[True, np.diff(placements[order], axis=0).any(axis=1)]
    return order[is_new][:count]


@dataclass(frozen=True)
class Pool:
    """Placements (B, N) as sorted ports or cells, with their WMMSE shares (B, K) and sum-rates (B,)."""

    cells: Indices
    shares: Floats
    rates: Floats

    def best(self, count: int) -> "Pool":
        kept = best_distinct(self.cells, self.rates, count)
        return Pool(self.cells[kept], self.shares[kept], self.rates[kept])

    def __add__(self, other: "Pool") -> "Pool":
        return Pool(np.r_[self.cells, other.cells], np.r_[self.shares, other.shares], np.r_[self.rates, other.rates])
