"""A design in its room or on its aperture, beside the channel that it was made for."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure

from fas_env.apertures.aperture import Aperture
from fas_env.apertures.ports import Ports
from fas_env.arrays import Complexes, Floats
from fas_env.channels.source import World
from fas_env.channels.tracing.heights import has_heights
from fas_env.channels.tracing.tracer import Tracer
from fas_env.link.design import Design
from fas_env.scenario import Scenario
from fas_lab.evaluation.display import heading, number, with_unit
from fas_lab.figures.room import ANTENNA, GRID, draw_room, receiver_colour, zoom_in
from fas_lab.figures.side_view import draw_side_view

_RAYS_SHOWN = 12
_LABELLED = 8
_DRAWN_PORTS, _DRAWN_PORTS_OF_BAND = 8000, 2500
_MOST_MAPS = 6
_SHOWN_RANGE_DB = 30


def design_figure(scenario: Scenario, design: Design, world: World | None = None) -> Figure:
    """The view from above, beside each receiver's channel gain over the aperture.

    Args:
        scenario: One with fixed receivers, unless `world` is given.
        design: What to draw.
        world: The draw that the design was made for.
    """
    world, aperture = world or scenario.require_fixed("the picture"), scenario.aperture
    ports = aperture.ports((_DRAWN_PORTS_OF_BAND if scenario.band_size else _DRAWN_PORTS) if aperture.freedom else None)
    is_surface = ports.along is None
    height_in = (5.6 if is_surface else 4.8) + (2 if has_heights(scenario) else 0)
    figure = Figure(figsize=(11, height_in), dpi=120, layout="constrained")
    halves = figure.add_gridspec(1, 2, width_ratios=[1, 1.4 if is_surface else 1])
    left, right = halves[0], halves[1]
    if has_heights(scenario) and world.receivers is not None:
        views = left.subgridspec(2, 1, height_ratios=[2, 1])
        left = views[0]
        draw_side_view(figure.add_subplot(views[1]), scenario, design.positions, world.receivers)
    above = figure.add_subplot(left)
    draw_from_above(above, scenario, design.positions, world.receivers)
    carrier = f" at {scenario.frequency_ghz:g} GHz" if scenario.frequency_ghz else ""
    if scenario.band_size:
        width = f"{scenario.bandwidth_mhz:g} MHz in " if scenario.bandwidth_mhz else ""
        carrier += f"\nover {width}{scenario.band_size} subcarriers"
    worth = with_unit(f"{heading(scenario.objective)} {number(design.value)}", scenario.objective)
    above.set_title(worth + carrier, loc="left", parse_math=False)
    gains = world.channels(ports.points)
    gains_db = decibels(gains if gains.ndim == 2 else np.sqrt(np.mean(abs(gains) ** 2, axis=0)))
    quantity = "mean channel gain over the band (dB)" if scenario.band_size else "channel gain (dB)"
    rates = [""] * len(gains_db) if design.rates is None else [f": {rate:.2f} bps/Hz" for rate in design.rates]
    labels = [f"receiver {k}{rate}" for k, rate in enumerate(rates, 1)]
    if not is_surface:
        _draw_along(figure.add_subplot(right), ports, gains_db, design.positions, labels, quantity)
        figure.legend(loc="outside lower center", ncols=5, frameon=False)
        return figure
    maps = min(len(labels), _MOST_MAPS)
    columns = 1 if maps == 1 else 2 if maps <= 4 else 3
    cells = right.subgridspec(-(-maps // columns), columns)
    panels = [figure.add_subplot(cells[index]) for index in range(maps)]
    top = float(np.nanmax(gains_db, initial=-200))
    for axes, own_db, label in zip(panels, gains_db, labels, strict=False):
        image = draw_over_surface(axes, ports, own_db, design.positions, (top - _SHOWN_RANGE_DB, top))
        axes.set_title(label, loc="left", fontsize="small")
        axes.label_outer()
    figure.colorbar(image, ax=panels, label=quantity, shrink=0.8)
    return figure


def decibels(channels: Complexes) -> Floats:
    """Gains in dB, and NaN where no ray arrives."""
    return 20 * np.log10(np.where(channels != 0, abs(channels), np.nan))


def draw_from_above(axes: Axes, scenario: Scenario, positions: Floats, receivers: Floats | None) -> None:
    """The aperture with antennas at `positions` (N, D), any `receivers` (K, 2 or 3), and any room with its rays."""
    if scenario.room:
        draw_room(axes, scenario.room.walls, scenario.room.layout.floor)
    else:
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", "datalim")
        axes.spines[["top", "right"]].set_visible(False)
    _draw_aperture(axes, scenario.aperture)
    axes.plot(*positions[:, :2].T, "^", color=ANTENNA, markeredgecolor="white", markersize=9, zorder=6)
    if receivers is None:
        return
    for index, point in enumerate(receivers[:, :2]):
        axes.plot(*point, "o", color=receiver_colour(index), markeredgecolor="white", markersize=9, zorder=5)
        axes.annotate(str(index + 1), tuple(point), (6, 6), textcoords="offset points", weight="bold", zorder=6)
    if scenario.room:
        rays = _draw_rays(axes, Tracer(scenario), positions, receivers)
        zoom_in(axes, np.concatenate([shapely.get_coordinates(scenario.aperture.outline), receivers[:, :2], *rays]))


def draw_over_surface(
    axes: Axes, ports: Ports, values: Floats, positions: Floats, limits: tuple[float, float]
) -> PathCollection:
    """`values` (P,) as colours on ports that fill a surface, with antennas at `positions` (N, D)."""
    # A surface that stands upright is shown in the two coordinates that vary the most.
    across, up = np.sort(np.argsort(-np.ptp(ports.points, axis=0), kind="stable")[:2])
    size = float(np.clip(40_000 / len(ports), 2, 150))
    image = axes.scatter(ports.points[:, across], ports.points[:, up], s=size, c=values, marker="s", clim=limits, lw=0)
    image.set_rasterized(True)
    axes.plot(*positions[:, [across, up]].T, "^", color=ANTENNA, markeredgecolor="white", markersize=9)
    axes.set(aspect="equal", xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)")
    axes.locator_params(nbins=3)
    axes.margins(0.01)
    return image


def _draw_aperture(axes: Axes, aperture: Aperture) -> None:
    points = shapely.get_coordinates(aperture.outline).T
    if aperture.freedom == 2:
        axes.fill(*points, color=GRID, alpha=0.5, zorder=4)
    elif aperture.freedom == 1:
        axes.plot(*points, color=GRID, linewidth=5, solid_capstyle="round", zorder=4)
    else:
        axes.plot(*points, ".", color=GRID, zorder=4)


def _draw_rays(axes: Axes, tracer: Tracer, positions: Floats, receivers: Floats) -> list[Floats]:
    """Draws the strongest rays of the outer two antennas, and returns each one's points."""
    drawn = []
    for index, receiver in enumerate(receivers):
        rays = [
            ray
            for position in positions[[0, -1]]
            for ray in sorted(tracer.paths(position, receiver), key=lambda ray: -abs(ray.gain))[:_RAYS_SHOWN]
        ]
        if rays:
            lines, strength = [ray.points[:, :2] for ray in rays], np.array([abs(ray.gain) for ray in rays])
            widths = 0.3 + 1.1 * strength / max(strength.max(), 1e-300)
            axes.add_collection(LineCollection(lines, colors=receiver_colour(index), linewidths=widths, alpha=0.55))
            drawn += lines
    return drawn


def _draw_along(
    axes: Axes, ports: Ports, gains_db: Floats, positions: Floats, labels: list[str], quantity: str
) -> None:
    along = ports.along
    assert along is not None
    for index, (own_db, label) in enumerate(zip(gains_db, labels, strict=True)):
        axes.plot(along, own_db, color=receiver_colour(index), lw=1.1, label=label if index < _LABELLED else None)
    for index, distance in enumerate(along[ports.nearest(positions)[0]]):
        axes.axvline(distance, color=ANTENNA, linewidth=1.2, linestyle="--", label=None if index else "antennas")
    axes.set(xlabel="distance from the first port (m)", ylabel=quantity)
    axes.set_title("Each receiver's channel at every port", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
