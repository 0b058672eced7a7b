"""Ways to probe and place that do not learn. They hear the same probes as a policy, and place with the same search."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fas_env.arrays import Floats, Indices
from fas_env.channels.estimators.estimator import Estimator
from fas_env.channels.estimators.mixture import GaussianMixture
from fas_env.envs.probing.antenna_placer import AntennaPlacer
from fas_env.envs.probing.episode import Episodes, Listen
from fas_env.envs.probing.features import Feature
from fas_env.envs.probing.predicted_rates import EXPECTED
from fas_env.envs.probing.probing_setup import ProbingSetup
from fas_env.envs.task import Actor

CRITERIA: dict[str, dict[Feature, float]] = {
    "error removed at hopeful ports": {Feature.USEFUL_ERROR_REMOVED: 1},
    "error removed at all ports": {Feature.ERROR_REMOVED: 1},
    "largest variance": {Feature.RELATIVE_VARIANCE: 1},
    "upper confidence bound": {Feature.HOPEFUL_RATE_IN_ROUND: 1},
    "largest disagreement": {Feature.DISAGREEMENT: 1, Feature.RELATIVE_VARIANCE: 1},
    "error removed, with hope": {Feature.USEFUL_ERROR_REMOVED: 1, Feature.HOPEFUL_RATE: 0.5},
    "error removed, with disagreement": {Feature.USEFUL_ERROR_REMOVED: 1, Feature.DISAGREEMENT: 1},
    "error removed, with new lags": {Feature.USEFUL_ERROR_REMOVED: 1, Feature.NEW_LAGS: 0.5},
}
"""What an adaptive rule may maximise with each probe: weighted sums of the features that a policy sees."""


class Method(ABC):
    @abstractmethod
    def play(self, setup: ProbingSetup, listen: Listen, batch: int) -> AntennaPlacer:
        """Probes and places in `batch` episodes."""

    def described(self) -> dict[str, object]:
        """What was tuned, as plain data."""
        return {}


@dataclass(frozen=True)
class Acting(Method):
    """A policy's `actor`, on the observations that the `prior` gives."""

    prior: GaussianMixture
    actor: Actor

    def play(self, setup: ProbingSetup, listen: Listen, batch: int) -> AntennaPlacer:
        episodes = Episodes(setup, self.prior, listen, batch)
        episodes.play(self.actor)
        assert episodes.placer
        return episodes.placer


@dataclass(frozen=True)
class FixedPattern(Method):
    """Always probes the `pattern` (M,), and places where the `estimator` promises the most."""

    estimator: Estimator
    pattern: Indices
    settings: Mapping[str, object] = field(default_factory=dict)
    """The estimator's, to report."""
    optimism: float = EXPECTED

    def play(self, setup: ProbingSetup, listen: Listen, batch: int) -> AntennaPlacer:
        probed = np.tile(self.pattern, (batch, 1))
        placer = AntennaPlacer(setup, self.estimator, probed, setup.usable(listen(probed, slice(None))), self.optimism)
        placer.finish()
        return placer

    def described(self) -> dict[str, object]:
        return {"pattern": self.pattern.tolist(), "optimism": self.optimism, **self.settings}


@dataclass(frozen=True)
class AdaptiveRule(Method):
    """Opens with the fixed `pattern`, then probes where one of the `CRITERIA` is largest under the posterior."""

    prior: GaussianMixture
    pattern: Indices
    criterion: str
    reference_weight: float | None = None
    """Of `REFERENCE_QUALITY`, for the first probe of each round."""

    def play(self, setup: ProbingSetup, listen: Listen, batch: int) -> AntennaPlacer:
        episodes = Episodes(setup, self.prior, listen, batch)
        for port in self.pattern:
            episodes.choose(np.full(batch, port))
        while episodes.placer is None:
            features = episodes.observation
            scores = sum(weight * features[..., feature] for feature, weight in CRITERIA[self.criterion].items())
            if self.reference_weight:
                is_first = features[..., Feature.SHARE_OF_ROUND] == 0
                scores = scores + self.reference_weight * is_first * features[..., Feature.REFERENCE_QUALITY]
            episodes.choose(np.where(features[..., Feature.ALLOWED] > 0, scores, -np.inf).argmax(axis=1))
        episodes.placer.finish()
        return episodes.placer

    def described(self) -> dict[str, object]:
        reference = {} if self.reference_weight is None else {"reference_weight": self.reference_weight}
        return {"pattern": self.pattern.tolist(), "criterion": self.criterion, **reference}


def in_rounds(setup: ProbingSetup, wanted: Indices) -> Indices:
    """Patterns (B, m) near `wanted` (B, m), ordered and moved so that each round of N keeps the spacing."""
    count = wanted.shape[1]
    dealt = np.argsort(np.arange(count) % -(-count // setup.antennas), kind="stable")
    return kept_apart(setup, np.sort(wanted)[:, dealt])


def with_reference(setup: ProbingSetup, wanted: Indices) -> Indices:
    """Patterns (B, m) whose first antenna stays at the first of `wanted` (B, m), while the others take the next."""
    is_moving = np.arange(wanted.shape[1]) % setup.antennas > 0
    return kept_apart(setup, wanted[:, is_moving * np.cumsum(is_moving)])


def kept_apart(setup: ProbingSetup, wanted: Indices) -> Indices:
    """Patterns (B, m) near `wanted` (B, m) and in its order, in which each round keeps the spacing."""
    patterns = wanted.copy()
    for turn in range(wanted.shape[1]):
        patterns[:, turn] = setup.ports.nearest_allowed(patterns[:, turn], setup.allowed_probes(patterns[:, :turn]))
    return patterns


def variance_driven(setup: ProbingSetup, kernel: Floats, noise: float) -> Indices:
    """S-BAR's pattern (M,): each probe is where a Gaussian process with this `kernel` (P, P) is least certain."""
    covariance, pattern = kernel.astype(float), np.empty((1, setup.probes), np.int64)
    for turn in range(setup.probes):
        (allowed,) = setup.allowed_probes(pattern[:, :turn])
        pattern[0, turn] = port = np.where(allowed, np.diagonal(covariance), -np.inf).argmax()
        covariance -= np.outer(covariance[port], covariance[port]) / (covariance[port, port] + noise)
    return pattern[0]
