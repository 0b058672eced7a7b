"""Classical methods on the draws that policies are evaluated on, and tables that set them side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from algorithms.classical.method import Method
from algorithms.classical.problem import Problem
from fas_env.channels.source import World
from fas_env.scenario import Scenario
from fas_lab.evaluation.display import Block, Table, Text
from fas_lab.evaluation.statistics import mean_interval, rate_statistics, timed


class HeldOutDraws:
    """A scenario's worlds as `fas evaluate` has them: draw i has env seed i, and a table gives its held-out rows."""

    def __init__(self, scenario: Scenario) -> None:
        source = scenario.source
        self.scenario, self._source = scenario, source.unseen_by(source)

    def world(self, draw: int) -> World:
        return self._source.draw(np.random.default_rng(draw))

    def sum_rate(self, method: Method, seed: int, draw: int) -> float:
        """What `method` achieves on one draw, whose true channel it knows everywhere, in bps/Hz."""
        return method.worth(Problem(self.scenario, self.world(draw)), method.generator(seed, draw))[0]

    def statistics(self, method: Method, seed: int, draws: Iterable[int]) -> dict[str, Any]:
        """`sum_rate`, `interval`, `percentile_5`, `draws`, the median `decision_s`, and each draw's `sum_rates`."""
        rates, seconds = timed(lambda draw: self.sum_rate(method, seed, draw), draws)
        return rate_statistics(np.array(rates)) | {"draws": len(rates), "decision_s": seconds, "sum_rates": rates}


def statistics_blocks(records: Mapping[str, Mapping[str, Any]]) -> list[Block]:
    """A row for each method's `statistics`, and how far the best is ahead of the next."""
    rows = [
        [
            name,
            f"{record['sum_rate']:.3f}",
            "{:.2f} to {:.2f}".format(*record["interval"]),
            f"{record['percentile_5']:.2f}",
            f"{1000 * record['decision_s']:,.1f} ms",
        ]
        for name, record in records.items()
    ]
    best, *others = sorted(records, key=lambda name: -records[name]["sum_rate"])
    blocks: list[Block] = [
        Text(f"Sum-rate in bps/Hz over {records[best]['draws']:,} draws", is_headline=True),
        Table(["method", "mean", "95 % interval", "5th pct.", "time a draw"], rows),
    ]
    if others:
        low, high = mean_interval(np.subtract(records[best]["sum_rates"], records[others[0]]["sum_rates"]))
        verdict = "is ahead of" if low > 0 else "is level with"
        blocks.append(Text(f"{best} {verdict} {others[0]}: {low:+.3f} to {high:+.3f} bps/Hz, draw by draw."))
    return blocks


def design_table(records: Mapping[str, Mapping[str, Any]]) -> Table:
    """A row for each method's one design, with what is left of it in real rooms where there is a room."""
    columns = {"printed_beams": "real rooms: plan's beams", "pilot_beams": "beams from pilots"}
    if not any("uncertainty" in record for record in records.values()):
        columns = {}
    rows = [
        [name, f"{record['sum_rate']:.3f}"]
        + [f"{record['uncertainty'][key]:.1f}" if "uncertainty" in record else "" for key in columns]
        for name, record in records.items()
    ]
    return Table(["method", "sum-rate (bps/Hz)", *columns.values()], rows)
