"""An objective over a swept number, in the size and style of a paper's figure."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from fas_env.arrays import Floats
from fas_lab.figures.files import rendered

MOST_LINES = 16
_MARKERS = "osD^vP*X"
_LONGEST_LABEL = 68
_MOST_TICKS = 9
_LOGARITHMIC_RATIO = 19


@dataclass(frozen=True)
class RateLine:
    """Values, each (n,), with the ends of their error bars.

    Attributes:
        x: The swept number, ascending. None for a method that does not depend on it, which has one rate.
    """

    label: str
    x: Floats | None
    rates: Floats
    low: Floats
    high: Floats


def rate_plot(lines: Sequence[RateLine], x_label: str, y_label: str, is_sampled: bool, suffix: str = ".png") -> bytes:
    """A picture file with a line for each of `lines`. Points that are `is_sampled` at random are not joined."""
    labels = [line.label[:_LONGEST_LABEL] for line in lines]
    columns = min(max(_LONGEST_LABEL // (max(map(len, labels)) + 4), 1), 3)
    figure = Figure(figsize=(5, 3.4 + 0.2 * np.ceil(len(lines) / columns)), dpi=150, layout="constrained")
    axes, handles = figure.add_subplot(), []
    for index, (line, marker) in enumerate(zip(lines, itertools.cycle(_MARKERS))):
        colour = f"C{index % 10}"
        if line.x is None:
            handles.append(axes.axhline(line.rates[0], color=colour, linestyle="--", linewidth=1.2))
            continue
        axes.vlines(line.x, line.low, line.high, color=colour, linewidth=1)
        style = "none" if is_sampled else "-"
        handles += axes.plot(line.x, line.rates, color=colour, linestyle=style, marker=marker, mfc="none", lw=1.2)
    values = np.unique(np.concatenate([line.x for line in lines if line.x is not None]))
    if values[0] > 0 and values[-1] > _LOGARITHMIC_RATIO * values[0] and "dB" not in x_label:
        axes.set_xscale("log")
    if len(values) <= _MOST_TICKS and not is_sampled:
        axes.set_xticks(values, [f"{value:.3g}" if value % 1 else f"{value:g}" for value in values])
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.3)
    legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize="small")
    for text in legend.get_texts():
        text.set_parse_math(False)
    return rendered(figure, suffix)
