"""The arrays that a `GaussianMixture` hands to its kernels."""

from typing import NamedTuple

from fas_env.arrays import Floats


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
