"""The preview of an imported floor plan."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fas_env.plans import FloorPlan
from fas_lab.figures.room import GRID, draw_room, fitted_size


def plan_figure(plan: FloorPlan, name: str) -> Figure:
    """Walls and floor on a grid from which positions can be read in metres."""
    (width, height), inches = plan.size_m, fitted_size(plan.floor, 9)
    figure = Figure(figsize=(inches[0] + 0.8, inches[1] + 1.4), dpi=130, layout="constrained")
    axes = figure.subplots()
    draw_room(axes, plan.walls, plan.floor, "#dcebf7").set_label("floor, for antennas and receivers")
    for axis, length in zip((axes.xaxis, axes.yaxis), (width, height), strict=True):
        axis.set_major_locator(MaxNLocator(max(2, round(15 * length / max(width, height))), steps=[1, 2, 5, 10]))
    axes.grid(color=GRID, linewidth=0.4, alpha=0.5)
    axes.set_title(f"{name}: {len(plan.segments):,} walls, {width:.1f} × {height:.1f} m", parse_math=False, loc="left")
    figure.legend(loc="outside lower center", frameon=False)
    return figure
