"""Elementary functions as plain arithmetic. A loop that calls the library's does not compile to vector code."""

import math
from collections.abc import Callable

import numpy as np

from fas_env.arrays import Floats
from fas_env.compiling import helper


def _fitted(function: Callable[[Floats], Floats], terms: int) -> tuple[float, ...]:
    """A polynomial in x², highest power first, that is close to an even function for |x| ≤ 1 / 2."""
    series = np.polynomial.Chebyshev.interpolate(lambda square: function(np.sqrt(square)), terms - 1, [0, 1 / 4])
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


# sin(πx) / x and cos(πx), to 1e-14.
_SINE, _COSINE = _fitted(lambda x: np.pi * np.sinc(x), 8), _fitted(lambda x: np.cos(np.pi * x), 8)
# Taylor series, highest power first. The second is that of atan(x) / x in x².
_EXPONENTIAL = tuple(1 / math.factorial(n) for n in range(9, -1, -1))
_ARCTANGENT = tuple((-1) ** n / (2 * n + 1) for n in range(15, -1, -1))
_SQUARINGS, _DEEPEST_DECAY = 6, -40.0

kernel = helper(_nrt=False, error_model="numpy", fastmath={"contract"})
inlined = helper(_nrt=False, error_model="numpy", fastmath={"contract"}, forceinline=True)


@inlined
def phasor(cycles: float) -> complex:
    """exp(-2πj cycles), as the square of cos - j sin of half the angle, which needs fewer terms."""
    rest = cycles - np.rint(cycles)
    sin, cos = rest * _polynomial(_SINE, rest * rest), _polynomial(_COSINE, rest * rest)
    return complex(cos * cos - sin * sin, -2 * sin * cos)


@inlined
def decay(exponent: float) -> float:
    """exp(x) = exp(x / 64)⁶⁴ for an `exponent` x ≤ 0. Below -40 it is 0."""
    value = _polynomial(_EXPONENTIAL, exponent * 0.5**_SQUARINGS) if exponent > _DEEPEST_DECAY else 0.0
    for _ in range(_SQUARINGS):
        value *= value
    return value


@inlined
def angle_from_axis(along: float, across: float) -> float:
    """atan2(|across|, along), from 0 to π."""
    small, large = min(abs(along), abs(across)), max(abs(along), abs(across))
    # The series converges quickly up to π / 8, so a wider angle is measured from π / 4.
    is_wide = small > math.tan(math.pi / 8) * large
    tangent = (small - large if is_wide else small) / (small + large if is_wide else large + 1e-300)
    angle = tangent * _polynomial(_ARCTANGENT, tangent * tangent) + (math.pi / 4 if is_wide else 0.0)
    angle = math.pi / 2 - angle if abs(across) > abs(along) else angle
    return math.pi - angle if along < 0 else angle


@inlined
def scaled(z: complex, factor: float) -> complex:
    """z times a real number, which `*` would first make complex."""
    return complex(z.real * factor, z.imag * factor)


@inlined
def inverse(z: complex) -> complex:
    """1 / z, and 0 for 0."""
    scale = 1 / (z.real * z.real + z.imag * z.imag + 1e-300)
    return complex(z.real * scale, -z.imag * scale)


@inlined
def quotient(z: complex, divisor: complex) -> complex:
    """`z * inverse(divisor)`, in an order in which the product need not wait for the division."""
    return scaled(z * divisor.conjugate(), 1 / (divisor.real * divisor.real + (divisor.imag * divisor.imag + 1e-300)))


@inlined
def root(z: complex) -> complex:
    """√z = r + j Im z / 2r with r = √((|z| + Re z) / 2), for a z that is off the negative real axis."""
    real = math.sqrt(0.5 * (math.sqrt(z.real * z.real + z.imag * z.imag) + z.real) + 1e-300)
    return complex(real, 0.5 * z.imag / real)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * x + coefficients[index]
    return total
