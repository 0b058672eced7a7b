"""`selection`: antenna selection from a fixed array of twice the size."""

import itertools
import math
from typing import ClassVar

import numpy as np

from algorithms.classical.alternating import alternate
from algorithms.classical.method import Method
from algorithms.classical.problem import PortValues, Problem
from fas_env.apertures.ports import Ports
from fas_env.arrays import Floats

_MOST_SUBSETS = math.comb(16, 8)
_STARTS = 32


class Selection(Method):
    """The best N elements of a compact array of 2N, or of as many as fit.

    Up to N = 8 every subset is rated. Above that, elements are exchanged one at a time from several starts.
    """

    is_seeded: ClassVar[bool] = False

    def positions(self, problem: Problem, rng: np.random.Generator) -> Floats:
        elements = Ports(problem.aperture.compact_positions(2 * problem.count), problem.aperture.spacing)
        values_of = PortValues(problem, elements)
        if math.comb(len(elements), problem.count) <= _MOST_SUBSETS:
            subsets = np.array(list(itertools.combinations(range(len(elements)), problem.count)))
            return elements.points[subsets[values_of(subsets).argmax()]]
        starts = np.random.default_rng(0).random((_STARTS, len(elements))).argsort()[:, : problem.count]
        return elements.points[alternate(values_of, starts)]
