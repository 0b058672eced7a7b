"""Training curves, with a band over the seeds."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

MOST_CURVES = 10
Curves = Mapping[str, Sequence[pa.Table]]
"""For each label, the metrics of its seeds."""

_POINTS = 250
_LONGEST_LABEL = 70


def training_figure(curves: Curves, search_value: float | None, y_label: str) -> Figure:
    columns = 1 if max(map(len, curves)) > 45 else 2
    figure = Figure(figsize=(11, 4.2 + 0.22 * (len(curves) + 1) / columns), dpi=120, layout="constrained")
    panels = figure.subplots(1, 2)
    titles = {"value": "Deterministic policy", "reward_mean": "Mean reward of the sampled episodes"}
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        draw_curves(axes, curves, column, y_label=y_label)
        axes.set_title(title, loc="left")
        if search_value is not None:
            axes.axhline(search_value, color="black", linestyle=":", linewidth=1, label="search")
    legend = figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=columns)
    legend.set_frame_on(False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def draw_curves(
    axes: Axes, curves: Curves, column: str, over: str = "env_steps", y_label: str = "sum-rate (bps/Hz)"
) -> None:
    """The mean over the seeds that got as far, in a band from the worst to the best."""
    for index, (label, tables) in enumerate(curves.items()):
        # The PPO start has no iterations of its own, and the untrained policy no sampled episodes.
        is_shown = pc.field(column).is_valid() & (pc.field(over) >= (1 if over == "iteration" else 0))
        own = [table.filter(is_shown) for table in tables]
        if not (seeds := [(table[over].to_numpy(), table[column].to_numpy()) for table in own if len(table)]):
            continue
        longest = max((steps for steps, _ in seeds), key=lambda steps: steps[-1])
        grid = longest[np.unique(np.linspace(0, len(longest) - 1, _POINTS).round().astype(int))]
        values = np.array([np.interp(grid, steps, seen, right=np.nan) for steps, seen in seeds])
        colour, marker = f"C{index % 10}", "o" if len(grid) == 1 else None
        axes.plot(grid, np.nanmean(values, axis=0), color=colour, lw=1.3, marker=marker, label=label[:_LONGEST_LABEL])
        axes.fill_between(grid, np.nanmin(values, axis=0), np.nanmax(values, axis=0), color=colour, alpha=0.18, lw=0)
    axes.set_xlabel(over.replace("_", " "))
    axes.set_ylabel(y_label, parse_math=False)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
