"""The interface of a classical method."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from algorithms.classical.problem import Problem
from fas_env.arrays import Floats
from fas_env.inputs.schema import Model
from fas_env.link.design import Design
from fas_env.scenario import Scenario


class Method(Model):
    """A way to place the antennas, with its settings as fields. All methods get the objective's own beams."""

    is_seeded: ClassVar[bool] = True
    """Whether it uses random numbers."""
    has_design: ClassVar[bool] = True
    """Whether it ends in one placement. Otherwise it has only a `worth`."""

    @abstractmethod
    def positions(self, problem: Problem, rng: np.random.Generator) -> Floats:
        """Feasible positions (N, D), in metres."""

    def check(self, scenario: Scenario) -> None:
        """Raises an `InputError` if it cannot run on `scenario`. This is quick, and comes before any work."""

    def design(self, problem: Problem, rng: np.random.Generator) -> Design:
        return problem.design(self.positions(problem, rng))

    def value_and_sum_rate(self, problem: Problem, rng: np.random.Generator) -> tuple[float, float | None]:
        """The objective's value, and the sum-rate in bps/Hz if there are beams."""
        design = self.design(problem, rng)
        return design.value, design.sum_rate

    def generator(self, seed: int, draw: int) -> np.random.Generator:
        """Its random numbers for one of many draws, which are independent of the draw's own."""
        return np.random.default_rng([seed, draw, 1])
