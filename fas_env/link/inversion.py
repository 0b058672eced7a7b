"""The step by which the compiled kernels invert small matrices in place."""

from fas_env.arrays import Complexes, Floats
from fas_env.compiling import helper


# Inlined, so that it is compiled with each caller's own rules for rounding.
@helper(_nrt=False, error_model="numpy", inline="always")
def eliminate(matrix: Complexes | Floats, k: int, pivot: float) -> None:
    """One Gauss-Jordan step on a `matrix` (K, K) that needs no row swaps. A step for every k leaves its inverse.

    `pivot` is the real entry (k, k), which a caller may bound from below against rounding.
    """
    size, reciprocal = len(matrix), 1 / pivot
    matrix[k, k] = 1
    for j in range(size):
        matrix[k, j] *= reciprocal
    for i in range(size):
        if i != k:
            factor = matrix[i, k]
            matrix[i, k] = 0
            for j in range(size):
                matrix[i, j] -= factor * matrix[k, j]
