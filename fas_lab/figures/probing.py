"""One episode of probing: the true channel, the probes, the estimate with its band, and the chosen ports."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from fas_env.apertures.ports import Ports
from fas_env.arrays import Floats, Indices
from fas_env.envs.probing.task import ProbingTask
from fas_env.envs.task import Outcome
from fas_env.link.noisy_csi import csi_name
from fas_lab.figures.design import draw_from_above, draw_over_surface
from fas_lab.figures.room import ANTENNA, WALL, receiver_colour

_MOST_RECEIVERS = 4
_MOST_NUMBERED = 26
_BAND = 1.96
_MAGNITUDE = "|h| over its RMS"


@dataclass(frozen=True)
class _Shown:
    """One receiver's magnitudes over the RMS of its true channel: (P,) at the ports, and (M,) as heard."""

    true: Floats
    estimated: Floats
    deviation: Floats
    heard: Floats
    colour: str
    title: str


def episode_figure(task: ProbingTask, outcome: Outcome, noisy_rate: float | None = None) -> Figure:
    """The first of the episodes that `task` has just played to their `outcome`, for up to four receivers.

    `noisy_rate` is its sum-rate with beams from a pilot that is as noisy as a probe.
    """
    episodes, ports = task.episodes, task.grid.ports
    assert episodes.placer
    estimate, true = episodes.placer.estimate, abs(task.draws.channels[0])
    levels = np.sqrt(np.mean(true**2, axis=1))
    csi = "net rate" if task.pilots.frame else csi_name(task.options.channel_error_db)
    along = 1 if task.setup.hears_only_magnitudes else 0.5  # Half of a complex error lies along the estimate.
    assert outcome.rates is not None
    shown = [
        _Shown(
            true[k] / level,
            abs(estimate.mean[0, k]) / level,
            np.sqrt(along * estimate.variance[0, k]) / level,
            abs(episodes.heard[0, k]) / level,
            receiver_colour(k),
            f"Receiver {k + 1}: {outcome.rates[0, k]:.2f} bps/Hz ({csi})",
        )
        for k, level in enumerate(np.where(levels > 0, levels, 1)[:_MOST_RECEIVERS])
    ]
    figure = Figure(figsize=(12, max(4.8, 2.1 * len(shown))), dpi=110, layout="constrained")
    halves = figure.add_gridspec(1, 2, width_ratios=(2, 3))
    above, right = figure.add_subplot(halves[0]), halves[1]
    draw_from_above(above, task.scenario, outcome.positions[0], task.worlds[0].receivers)
    rates = f"{outcome.rewards[0]:.2f} bps/Hz ({csi})"
    if task.noise and noisy_rate is not None:
        rates += f", {noisy_rate:.2f} ({csi_name(10 * np.log10(task.noise))})"
    above.set_title(f"{task.probes} probes of {len(ports)} ports\n{rates}", loc="left")
    probed, chosen = episodes.probed[0], episodes.antenna_ports[0]
    rounds = np.arange(task.probes) // task.scenario.antennas.count + 1
    if ports.along is None:
        _draw_surfaces(figure, right, ports, shown, probed, chosen)
        return figure
    cells = right.subgridspec(len(shown), 1)
    for index, receiver in enumerate(shown):
        axes = figure.add_subplot(cells[index])
        _draw_along(axes, ports.along, receiver, probed, rounds, chosen)
        axes.label_outer()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def _draw_along(axes: Axes, along: Floats, shown: _Shown, probed: Indices, rounds: Indices, chosen: Indices) -> None:
    low, high = np.maximum(shown.estimated - _BAND * shown.deviation, 0), shown.estimated + _BAND * shown.deviation
    axes.plot(along, shown.true, color=WALL, lw=1, label="true channel")
    axes.plot(along, shown.estimated, color=shown.colour, lw=1.6, label="estimate")
    axes.fill_between(along, low, high, color=shown.colour, alpha=0.2, lw=0, label="its 95 % band")
    is_numbered = len(probed) <= _MOST_NUMBERED
    size, label = (11, "probes, by round") if is_numbered else (4, "probes")
    axes.plot(along[probed], shown.heard, "o", ms=size, color="white", markeredgecolor=WALL, zorder=4, label=label)
    if is_numbered:
        for distance, value, number in zip(along[probed], shown.heard, rounds, strict=True):
            axes.text(distance, value, str(number), ha="center", va="center_baseline", fontsize=8, zorder=5)
    for index, distance in enumerate(along[chosen]):
        axes.axvline(distance, color=ANTENNA, lw=1.2, linestyle="--", label=None if index else "chosen ports")
    axes.set(xlabel="distance from the first port (m)", ylabel=_MAGNITUDE, ylim=(0, None), xmargin=0.02)
    axes.set_title(shown.title, loc="left", fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_surfaces(
    figure: Figure, place: SubplotSpec, ports: Ports, shown: list[_Shown], probed: Indices, chosen: Indices
) -> None:
    """A row of maps for each receiver, with probes as circles and antennas as triangles."""
    cells, panels = place.subgridspec(len(shown), 3), []
    limits = (0.0, max(float(receiver.true.max()) for receiver in shown) or 1.0)
    for row, receiver in enumerate(shown):
        maps = {
            receiver.title: receiver.true,
            "estimate": receiver.estimated,
            "half its 95 % band": _BAND * receiver.deviation,
        }
        for column, (title, values) in enumerate(maps.items()):
            panels.append(axes := figure.add_subplot(cells[row, column]))
            image = draw_over_surface(axes, ports, values, ports.points[chosen], limits)
            across, up = np.asarray(image.get_offsets())[probed].T
            axes.scatter(across, up, s=30, facecolors="none", edgecolors="white", zorder=3)
            axes.set_title(title if row == 0 or column == 0 else "", loc="left", fontsize="small")
            axes.label_outer()
    figure.colorbar(image, ax=panels, label=f"{_MAGNITUDE}; ○ probes, ▲ antennas", shrink=0.8)
