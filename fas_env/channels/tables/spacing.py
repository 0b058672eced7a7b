"""The positions of ports that are known only by their spacing."""

import math
from collections.abc import Mapping

import numpy as np

from fas_env.arrays import Floats
from fas_env.channels.tables.options import ReadingKeys
from fas_env.errors import InputError

SPACING_ADVICE = (
    "if the ports are evenly spaced, add `port_spacing_m: 0.01` or `port_spacing_wavelengths: 0.1` to channel, "
    "with their spacing"
)


def spaced_ports(keys: ReadingKeys, count: int, grid: Mapping[str, int], wavelength: float) -> Floats:
    """`count` ports (P, 2) in metres from the origin, along x or on a grid.

    Args:
        keys: They give the spacing, and perhaps a grid.
        count: P.
        grid: The lengths of `port_x` and `port_y`, the slower one first, if the channels had such axes.
        wavelength: In metres.
    """
    if keys.port_grid:
        if grid:
            raise InputError("channel.axes already gives the grid of the ports; remove channel.port_grid")
        if math.prod(keys.port_grid) != count:
            raise InputError(f"channel.port_grid is {list(keys.port_grid)}, but h has {count} ports")
        grid = dict(zip(("port_y", "port_x"), keys.port_grid, strict=True))
    steps = np.array(keys.port_spacing_m or np.multiply(keys.port_spacing_wavelengths or (), wavelength))
    if len(steps) == 2 and not grid:
        raise InputError("two spacings are for a grid; add `port_grid: [ROWS, COLUMNS]` to channel, or give one")
    grid = grid or {"port_y": 1, "port_x": count}
    index = dict(zip(grid, np.indices(tuple(grid.values())).reshape(2, -1), strict=True))
    return np.column_stack([index["port_x"], index["port_y"]]) * steps
