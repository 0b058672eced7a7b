"""A traced room as a ray list."""

import math

import numpy as np

from fas_env.arrays import Floats
from fas_env.channels.export import DEFAULT_ROWS
from fas_env.channels.rays.checks import MAX_ROWS, check_size
from fas_env.channels.rays.ray_list import RayList
from fas_env.channels.tracing.heights import default_heights, standing_at
from fas_env.channels.tracing.rays import Ray
from fas_env.channels.tracing.tracer import Tracer
from fas_env.errors import InputError
from fas_env.scenario import Scenario


def traced_rays(scenario: Scenario, origin: Floats, rows: int | None = None, seed: int = 0) -> RayList:
    """Traces a scenario's plan, without any `uncertainty`.

    Args:
        scenario: With fixed receivers, each is a row. Otherwise they are drawn, and each draw gives K rows.
        origin: The transmitter, (2 or 3,) in metres.
        rows: How many to draw. The default is `DEFAULT_ROWS`.
        seed: Seeds the draws.
    """
    scenario.require_room("a ray list")
    if rows is not None and not scenario.is_mobile:
        raise InputError("rows: this scenario's receivers are fixed, and each is one row; give them a region to draw")
    rows = (rows or DEFAULT_ROWS) if scenario.is_mobile else len(scenario.receivers)
    if rows > MAX_ROWS:
        raise InputError(f"rows: {rows:,} are over a ray list's limit of {MAX_ROWS:,}")
    drawn = scenario.draw_receivers(np.random.default_rng(seed), math.ceil(rows / len(scenario.receivers)))
    origin, users = map(standing_at, (origin, np.concatenate(list(drawn))[:rows]), default_heights(scenario))
    tracer, found, total = Tracer(scenario), [], 0
    for user in users:
        found.append(np.reshape([_values(ray) for ray in tracer.paths(origin, user)], (-1, 5)))
        total += len(found[-1])
        check_size(rows, total)
    padded = np.zeros((rows, max(1, *map(len, found)), 5))
    for own, values in zip(padded, found, strict=True):
        own[: len(values)] = values
    real, imaginary, azimuth, zenith, length = np.moveaxis(padded, -1, 0)
    return RayList.from_arrays(
        real + 1j * imaginary,
        np.degrees(azimuth),
        np.degrees(zenith),
        length / scenario.speed_of_light,
        standing_at(origin, 0),
        scenario.carrier_ghz,
        users=users,
        speed_of_light=scenario.speed_of_light,
    )


def _values(ray: Ray) -> tuple[float, ...]:
    """The two parts of its gain, the azimuth and the zenith at which it leaves, in radians, and its length."""
    x, y, z = standing_at(ray.points[1] - ray.points[0], 0)
    return ray.gain.real, ray.gain.imag, math.atan2(y, x), math.atan2(math.hypot(x, y), z), ray.length
