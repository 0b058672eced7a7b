"""Says where plane waves no longer stand for a list's rays."""

import math

import numpy as np
import shapely

from fas_env.apertures.aperture import Aperture
from fas_env.arrays import Floats, Indices
from fas_env.channels.rays.ray_list import RayList

WARNED_ERROR_DB = -15
"""About the error of one ray across an aperture at its Fraunhofer distance."""
_WARNED_SHARE = 0.1
_FAR_WAVELENGTHS = 10
_CHECKED_PORTS, _CHECKED_RAYS = 50, 20_000


def curvature_errors(rays: RayList, rows: Indices, points: Floats) -> Floats:
    """Each row's NMSE (K,) at `points` (P, 2) against spherical waves, where the rays' phases are random.

    A ray is taken to come from a point that is its own length away, as is true of reflections from flat surfaces.
    The error of one whose length is unknown counts as 0.
    """
    own, offsets = rays.of_rows(rows), points - rays.origin[:2]
    lengths = _lengths(rays, rows)[..., None]
    along, is_known = own.directions @ offsets.T, lengths > 0
    distances = np.sqrt(np.maximum(lengths**2 - 2 * lengths * along + (offsets**2).sum(axis=1), rays.wavelength**2))
    spherical = lengths / distances * np.exp(-2j * np.pi * (distances - lengths + along) / rays.wavelength)
    ratios, powers = np.where(is_known, spherical, 1), abs(own.gain[..., None]) ** 2
    return np.asarray((powers * abs(ratios - 1) ** 2).sum(axis=(1, 2)) / (powers * abs(ratios) ** 2).sum(axis=(1, 2)))


def aperture_warnings(rays: RayList, rows: Indices, aperture: Aperture) -> list[str]:
    """A line if the aperture lies far from the origin, or is too large for the `rows`, all of which have rays."""
    origin = "[" + ", ".join(f"{round(value, 3):.10g}" for value in rays.origin[:2]) + "]"
    left, bottom, right, top = aperture.outline.bounds
    gap = aperture.outline.distance(shapely.Point(rays.origin[:2]))
    if gap > max(math.hypot(right - left, top - bottom), _FAR_WAVELENGTHS * rays.wavelength):
        return [
            f"{aperture.key} lies {gap:.3g} m from the origin of {rays.name}, and the rays hold only near that; "
            f"give it in the scene's coordinates, around {origin}"
        ]
    rows = rows[:: math.ceil(min(len(rows) * rays.counts[rows].max() / _CHECKED_RAYS, len(rows)))]
    points = aperture.ports(_CHECKED_PORTS).points
    errors = curvature_errors(rays, rows, points)
    if (share := np.mean(errors > 10 ** (WARNED_ERROR_DB / 10))) < _WARNED_SHARE:
        return []
    reach = np.linalg.norm(points - rays.origin[:2], axis=1).max()
    shortest = np.where((lengths := _lengths(rays, rows)) > 0, lengths, np.inf).min(axis=1)
    advised = math.sqrt(rays.wavelength * np.quantile(shortest[np.isfinite(shortest)], _WARNED_SHARE / 2) / 8)
    return [
        f"{aperture.key} reaches {reach:.2g} m from the origin of {rays.name}, which is too far for plane waves: for "
        f"{share:.0%} of the receivers the channel's error is above {WARNED_ERROR_DB} dB; keep it within about "
        f"{min(advised, 0.8 * reach):.2g} m of {origin}"
    ]


def _lengths(rays: RayList, rows: Indices) -> Floats:
    """The rays' lengths (K, L) in metres. Delays that count from a row's first ray need the receiver's place."""
    own = rays.of_rows(rows)
    lengths = rays.speed_of_light * own.delay_s
    first = np.where(own.gain != 0, lengths, np.inf).min(axis=1, keepdims=True)
    if rays.users is None:
        return np.where((own.gain != 0) & (first > 0), lengths, 0)
    direct = np.linalg.norm(rays.users[rows] - rays.origin[: rays.users.shape[1]], axis=1, keepdims=True)
    return np.where(own.gain != 0, lengths + np.maximum(direct - first, 0), 0)
