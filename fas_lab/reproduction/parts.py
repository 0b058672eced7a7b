"""What a part of the reproduction is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
from matplotlib.figure import Figure

from fas_lab.sweeps.folder import SweepFolder

Row = dict[str, Any]
SQUARE = [[0, 0], [0, 5], [5, 5], [5, 0]]
L_ROOM = [[0, 0], [0, 5], [5, 5], [5, 8], [10, 8], [10, 0]]
IRREGULAR = [[0, 0], [0, 5], [5, 8], [8, 8], [8, 10], [10, 10], [10, 0]]
# The paper does not give the layouts of its radio maps. Each of these has a transmitter's place.
LAYOUTS = {"square": (SQUARE, [3.7, 0.5]), "L": (L_ROOM, [2.1, 1.3]), "irregular": (IRREGULAR, [3.3, 1.0])}


@dataclass(frozen=True)
class Request:
    full: bool
    sweep: Callable[[Mapping[str, Any]], tuple[SweepFolder, list[Row]]]
    """Runs or resumes the part's sweep, and gives its folder and trials."""


@dataclass(frozen=True)
class Outcome:
    text: str
    """What is shown, and how it was made."""
    data: pa.Table
    figure: Figure | None = None
    shown: list[dict[str, str]] = field(default_factory=list)
    """A short table for the page."""
    cut: str | None = None
    """What the default budget left out."""


class Unavailable(Exception):
    """A part needs something that is not installed."""


def panels(rows: int, columns: int, width: float = 11, height: float = 3) -> tuple[Figure, Any]:
    """A figure and its axes (rows, columns). `height` is one row's, in inches."""
    figure = Figure(figsize=(width, height * rows + 0.4), dpi=120, layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.ticklabel_format(useOffset=False)
    return figure, grid


def legend_below(figure: Figure, axes: Any, columns: int) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns, frameon=False)


def labelled(columns: Mapping[str, Any], **labels: Any) -> pa.Table:
    """Columns of equal length, behind constant `labels`."""
    length = len(next(iter(columns.values())))
    return pa.table({name: pa.repeat(value, length) for name, value in labels.items()} | dict(columns))
