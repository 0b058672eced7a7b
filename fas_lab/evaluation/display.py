"""Text and tables that a terminal and a report both show."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fas_env.link.design import Design
from fas_env.objectives.objective import Objective
from fas_env.objectives.own import OBJECTIVES


@dataclass(frozen=True)
class Text:
    text: str
    is_headline: bool = False


@dataclass(frozen=True)
class Table:
    """Its first column is names, and the others are numbers."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


Block = Text | Table
Watch = Callable[[Sequence[Any], str], Iterable[Any]]
"""Wraps a slow loop, as a progress bar does."""


def unwatched(items: Sequence[Any], name: str) -> Iterable[Any]:
    return items


def as_text(blocks: Sequence[Block]) -> str:
    """For a plain `print`."""

    def aligned(table: Table) -> str:
        lines = [table.headers, *table.rows]
        first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
        padded = ([name.ljust(first), *map(str.rjust, cells, widths)] for name, *cells in lines)
        return "\n".join(["", *("  ".join(line).rstrip() for line in padded), ""])

    return "\n".join(aligned(block) if isinstance(block, Table) else block.text for block in blocks).strip("\n")


def number(value: float, decimals: int = 3) -> str:
    """With so many `decimals`, unless an objective's scale makes that unreadable."""
    is_ordinary = value == 0 or 10 ** (1 - decimals) <= abs(value) < 1e7
    return f"{value:.{decimals}f}" if is_ordinary else f"{value:.{max(decimals, 2)}g}"


def span(interval: Sequence[float], decimals: int = 2, sign: str = "") -> str:
    """An interval's two ends, in one style."""
    low, high = interval
    style = "f" if low == high == 0 or 0.5 * 10**-decimals <= max(abs(low), abs(high)) < 1e7 else "g"
    return f"{low:{sign}.{decimals}{style}} to {high:{sign}.{decimals}{style}}"


def with_unit(text: str, objective: Objective) -> str:
    return f"{text} {objective.unit}".rstrip()


def axis_label(objective: Objective) -> str:
    """As in `sum-rate (bps/Hz)`."""
    return f"{objective.title} ({objective.unit})" if objective.unit else objective.title


def heading(objective: Objective) -> str:
    """Its title at the start of a sentence. A user's name stays as it is."""
    is_own = objective.name not in OBJECTIVES.built_in
    return objective.title if is_own else objective.title[0].upper() + objective.title[1:]


def design_blocks(design: Design, objective: Objective) -> list[Block]:
    """The value, each antenna's position, and with beams each receiver's power and rate."""
    axes = [f"{axis} (m)" for axis in "xyz"[: design.positions.shape[1]]]
    antennas = [[str(n), *(f"{value:.4f}" for value in point)] for n, point in enumerate(design.positions, 1)]
    headline = Text(with_unit(f"{heading(objective)}: {number(design.value)}", objective), is_headline=True)
    if design.beams is None or design.rates is None:
        return [headline, Table(["antenna", *axes], antennas)]
    receivers = [
        [str(k), f"{(abs(beam) ** 2).sum():.4g}", f"{rate:.3f}"]
        for k, (beam, rate) in enumerate(zip(np.moveaxis(design.beams, -2, 0), design.rates, strict=True), 1)
    ]
    return [
        headline,
        *([] if objective.is_sum_rate else [Text(f"The rates sum to {design.sum_rate:.3f} bps/Hz.")]),
        Table(["antenna", *axes], antennas),
        Table(["receiver", "power (W)", "rate (bps/Hz)"], receivers),
    ]
