"""`random`: the best of many uniformly random placements."""

from typing import Annotated

import numpy as np
from pydantic import Field

from algorithms.classical.method import Method
from algorithms.classical.problem import Problem
from fas_env.arrays import Floats
from fas_env.inputs.schema import Count


class BestOfRandom(Method):
    samples: Annotated[Count, Field(ge=1, le=10_000_000)] = 1000

    def positions(self, problem: Problem, rng: np.random.Generator) -> Floats:
        winners = ((values.max(), batch[values.argmax()]) for batch, values in problem.sampled(rng, self.samples))
        return max(winners, key=lambda winner: winner[0])[1]
