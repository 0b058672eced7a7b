"""One walk: where the antennas went on the channel's gain, and an animation of it."""

import io
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from fas_env.arrays import Floats
from fas_env.envs.walking.playing import Played, noisy_rates
from fas_env.envs.walking.walks import Walks
from fas_env.link.noisy_csi import csi_name
from fas_lab.figures.design import decibels
from fas_lab.figures.room import ANTENNA, GRID, WALL, draw_room, receiver_colour, zoom_in

_MOST_MAPS = 4
_MOST_FRAMES = 120
_FRAME_MS = 80
_SHOWN_RANGE_DB = 25
_PLAN = "#009e73"


@dataclass(frozen=True, eq=False)
class WalkShown:
    """A single walk, and what three methods did on it."""

    walks: Walks
    policy: Played
    fixed: Played
    clairvoyant: Played

    @property
    def receivers(self) -> Floats:
        """Their points from above, (T + 1, K, 2) in metres."""
        return self.walks.distinct[0].receivers[..., :2]

    @cached_property
    def seconds(self) -> Floats:
        """Each slot's time, (T + 1,)."""
        return self.walks.source.slot_s * np.arange(len(self.receivers))

    @cached_property
    def along(self) -> Floats:
        """Each port's distance along the track, (P,) in metres."""
        return self.walks.source.scenario.track.distances(self.walks.source.points)

    @cached_property
    def gains_db(self) -> Floats:
        """(T + 1, K, P), and NaN where no ray arrives."""
        return decibels(next(self.walks.true_channels()))

    @cached_property
    def range_db(self) -> tuple[float, float]:
        """The gains that are worth showing."""
        top = float(np.nanmax(self.gains_db, initial=-200))
        return max(top - _SHOWN_RANGE_DB, float(np.nanmin(self.gains_db, initial=top - 1))), top


def walk_figure(shown: WalkShown) -> Figure:
    """The room and the sum-rates, beside the antennas' places over time on each receiver's gain."""
    maps = min(shown.receivers.shape[1], _MOST_MAPS)
    height = max(6.4, 2.4 * maps)
    figure = Figure(figsize=(11, height), dpi=100)
    # Fixed margins, since a layout engine would double the time that saving takes.
    margins = {"left": 0.075, "right": 0.96, "bottom": 1.05 / height, "top": 1 - 0.3 / height, "wspace": 0.18}
    halves = figure.add_gridspec(1, 2, width_ratios=(2, 3), **margins)
    left = halves[0].subgridspec(2, 1, height_ratios=(3, 2), hspace=0.25)
    right = halves[1].subgridspec(maps, 1, hspace=0.12 * maps)
    above = figure.add_subplot(left[0])
    _draw_walk(above, shown)
    for index, start in enumerate(shown.receivers[0]):
        above.plot(*start, "o", color=receiver_colour(index), markersize=4, zorder=5)
        above.annotate(str(index + 1), start, xytext=(4, 4), textcoords="offset points", color=receiver_colour(index))
    _draw_rates(figure.add_subplot(left[1]), shown)
    panels = [figure.add_subplot(right[index]) for index in range(maps)]
    for index, axes in enumerate(panels):
        gains = shown.gains_db[:, index].T
        image = axes.pcolormesh(shown.seconds, shown.along, gains, cmap="Greys_r", rasterized=True)
        image.set_clim(shown.range_db)
        axes.plot(shown.seconds, shown.along[shown.clairvoyant.ports[0]], color=_PLAN, linewidth=1.2)
        axes.plot(shown.seconds, shown.along[shown.policy.ports[0]], color=ANTENNA, linewidth=2)
        axes.set(xlabel="time (s)" if index == maps - 1 else "", ylabel="along the track (m)")
        axes.set_title(f"The antennas on the gain to receiver {index + 1}", loc="left", fontsize="medium")
    figure.colorbar(image, ax=panels, label="channel gain (dB)", shrink=0.7, fraction=0.1, pad=0.03)
    figure.legend(loc="lower center", ncols=3, frameon=False)
    return figure


def walk_animation(shown: WalkShown) -> bytes:
    """A GIF of the receivers in the room, the antennas on the changing gain, and the sum-rate so far."""
    figure = Figure(figsize=(10, 4.6), dpi=80, layout="constrained")
    panels = figure.subplot_mosaic([["room", "track"], ["room", "rates"]], width_ratios=(2, 3))
    above, track, rates, users = panels["room"], panels["track"], panels["rates"], range(shown.receivers.shape[1])
    _draw_walk(above, shown)
    _draw_rates(rates, shown)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    low, high = shown.range_db
    track.set(xlim=shown.along[[0, -1]], ylim=(low, high + 1), xlabel="along the track (m)", ylabel="gain (dB)")
    walkers = [above.plot([], [], "o", color=receiver_colour(index), zorder=5)[0] for index in users]
    gains = [track.plot([], [], color=receiver_colour(index))[0] for index in users]
    (in_room,) = above.plot([], [], "^", color=ANTENNA, zorder=5)
    on_track = [track.axvline(0, color=ANTENNA, linewidth=2) for _ in shown.policy.ports[0, 0]]
    now = rates.axvline(0, color=WALL, linewidth=1)
    moving = [*walkers, *gains, in_room, *on_track, now]
    for artist in moving:
        artist.set_animated(True)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    # Drawing only what moves over a kept background is many times quicker than drawing each frame whole.
    background, slots = canvas.copy_from_bbox(figure.bbox), len(shown.seconds)
    frames: list[Image.Image] = []
    for slot in np.linspace(0, slots - 1, min(slots, _MOST_FRAMES)).round().astype(int):
        ports = shown.policy.ports[0, slot]
        for index in users:
            walkers[index].set_data(*shown.receivers[slot, index, :, None])
            gains[index].set_data(shown.along, shown.gains_db[slot, index])
        in_room.set_data(*shown.walks.source.points[ports].T)
        for line, place in [*zip(on_track, shown.along[ports], strict=True), (now, shown.seconds[slot])]:
            line.set_xdata([place, place])
        canvas.restore_region(background)
        for artist in moving:
            figure.draw_artist(artist)
        frame = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        frames.append(frame.quantize(palette=frames[0] if frames else None, dither=Image.Dither.NONE))
    content = io.BytesIO()
    frames[0].save(content, "GIF", save_all=True, append_images=frames[1:], duration=_FRAME_MS, loop=0)
    return content.getvalue()


def _draw_walk(axes: Axes, shown: WalkShown) -> None:
    room, ends = shown.walks.source.scenario.require_room("the picture"), shown.walks.source.points[[0, -1]]
    draw_room(axes, room.walls, room.layout.floor)
    axes.plot(*ends.T, color=GRID, linewidth=4, solid_capstyle="butt")
    for index in range(shown.receivers.shape[1]):
        axes.plot(*shown.receivers[:, index].T, color=receiver_colour(index))
    zoom_in(axes, np.concatenate([ends, *shown.receivers]))


def _draw_rates(axes: Axes, shown: WalkShown) -> None:
    source = shown.walks.source
    csi = csi_name(10 * np.log10(source.beam_error_ratio) if source.beam_error_ratio else None)
    methods = [("fixed array", shown.fixed, GRID), ("clairvoyant plan", shown.clairvoyant, _PLAN)]
    for name, played, colour in [*methods, ("policy", shown.policy, ANTENNA)]:
        label = f"{name}: {played.rates.mean():.2f} bps/Hz ({csi})"
        if source.pilot_noise_ratio:
            noisy = noisy_rates(shown.walks, played.ports).mean()
            label += f"\n{noisy:.2f} bps/Hz ({csi_name(10 * np.log10(source.pilot_noise_ratio))})"
        axes.plot(shown.seconds[1:], played.rates[0], color=colour, label=label)
    axes.set(xlim=shown.seconds[[0, -1]], xlabel="time (s)", ylabel=f"sum-rate (bps/Hz),\n{csi}")
