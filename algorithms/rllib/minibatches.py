"""Which rows of a batch make up each gradient step, whichever learners hold them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.int64]


def minibatch_sizes(total: int, shards: int, count: int) -> Rows:
    """The rows in each of `count` minibatches, (count,). Each takes an equal part of each of a batch's `shards`."""
    return _part_sizes(_part_sizes(np.array(total), shards), count).sum(axis=0)


def epochs(rows: Rows, total: int, shards: int, count: int, seed: np.random.SeedSequence) -> Iterator[list[Rows]]:
    """For one epoch after another, and each of its `count` minibatches, the places in `rows` of those that it takes.

    Args:
        rows: One learner's rows of the batch, ascending.
        total: The rows of the whole batch.
        shards: The batch is cut into so many, and each is shuffled by itself. So where a learner holds just one,
            all have equally much to do in each step.
        count: The minibatches of an epoch.
        seed: Seeds the shuffling.
    """
    places = np.full(total, -1)
    places[rows] = np.arange(len(rows))
    held = [shard for shard in np.array_split(places, shards) if shard.max() >= 0] or [places[:0]]
    generators = [np.random.default_rng(seed) for _ in held]
    while True:
        parts = [np.array_split(rng.permutation(shard), count) for rng, shard in zip(generators, held, strict=True)]
        yield [taken[taken >= 0] for taken in map(np.concatenate, zip(*parts, strict=True))]


def _part_sizes(totals: Rows, parts: int) -> Rows:
    """As `np.array_split` cuts, (..., parts)."""
    each, more = np.divmod(totals[..., None], parts)
    return each + (np.arange(parts) < more)
