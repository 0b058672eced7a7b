"""What a surface does to a wave: Fresnel's equations, and the single slab of ITU-R P.2040.

A wave meets a material of relative permittivity ε at the grazing angle α. With ρ = √(ε - cos²α), a half-space reflects

    Γ = (a - ρ) / (a + ρ),    where a = sin α for TE, and a = ε sin α for TM.

A slab of thickness t, with q = 2π t ρ / λ and e = exp(-2jq), reflects R and passes T:

    R = Γ (1 - e) / (1 - Γ² e)        T = (1 - Γ²) exp(-jq) / (1 - Γ² e)

Divisions and roots are slow, so each function has its equation multiplied out, and states the form that it computes.
In the code, sin α is `sine`, ρ is `inner`, e is `round_trip`, 2π t / λ is `depth`, and a is `weight` times sin α.
"""

import math

import numpy as np

from fas_env.channels.tracing.vector_math import decay, inlined, inverse, phasor, quotient, root, scaled


@inlined
def reflect_alike(wall: np.record, other: np.record) -> bool:
    """Whether a ray that goes from one wall straight to the other takes the same coefficient at both."""
    is_parallel = abs(wall.nx * other.ny - wall.ny * other.nx) < 1e-14
    return is_parallel and wall.permittivity == other.permittivity and wall.depth == other.depth


@inlined
def half_space_reflection(sine: float, permittivity: complex, weight: complex) -> complex:
    """Fresnel's Γ = (a - ρ) / (a + ρ), with `weight` 1 for TE and ε for TM.

    Both a and ρ are multiplied by Re ρ, since ρ Re ρ = (|ρ²| + Re ρ²) / 2 + j Im ε / 2 needs no division.
    """
    square_re, half_im = permittivity.real - 1 + sine * sine, 0.5 * permittivity.imag
    real_squared = math.sqrt(0.25 * square_re * square_re + half_im * half_im) + 0.5 * square_re + 1e-100
    a, inner = scaled(weight, sine * math.sqrt(real_squared)), complex(real_squared, half_im)
    return (a - inner) * inverse(a + inner)


@inlined
def inner_root(sine: float, permittivity: complex) -> complex:
    """ρ = √(ε - cos²α) = √(ε - 1 + sin²α)."""
    return root(complex(permittivity.real - 1 + sine * sine, permittivity.imag))


@inlined
def inner_wave(inner: complex, depth: float) -> complex:
    """exp(-j `depth` ρ): the wave after `depth` radians of free space that is filled with the material."""
    return scaled(phasor(inner.real * (depth / (2 * math.pi))), decay(depth * inner.imag))


@inlined
def slab_reflection(a: complex, inner: complex, round_trip: complex) -> complex:
    """R = (a - ρ) (a + ρ) (1 - e) / ((a + ρ)² - (a - ρ)² e)."""
    minus, plus = a - inner, a + inner
    return minus * plus * (1 - round_trip) * inverse(plus * plus - minus * minus * round_trip)


@inlined
def slab_reflections(
    sine: float, permittivity: complex, inner: complex, round_trip: complex
) -> tuple[complex, complex]:
    """R = (a² - ρ²) (1 - e) / ((a² + ρ²) (1 - e) + 2aρ (1 + e)) for TE and for TM, which share most terms."""
    lost, kept = complex(1 - round_trip.real, -round_trip.imag), complex(1 + round_trip.real, round_trip.imag)
    # The terms a² (1 - e), ρ² (1 - e) and 2aρ (1 + e) for TE, where a² - ρ² = 1 - ε.
    outside, difference = scaled(lost, sine * sine), (1 - permittivity) * lost
    inside, mixed = outside - difference, scaled(inner, 2 * sine) * kept
    outside_tm = permittivity * permittivity * outside
    te = quotient(difference, outside + inside + mixed)
    return te, quotient(outside_tm - inside, outside_tm + inside + permittivity * mixed)


@inlined
def slab_passage(a: complex, inner: complex, halfway: complex, is_half: bool) -> complex:
    """T = 4aρ exp(-jq) / ((a + ρ)² - (a - ρ)² e), from `halfway` = exp(-jq / 2). Half a wall passes √T."""
    minus, plus, across = a - inner, a + inner, halfway * halfway
    faces = scaled(a * inner, 4.0) * inverse(plus * plus - minus * minus * (across * across))
    return halfway * root(faces) if is_half else across * faces
