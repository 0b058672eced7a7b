"""`search`, the strongest classical method."""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from algorithms.classical.method import Method
from algorithms.classical.port_search import search_ports
from algorithms.classical.problem import Problem
from algorithms.classical.region_search import search_region
from algorithms.classical.track_search import search_track
from algorithms.classical.value_search import search_by_values
from fas_env.apertures.aperture import Aperture
from fas_env.apertures.region import PlanarRegion
from fas_env.apertures.track import Track
from fas_env.arrays import Floats
from fas_env.channels.source import World
from fas_env.errors import InputError
from fas_env.inputs.schema import Number
from fas_env.link.design import Design
from fas_env.scenario import Scenario

# The sum-rate's fast paths. Any other aperture is searched on its ports.
_BETWEEN_PORTS: dict[type[Aperture], Callable[[Problem, np.random.Generator, float], Floats]] = {
    Track: search_track,
    PlanarRegion: search_region,
}


class Search(Method):
    """Local search from many starts, then a polish between the ports."""

    effort: Annotated[Number, Field(gt=0, le=1000)] = 1.0
    """Scales the number of starts."""

    def positions(self, problem: Problem, rng: np.random.Generator) -> Floats:
        if not problem.objective.has_fast_path:
            return search_by_values(problem, rng, self.effort)
        return _BETWEEN_PORTS.get(type(problem.aperture), search_ports)(problem, rng, self.effort)

    def generator(self, seed: int, draw: int) -> np.random.Generator:
        """The same for each draw, so that the result is the one that a policy is compared with."""
        return np.random.default_rng(seed)


def search(scenario: Scenario, seed: int = 0, effort: float = 1.0, *, world: World | None = None) -> Design:
    """The best design that a multi-start search finds for the scenario's objective.

    Args:
        scenario: One with fixed receivers, unless `world` is given.
        seed: Seeds the starts.
        effort: Scales the number of starts.
        world: A draw of `scenario.source`.
    """
    if not 0 < effort < math.inf:
        raise InputError(f"effort: it must be a positive number, got {effort}")
    return Search.model_construct(effort=effort).design(Problem(scenario, world), np.random.default_rng(seed))
