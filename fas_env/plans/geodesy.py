"""Longitude and latitude on the WGS 84 ellipsoid, as local metres."""

import numpy as np
import shapely

from fas_env.arrays import Floats
from fas_env.plans.drawing import Shapes, extent

WEB_MERCATOR = (3857, 3785, 900913, 102100)
_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_MAX_SPAN_DEGREES = 0.05


def could_be_lon_lat(shapes: Shapes) -> bool:
    """Whether the coordinates are valid angles that span no more than a few kilometres."""
    in_range = (abs(shapely.total_bounds(shapes)) <= [360, 90, 360, 90]).all()
    return bool(in_range and extent(shapes).max() < _MAX_SPAN_DEGREES)


def from_web_mercator(points: Floats) -> Floats:
    """Longitudes and latitudes (..., 2). Web Mercator's own metres are too long by 1 / cos(latitude)."""
    x, y = points[..., 0] / _RADIUS_M, points[..., 1] / _RADIUS_M
    return np.degrees(np.stack([x, np.arctan(np.sinh(y))], axis=-1))


def east_north(lon_lat: Floats, origin: Floats) -> Floats:
    """Points (n, 2) on the plane that touches the ellipsoid at `origin`."""
    lon, lat = np.radians(origin)
    east = [-np.sin(lon), np.cos(lon), 0]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    return (_earth_centred(lon_lat) - _earth_centred(origin)) @ np.array([east, north]).T


def _earth_centred(lon_lat: Floats) -> Floats:
    lon, lat = np.radians(lon_lat).T
    normal = _RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    from_axis, up = normal * np.cos(lat), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.stack([from_axis * np.cos(lon), from_axis * np.sin(lon), up], axis=-1)
