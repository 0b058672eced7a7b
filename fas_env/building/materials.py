"""Building materials, and how a wave reflects from them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fas_env.arrays import Complexes
from fas_env.errors import InputError, suggest

VACUUM_PERMITTIVITY = 8.8541878128e-12  # F/m


class _Fit(NamedTuple):
    """From `low_ghz` to `high_ghz`, the permittivity is a·f^b and the conductivity c·f^d S/m, with f in GHz."""

    low_ghz: float
    high_ghz: float
    a: float
    b: float
    c: float
    d: float


# Recommendation ITU-R P.2040-4, Table 3. Where ranges overlap, the first holds, and those of P.2040-3 come first.
MATERIALS = {
    "vacuum": [_Fit(0.001, 100, 1, 0, 0, 0)],
    "concrete": [_Fit(1, 100, 5.24, 0, 0.0462, 0.7822), _Fit(110, 330, 5.17, 0, 0.0145, 1.09)],
    "brick": [_Fit(1, 40, 3.91, 0, 0.0238, 0.16), _Fit(110, 330, 4.15, 0, 0.0006, 1.5712)],
    "plasterboard": [
        _Fit(1, 100, 2.73, 0, 0.0085, 0.9395),
        _Fit(110, 330, 2.56, 0, 0.0001, 1.7799),
        _Fit(100, 400, 2.65, 0, 0.0002, 1.598),
    ],
    "wood": [
        _Fit(0.001, 100, 1.99, 0, 0.0047, 1.0718),
        _Fit(110, 330, 1.82, 0, 0.004, 1.0761),
        _Fit(100, 400, 2.1183, 0, 0.0055, 1.1113),
    ],
    "glass": [
        _Fit(0.1, 100, 6.31, 0, 0.0036, 1.3394),
        _Fit(220, 450, 5.79, 0, 0.0004, 1.658),
        _Fit(100, 400, 6.5767, 0, 0.0012, 1.4697),
    ],
    "clear_acrylic": [_Fit(110, 330, 2.58, 0, 0.0001, 1.6524)],
    "ceiling_board": [
        _Fit(1, 100, 1.48, 0, 0.0011, 1.075),
        _Fit(220, 450, 1.52, 0, 0.0029, 1.029),
        _Fit(100, 400, 1.2567, 0, 0.00013, 1.454),
    ],
    "chipboard": [_Fit(1, 100, 2.58, 0, 0.0217, 0.78), _Fit(100, 200, 2.16, 0, 0.0023, 1.359)],
    "plywood": [
        _Fit(1, 40, 2.71, 0, 0.33, 0),
        _Fit(110, 330, 1.94, 0, 0.0067, 0.9982),
        _Fit(100, 400, 2.17, 0, 0.0063, 1.045),
    ],
    "marble": [
        _Fit(1, 60, 7.074, 0, 0.0055, 0.9262),
        _Fit(110, 330, 7.94, 0, 0.0001, 1.733),
        _Fit(100, 400, 8.62, 0, 0.0027, 1.15),
    ],
    "floorboard": [
        _Fit(50, 100, 3.66, 0, 0.0044, 1.3515),
        _Fit(220, 300, 5.27, 0, 2.22e-17, 7.3413),
        _Fit(300, 400, 5.27, 0, 0.0003, 2.0298),
        _Fit(400, 450, 5.27, 0, 49.8726, 0),
        _Fit(100, 400, 3.1575, 0, 0.001675, 1.32775),
    ],
    "vinyl_tile": [_Fit(1, 40, 3.62, 0, 0.0051, 0.8422)],
    "carpet_tile": [_Fit(1, 40, 2.08, 0, 0.0009, 0.82)],
    "asphalt_concrete": [_Fit(1, 40, 4.83, 0, 0.0108, 1.3969)],
    "metal": [_Fit(1, 100, 1, 0, 1e7, 0)],
    "very_dry_ground": [_Fit(1, 10, 3, 0, 0.00015, 2.52)],
    "medium_dry_ground": [_Fit(1, 10, 15, -0.1, 0.035, 1.63)],
    "wet_ground": [_Fit(1, 10, 30, -0.4, 0.15, 1.3)],
}
WALL_MATERIALS = ("concrete", "brick", "plasterboard", "wood", "glass", "chipboard", "plywood", "marble", "metal")


def material_name(text: str) -> str:
    """The table's name for `text`, which may be in any case and have spaces or hyphens."""
    name = "_".join(text.lower().replace("-", " ").split())
    if name not in MATERIALS:
        raise InputError(f"unknown material '{text[:40]}'; {suggest(name[:40], MATERIALS)}")
    return name


def complex_permittivity(permittivity: float, conductivity: float, frequency_ghz: float) -> complex:
    """ε - jσ / (ωε₀), with the conductivity σ in S/m."""
    return complex(permittivity, -conductivity / (2e9 * math.pi * frequency_ghz * VACUUM_PERMITTIVITY))


def has_frequency(material: str, frequency_ghz: float) -> bool:
    """Whether the recommendation gives a material at a frequency."""
    return any(fit.low_ghz <= frequency_ghz <= fit.high_ghz for fit in MATERIALS[material])


def material_permittivity(material: str, frequency_ghz: float) -> complex:
    """The complex relative permittivity of a named material. Outside its range, an `InputError`."""
    fits = MATERIALS[material_name(material)]
    for low, high, a, b, c, d in fits:
        if low <= frequency_ghz <= high:
            return complex_permittivity(a * frequency_ghz**b, c * frequency_ghz**d, frequency_ghz)
    ranges = " and ".join(f"{low:g} to {high:g} GHz" for low, high in _joined_ranges(fits))
    raise InputError(
        f"ITU-R P.2040 gives {material} for {ranges}, not {frequency_ghz:g} GHz; "
        "change frequency_ghz or the material, or give permittivity and conductivity"
    )


def _joined_ranges(fits: list[_Fit]) -> list[tuple[float, float]]:
    ranges: list[tuple[float, float]] = []
    for low, high, *_ in sorted(fits):
        if ranges and low <= ranges[-1][1]:
            low, high = ranges[-1][0], max(ranges.pop()[1], high)
        ranges.append((low, high))
    return ranges


def fresnel(
    grazing_angle: ArrayLike, permittivity: ArrayLike, polarization: str = "TE", tm_sign: str = "itu"
) -> Complexes:
    """The reflection coefficient of a half-space, Γ = (a - √(ε - cos²α)) / (a + √(ε - cos²α)).

    For TE, a is sin α, and for TM it is ε sin α. Both tend to -1 at grazing incidence, as in ITU-R P.2040.

    Args:
        grazing_angle: α, in radians from the wall.
        permittivity: ε, complex and relative, with a real part of at least 1.
        polarization: `TE` or `TM`.
        tm_sign: `itu`, or `paper` for the opposite sign in TM.

    Returns:
        Γ, in the shape that the first two arguments broadcast to.
    """
    if polarization not in ("TE", "TM"):
        raise InputError(f"polarization must be TE or TM, got {polarization!r}")
    if tm_sign not in ("itu", "paper"):
        raise InputError(f"tm_sign must be itu or paper, got {tm_sign!r}")
    sine, epsilon = np.abs(np.sin(grazing_angle)), np.asarray(permittivity, dtype=complex)
    # The tiny term settles 0 / 0 for air at grazing incidence.
    root = np.sqrt(epsilon - 1 + sine**2 + 1e-200)
    a = epsilon * sine if polarization == "TM" else sine
    gamma = (a - root) / (a + root)
    return -gamma if (polarization, tm_sign) == ("TM", "paper") else gamma
