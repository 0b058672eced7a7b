"""Classical methods on the draws that policies are evaluated on, and tables that set them side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from algorithms.classical.method import Method
from algorithms.classical.problem import Problem
from fas_env.channels.source import World
from fas_env.objectives.objective import Objective
from fas_env.scenario import Scenario
from fas_env.seeds import EVALUATION
from fas_lab.evaluation.comparison import COLUMNS, Column, Record, Row, comparison_table, outage_note, statistics
from fas_lab.evaluation.display import Block, Table, Text, axis_label, heading, number, span, with_unit
from fas_lab.evaluation.statistics import mean_interval, timed


class HeldOutDraws:
    """A scenario's worlds as `fas evaluate` has them: draw i has env seed i, and a table gives its held-out rows."""

    def __init__(self, scenario: Scenario) -> None:
        source = scenario.source
        self.scenario, self._source = scenario, source.unseen_by(source)

    def world(self, draw: int) -> World:
        return self._source.draw(np.random.default_rng(EVALUATION[draw]))

    def value_and_sum_rate(self, method: Method, seed: int, draw: int) -> tuple[float, float | None]:
        """The value and any sum-rate that `method` achieves on one draw, whose true channel it knows everywhere."""
        return method.value_and_sum_rate(Problem(self.scenario, self.world(draw)), method.generator(seed, draw))

    def statistics(self, method: Method, seed: int, draws: Iterable[int], outage_below: float | None = None) -> Record:
        """The method's record, with its median `decision_s` and, where there are beams, each draw's `sum_rates`."""
        row = Row.of_pairs(*timed(lambda draw: self.value_and_sum_rate(method, seed, draw), draws))
        record = statistics(row, self.scenario.objective, outage_below) | {"decision_s": row.seconds}
        return record if row.sum_rates is None else record | {"sum_rates": row.sum_rates.tolist()}


def one_result(method: Method, problem: Problem, rng: np.random.Generator) -> Record:
    """The record of a method on fixed receivers: its design, or only what that is worth."""
    if method.has_design:
        return method.design(problem, rng).to_dict()
    value, sum_rate = method.value_and_sum_rate(problem, rng)
    record = {"objective": problem.objective.name, "value": value, "unit": problem.objective.unit}
    return record if sum_rate is None else record | {"sum_rate": sum_rate}


def statistics_blocks(records: Mapping[str, Mapping[str, Any]], objective: Objective) -> list[Block]:
    """A row for each method's `statistics`, and how far the best is ahead of the next."""
    best, *others = sorted(records, key=lambda name: -records[name]["value"])
    unit = f" in {objective.unit}" if objective.unit else ""
    blocks: list[Block] = [
        Text(f"{heading(objective)}{unit} over {records[best]['draws']:,} draws", is_headline=True),
        comparison_table("method", records, COLUMNS),
        *outage_note(records[best], objective),
    ]
    if others:
        lead = mean_interval(np.subtract(records[best]["values"], records[others[0]]["values"]))
        verdict = "is ahead of" if lead[0] > 0 else "is level with"
        blocks.append(Text(f"{best} {verdict} {others[0]}: {with_unit(span(lead, 3, '+'), objective)}, draw by draw."))
    return blocks


def design_table(records: Mapping[str, Mapping[str, Any]], objective: Objective) -> Table:
    """A row for each method's one design, with what is left of it in real rooms where there is a room."""
    in_real_rooms = {
        "printed_beams": "real rooms: plan's beams",
        "pilot_beams": "perfect CSI" if objective.has_beams else "real rooms",
        "pilot_beams_20db": "20 dB pilot",
    }
    columns: dict[str, Column] = {"value": (axis_label(objective), number)}
    columns |= {key: (title, lambda value: number(value, 1)) for key, title in in_real_rooms.items()}
    flat = {name: {**record, **record.get("uncertainty", {})} for name, record in records.items()}
    return comparison_table("method", flat, columns)
