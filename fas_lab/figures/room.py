"""A room with its walls, and the colours that all pictures share."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from fas_env.arrays import Floats

FLOOR, WALL, GRID, ANTENNA = "#eef4f9", "#1c2733", "#9aa7b3", "#c1121f"
_RECEIVER_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#6f4e9c", "#8c6d31", "#555555")


def draw_room(axes: Axes, walls: Floats, floor: shapely.Geometry, colour: str = FLOOR) -> PathPatch:
    """Draws the walls over the floor, in metres. Returns the floor's patch, by which an image can be clipped."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(floor)))
    outline = Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
    patch = PathPatch(outline, facecolor=colour, linewidth=0, zorder=0)
    axes.add_patch(patch)
    width = 2.0 if len(walls) < 40 else 0.9
    axes.add_collection(LineCollection(list(walls), colors=WALL, linewidths=width, capstyle="round", zorder=3))
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.locator_params(axis="x", nbins=6)  # A small region's labels are long, and would touch.
    axes.margins(0.03)
    axes.autoscale_view()
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.spines[:].set_color(GRID)
    return patch


def fitted_size(floor: shapely.Geometry, longer_side_in: float) -> Floats:
    """Inches of axes that show `floor` to scale."""
    size = np.ptp(np.reshape(floor.bounds, (2, 2)), axis=0)
    return np.maximum(longer_side_in * size / size.max(), [5, 1.5])


def receiver_colour(index: int) -> str:
    return _RECEIVER_COLOURS[index % len(_RECEIVER_COLOURS)]


def zoom_in(axes: Axes, points: Floats) -> None:
    """In a large building, shows only the part around `points` (n, 2)."""
    half = 0.65 * np.ptp(points, axis=0).max() + 0.5
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    if 3 * half < max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())):
        axes.set(xlim=centre[0] + [-half, half], ylim=centre[1] + [-half, half])
