"""`pso`: particle swarm optimisation, with a whole placement as a particle."""

from typing import Annotated

import numpy as np
from pydantic import Field

from algorithms.classical.method import Method
from algorithms.classical.problem import Problem
from fas_env.arrays import Floats
from fas_env.inputs.schema import Count

# The constriction coefficients of Clerc and Kennedy, doi:10.1109/4235.985692.
_INERTIA, _PULL = 0.7298, 1.4962


class ParticleSwarm(Method):
    """Each particle is drawn to its own best placement and to the swarm's.

    A particle that leaves the aperture or breaks the spacing is moved to a feasible placement nearby. Papers often
    use a penalty instead, which wastes most steps where the aperture is crowded.
    """

    particles: Annotated[Count, Field(ge=2, le=10_000)] = 100
    swarm_steps: Annotated[Count, Field(ge=1, le=100_000)] = 50

    def positions(self, problem: Problem, rng: np.random.Generator) -> Floats:
        placements = problem.aperture.random_positions(rng, self.particles, problem.count)
        velocities = np.zeros_like(placements)
        best, best_values = placements.copy(), problem.values(placements)
        for _ in range(self.swarm_steps):
            to_own, to_swarm = _PULL * rng.random((2, *placements.shape))
            velocities *= _INERTIA
            velocities += to_own * (best - placements) + to_swarm * (best[best_values.argmax()] - placements)
            placements = problem.aperture.made_feasible(placements + velocities)
            values = problem.values(placements)
            improved = values > best_values
            best[improved], best_values[improved] = placements[improved], values[improved]
        return best[best_values.argmax()]
