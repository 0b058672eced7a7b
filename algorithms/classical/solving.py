"""The one call that runs any classical method."""

import numpy as np

from algorithms.classical.problem import Problem
from algorithms.classical.registry import method_class
from fas_env.channels.source import World
from fas_env.link.design import Design
from fas_env.scenario import Scenario


def solve(
    scenario: Scenario, method: str = "search", seed: int = 0, *, world: World | None = None, **settings: float
) -> Design:
    """The design that a classical method finds for the scenario's objective.

    Args:
        scenario: One with fixed receivers, unless `world` is given.
        method: A name as in `fas solve --method`, such as `pso`.
        seed: Seeds a method that uses random numbers.
        world: A draw of `scenario.source`.
        **settings: The method's own, such as `particles=50`.

    Raises:
        InputError: The method, or one of its settings, is unknown or does not suit the scenario.
    """
    chosen = method_class(method).from_dict(settings, method)
    chosen.check(scenario)
    return chosen.design(Problem(scenario, world), np.random.default_rng(seed))
