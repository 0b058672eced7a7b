"""Each method's distribution over the draws, in the size and style of a paper's figure."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from fas_env.objectives.objective import Objective
from fas_lab.evaluation.display import axis_label
from fas_lab.figures.files import save_figure

_LONGEST_LABEL = 60


def cdf_figure(records: Mapping[str, Mapping[str, Any]], x_label: str) -> Figure:
    """The empirical CDF of each record's `values`, and a line at their `outage_below` if they have one."""
    labels = [label[:_LONGEST_LABEL] for label in records]
    columns = min(max(_LONGEST_LABEL // (max(map(len, labels)) + 4), 1), 3)
    figure = Figure(figsize=(5, 3.6 + 0.2 * len(labels) / columns), dpi=150, layout="constrained")
    axes, styles = figure.add_subplot(), itertools.cycle(["-", "--", "-."])
    handles = [axes.ecdf(record["values"], linestyle=next(styles), linewidth=1.2) for record in records.values()]
    for threshold in {record["outage_below"] for record in records.values() if "outage_below" in record}:
        handles.append(axes.axvline(threshold, color="black", linestyle=":", linewidth=1))
        labels.append("outage threshold")
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel("CDF")
    axes.grid(alpha=0.3)
    legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize="small")
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def save_cdf(records: Mapping[str, Mapping[str, Any]], objective: Objective, path: Path) -> None:
    save_figure(cdf_figure(records, axis_label(objective)), path)
