"""From a plan file to a `FloorPlan`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from fas_env.plans.floor_plan import FloorPlan
from fas_env.plans.options import DEFAULT_TOLERANCE_M
from fas_env.textfile import read_text


def read_plan(
    path: str | Path,
    layer: str | Sequence[str] | None = None,
    units: str | None = None,
    level: str | int | None = None,
    tolerance_m: float = DEFAULT_TOLERANCE_M,
) -> FloorPlan:
    """Reads a WKT polygon in metres."""
    floor = shapely.union_all(shapely.from_wkt(read_text(Path(path), 20_000_000))).simplify(tolerance_m)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(floor))]
    return FloorPlan.from_geometry(np.vstack([np.stack([r[:-1], r[1:]], axis=1) for r in rings]), floor)
