"""Tunes the methods that do not learn for their sum-rate, on draws that no evaluation uses."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.estimator import Estimator
from fas_env.channels.estimators.gaussian_process import diffuse_kernel, gaussian_process
from fas_env.channels.estimators.mixture import LEAST_NOISE, GaussianMixture
from fas_env.channels.estimators.probed import ProbedOnly
from fas_env.channels.estimators.pursuit import MatchingPursuit, plane_waves
from fas_env.envs.probing.draws import Draws
from fas_env.envs.probing.features import new_lags
from fas_env.envs.probing.predicted_rates import EXPECTED
from fas_env.envs.probing.rules import CRITERIA, AdaptiveRule, FixedPattern, Method, in_rounds, variance_driven
from fas_env.envs.probing.task import ProbingTask

_Method = TypeVar("_Method", bound=Method)
_Patterned = TypeVar("_Patterned", FixedPattern, AdaptiveRule)

_CUT = 3  # A race keeps one in so many, and gives those so many times the draws.
_FEWEST_DRAWS = 24
_MOST_PATTERNS, _FEWEST_PATTERNS = 81, 9
_OPTIMISMS = (0.0, EXPECTED, 0.5)
_MOST_PATHS = 12
_USUAL_CRITERIA = ("error removed, with hope", "upper confidence bound")


class Tuner:
    """Each estimator gets a race of its settings, two of patterns, and one more of its settings."""

    def __init__(self, task: ProbingTask, draws: int, is_quick: bool = False) -> None:
        """`draws` is how many the finalists of a race are compared on. A quick tuning has only the first two races."""
        self._is_quick = is_quick
        self._task, self._setup, self._rng = task, task.setup, np.random.default_rng(0)
        channels = task.knowledge.channels(draws)
        self._draws = Draws.of(task.grid, channels, [self._rng] * draws, task.probes, task.noise)
        self._patterns = int(np.clip(_CUT * draws // 64, _FEWEST_PATTERNS, _MOST_PATTERNS))
        self._noise, self._winners = max(task.noise, LEAST_NOISE), [self._even_pattern()]

    def steps(self) -> dict[str, Callable[[], Method]]:
        """What tunes each method. Call them in this order, since each starts from the patterns that won before."""
        return {
            "best-probed": self._best_probed,
            "s-bar": lambda: self._race(self._processes())[0],
            "gaussian-process": lambda: self._tuned(self._processes()),
            "omp": lambda: self._tuned(self._pursuits(self._waves())),
            "prior": self._prior,
            "adaptive-rule": lambda: self._best_rule(self._rules()),
        }

    def _best_probed(self) -> FixedPattern:
        return self._tuned([FixedPattern(self._probed_only(), self._winners[-1], optimism=0.0)])

    def _probed_only(self) -> Estimator:
        return ProbedOnly(len(self._setup.ports))

    def _processes(self) -> list[FixedPattern]:
        """Gaussian processes, each with its variance-driven pattern."""
        setup, points = self._setup, self._setup.ports.points
        kernels = {
            "bessel": diffuse_kernel(points, setup.wavelength),
            "wide bessel": diffuse_kernel(points, 1.3 * setup.wavelength),
            "sinc": diffuse_kernel(points, setup.wavelength, in_plane=False),
            "squared exponential": np.exp(-((setup.distances / 0.4) ** 2)),
        }
        return [
            FixedPattern(
                self._process(kernel, noise),
                variance_driven(setup, kernel, noise),
                {"kernel": name, "noise": noise},
                optimism,
            )
            for name, kernel in kernels.items()
            for noise, optimism in itertools.product((self._noise, self._noise + 0.1), _OPTIMISMS[:2])
        ]

    def _process(self, kernel: Floats, noise: float) -> GaussianMixture:
        return gaussian_process(kernel, noise)

    def _waves(self) -> Complexes:
        return plane_waves(self._setup.ports.points, self._setup.wavelength)

    def _pursuits(self, waves: Complexes) -> list[FixedPattern]:
        most = min(self._setup.probes, waves.shape[1], _MOST_PATHS)
        counts = np.unique(np.geomspace(1, most, 5).round().astype(int)).tolist()
        return [
            FixedPattern(MatchingPursuit(waves, paths, ridge), self._winners[-1], {"paths": paths, "ridge": ridge}, 0.0)
            for paths, ridge in itertools.product(counts, (0.05, 0.5, 2.0))
        ]

    def _prior(self) -> FixedPattern:
        prior = self._task.knowledge.prior.mixture
        return self._tuned([FixedPattern(prior, self._winners[-1], optimism=optimism) for optimism in _OPTIMISMS])

    def _rules(self) -> list[AdaptiveRule]:
        """They open with the first round of the prior's best pattern, or with half of its rounds."""
        setup, prior, best = self._setup, self._task.knowledge.prior.mixture, self._winners[-1]
        lengths = sorted({setup.antennas * rounds for rounds in (1, max(len(setup.rounds) // 2, 1))})
        if self._is_quick:  # On so few draws, a race of them all would pick by chance.
            return [AdaptiveRule(prior, best[: lengths[-1]], name) for name in _USUAL_CRITERIA]
        return [AdaptiveRule(prior, best[:length], name) for length in lengths for name in CRITERIA]

    def _best_rule(self, rules: list[AdaptiveRule]) -> AdaptiveRule:
        rule = self._race(rules)[0]
        if self._is_quick:
            return rule
        return self._with_best_pattern(rule, [rule.pattern], max(self._patterns // _CUT // 2, _CUT))

    def _tuned(self, choices: list[FixedPattern]) -> FixedPattern:
        """The best of `choices`, which differ in their settings, with its best pattern."""
        method = self._race(choices)[0]
        method = self._with_best_pattern(method, [method.pattern, *self._winners], self._patterns)
        self._winners.append(method.pattern)
        if self._is_quick:
            return method
        return self._race([replace(choice, pattern=method.pattern) for choice in choices])[0]

    def _with_best_pattern(self, method: _Patterned, known: list[Indices], count: int) -> _Patterned:
        """Races the `known` and `count` random patterns, then the finalists and as many variations of them."""
        patterns = [*known, *self._random_patterns(count, len(method.pattern))]
        finalists: list[_Patterned] = self._race([replace(method, pattern=pattern) for pattern in patterns])
        if self._is_quick:
            return finalists[0]
        parents = np.stack([finalist.pattern for finalist in finalists])
        varied: Indices = self._varied(parents[np.arange(count) % len(parents)])
        rivals: list[_Patterned] = finalists + [replace(method, pattern=pattern) for pattern in varied]
        ranked: list[_Patterned] = self._race(rivals)
        return ranked[0]

    def _race(self, methods: Sequence[_Method]) -> list[_Method]:
        """Successive halving. It gives the finalists, the best first."""
        if len(methods) == 1:
            return list(methods)
        # So many cuts leave about two to five finalists.
        cuts = max(int(math.log(len(methods) - 1, _CUT) - 0.5), 0)
        racing, totals, played = list(range(len(methods))), [0.0] * len(methods), 0
        for cuts_left in range(cuts, -1, -1):
            until = min(max(len(self._draws) // _CUT**cuts_left, _FEWEST_DRAWS), len(self._draws))
            for index in racing:
                totals[index] += self._total_rate(methods[index], played, until)
            racing, played = sorted(racing, key=lambda index: -totals[index]), until
            if cuts_left:
                racing = racing[: max(len(racing) // _CUT, 2)]
        return [methods[index] for index in racing]

    def _total_rate(self, method: Method, first: int, until: int) -> float:
        total, size = 0.0, 2 * self._task.batch_size
        for start in range(first, until, size):
            draws = self._draws[start : min(start + size, until)]
            placer = method.play(self._setup, draws.listen, len(draws))
            total += draws.outcome(placer.ports, placer.probed).rewards.sum()
        return total

    def _even_pattern(self) -> Indices:
        even = np.linspace(0, len(self._setup.ports) - 1, self._setup.probes, dtype=int)
        return in_rounds(self._setup, even[None])[0]

    def _random_patterns(self, count: int, length: int) -> Indices:
        """Patterns (count, length) within windows of any size. Most have distances that differ, as rulers do."""
        setup, rng, port_count = self._setup, self._rng, len(self._setup.ports)
        sizes = np.geomspace(min(2 * length, port_count), 2 * port_count, count)
        ranks = setup.distances[rng.integers(port_count, size=count)].argsort(axis=1).argsort(axis=1)
        outside, liking_for_new = ranks >= sizes[:, None], 3 * rng.random((count, 1))
        patterns = np.empty((count, length), np.int64)
        for turn in range(length):
            scores = rng.random(ranks.shape) - 10 * outside
            if turn:
                earlier = patterns[:, :turn]
                scores += liking_for_new * new_lags(setup, earlier) - 2 * setup.too_close[earlier].any(axis=1)
            patterns[:, turn] = scores.argmax(axis=1)
        return self._arranged(patterns)

    def _arranged(self, patterns: Indices) -> Indices:
        """Sets of ports (B, m), shared out among the rounds."""
        return in_rounds(self._setup, patterns)

    def _varied(self, parents: Indices) -> Indices:
        """The patterns (B, m), each with a probe or a few moved: most of them a little, and some anywhere."""
        rng, (count, length) = self._rng, parents.shape
        is_moved = rng.random(parents.shape) < 0.5 / length
        is_moved[np.arange(count), rng.integers(length, size=count)] = True
        ranks = np.exp(rng.uniform(0, np.log(len(self._setup.ports)), parents.shape)).astype(int)
        moved = self._setup.distances.argsort(axis=1)[parents, np.minimum(ranks, len(self._setup.ports) - 1)]
        return self._moved(parents, np.where(is_moved, moved, parents))

    def _moved(self, parents: Indices, wanted: Indices) -> Indices:
        """Valid patterns (B, m) near `wanted`, which are the `parents` with some probes moved."""
        return in_rounds(self._setup, wanted)
