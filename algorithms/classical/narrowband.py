"""`narrowband`: what is left on a band of a design that was made for one frequency."""

from dataclasses import replace

import numpy as np

from algorithms.classical.multistart import Search
from algorithms.classical.problem import Problem
from fas_env.arrays import Floats
from fas_env.channels.bands import narrowed


class Narrowband(Search):
    """The positions that `search` finds for the carrier alone. Each subcarrier still gets its own beams."""

    def positions(self, problem: Problem, rng: np.random.Generator) -> Floats:
        objective = problem.objective.on(replace(problem.objective.link, subcarriers=None))
        scenario = problem.scenario.model_copy(update={"bandwidth_mhz": 0.0, "objective": objective})
        return super().positions(Problem(scenario, narrowed(problem.world)), rng)
