"""The arrays that a `GaussianMixture` hands to its kernels."""

from typing import NamedTuple

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices


class Components(NamedTuple):
    """The means and covariances in single precision, each laid out so that a kernel reads it in order.

    Attributes:
        means: Entry [p, :, c] has the real and the imaginary part of a_c[p].
        by_component: Entry [c, p, :, q] has those of C_c[q, p].
        by_pair: The same as [p, q, :, c].
        folded: Their sum as [c, p P + q]. One part is symmetric and the other antisymmetric, so it holds both.
    """

    means: Floats
    by_component: Floats
    by_pair: Floats
    folded: Floats


class Probes(NamedTuple):
    """What was `heard` (B, K, M) at `ports` (B, M), in single precision, and its `noise` σ²."""

    ports: Indices
    heard: Complexes
    noise: np.float32


class Moments(NamedTuple):
    """The fields of a `Posterior`, with the mean as parts (B, K, 2, P). An empty `covariance` is left out."""

    mean: Floats
    variance: Floats
    disagreement: Floats
    covariance: Floats


class Sampling(NamedTuple):
    """A `Drift`, and the `quantiles` (rounds, 2, samples) in (-1, 1) at which each phase and gain is drawn."""

    round_size: int
    log_gain_variance: float
    quantiles: Floats
