"""Methods side by side on the same draws: one record and one table for all tasks, to which a task gives its rows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from fas_env.arrays import Floats
from fas_env.envs.task import Outcome
from fas_env.objectives.objective import Objective
from fas_lab.evaluation.display import Table, Text, number, span, with_unit
from fas_lab.evaluation.statistics import gap_closed, mean_interval

Record = dict[str, Any]
"""Plain data, as `--json` prints it."""
Column = tuple[str, Callable[[Any], str]]
"""A heading, and how an entry is written."""

COLUMNS: dict[str, Column] = {
    "value": ("mean", number),
    "interval": ("95 % interval", span),
    "percentile_5": ("5th pct.", lambda value: number(value, 2)),
    "outage": ("outage", "{:.1%}".format),
    "gap_closed": ("gap closed", "{:.1%}".format),
    "policy_lead": ("policy's lead", lambda lead: span(lead, sign="+")),
    "decision_s": ("decision", lambda seconds: f"{1000 * seconds:,.{2 if seconds < 0.1 else 0}f} ms"),
}
LABELS = {
    "untrained": "untrained policy",
    "fixed": "fixed array",
    "compact-array": "compact array",
    "random": "random placement",
}


@dataclass(frozen=True)
class Row:
    """How one method did on the held-out draws.

    Attributes:
        values: The objective's, (draws,), or (draws, tries) for a random method.
        sum_rates: The true sums of the rates in the same shape, where the objective has beams.
        seconds: The median time of one decision, if that was taken.
        extras: Further keys of its record.
        noisy_values: The values with beams from a noisy pilot, where the task has pilots.
    """

    values: Floats
    sum_rates: Floats | None = None
    seconds: float | None = None
    extras: Mapping[str, Any] = field(default_factory=dict)
    noisy_values: Floats | None = None

    @classmethod
    def of_outcomes(cls, outcomes: Iterable[Outcome]) -> Self:
        """From batches of episodes. Their mean `reward` is noted where it is not their value."""
        batches = list(outcomes)
        values = np.concatenate([np.asarray(batch.values) for batch in batches])
        rewards = np.concatenate([batch.rewards for batch in batches])
        sums = [batch.rates.sum(axis=-1) for batch in batches if batch.rates is not None]
        extras = {} if np.allclose(rewards, values) else {"reward": float(rewards.mean())}
        return cls(values, np.concatenate(sums) if sums else None, extras=extras)

    @classmethod
    def of_pairs(cls, pairs: Sequence[Sequence[float | None]], seconds: float | None = None) -> Self:
        """From each draw's value and its sum-rate or None."""
        values, sum_rates = np.array(pairs, dtype=float).T
        return cls(values, None if np.isnan(sum_rates).any() else sum_rates, seconds)

    @classmethod
    def of_tries(cls, tries: Sequence["Row"]) -> Self:
        """A random method, from a row for each of its tries."""
        sums = [row.sum_rates for row in tries if row.sum_rates is not None]
        return cls(np.stack([row.values for row in tries], axis=1), np.stack(sums, axis=1) if sums else None)

    def first(self, draws: int) -> "Row":
        """The values and sum-rates of the first draws alone."""
        return Row(self.values[:draws], None if self.sum_rates is None else self.sum_rates[:draws])


def per_draw(values: Floats) -> Floats:
    """The draws are what is independent, so intervals are over their means."""
    return values.reshape(len(values), -1).mean(axis=1)


def statistics(row: Row, objective: Objective, outage_below: float | None = None) -> Record:
    """What is said of a method by itself. `values` has each draw's."""
    values = per_draw(row.values)
    record: Record = {"objective": objective.name, "unit": objective.unit, "value": float(row.values.mean())}
    if (sum_rates := row.values if objective.is_sum_rate else row.sum_rates) is not None:
        record["sum_rate"] = float(sum_rates.mean())
    record |= {"interval": list(mean_interval(values)), "percentile_5": float(np.percentile(row.values, 5))}
    if outage_below is not None:
        record |= {"outage": float((row.values < outage_below).mean()), "outage_below": outage_below}
    if row.noisy_values is not None:
        noisy = per_draw(row.noisy_values)
        record |= {"noisy_sum_rate": float(noisy.mean()), "noisy_interval": list(mean_interval(noisy))}
    return record | {**row.extras, "draws": len(values), "values": values.tolist()}


def compared(
    own: Row, others: Mapping[str, Row], objective: Objective, gap: tuple[str, str], outage_below: float | None
) -> Record:
    """A policy's record, with those of the `others` under `baselines`.

    Each has `gap_closed`, from the first method that `gap` names to the second. Each baseline has `policy_lead`, the
    95 % interval of the policy's lead over it, draw by draw.
    """
    floor, ceiling = (others[name].values for name in gap)
    width = ceiling.mean() - floor.mean()

    def record(row: Row) -> Record:
        closed = gap_closed(row.values, floor, ceiling)
        made = statistics(row, objective, outage_below) | {"gap_closed": closed, "decision_s": row.seconds}
        if row is own:
            return made
        lead = mean_interval(own.values - per_draw(row.values))
        made["policy_lead"] = list(lead)
        made["policy_lead_in_gap"] = None if closed is None else [float(end / width) for end in lead]
        if own.noisy_values is not None and row.noisy_values is not None:
            made["noisy_policy_lead"] = list(mean_interval(own.noisy_values - per_draw(row.noisy_values)))
        return made

    return record(own) | {"baselines": {name: record(row) for name, row in others.items()}}


def comparison_table(corner: str, records: Mapping[str, Mapping[str, Any]], columns: Mapping[str, Column]) -> Table:
    """A row for each of `records`, under its label. A column that no record fills is left out."""
    shown = {key: column for key, column in columns.items() if any(r.get(key) is not None for r in records.values())}
    rows = [
        [label, *("" if record.get(key) is None else written(record[key]) for key, (_, written) in shown.items())]
        for label, record in records.items()
    ]
    return Table([corner, *(heading for heading, _ in shown.values())], rows)


def verdict(leader: str, lead: Sequence[float], rival: str, objective: Objective) -> Text:
    """A sentence on the paired `lead` over a `rival`, from its interval."""
    low, high = lead
    outcome = "beats" if low > 0 else "loses to" if high < 0 else "is level with"
    return Text(f"{leader} {outcome} {rival}: {with_unit(span(lead, 3, '+'), objective)}, draw by draw.")


def outage_note(record: Mapping[str, Any], objective: Objective) -> list[Text]:
    """Says what the column means, if the record has it."""
    if "outage" not in record:
        return []
    return [Text(f"Outage is the share of draws below {with_unit(format(record['outage_below'], 'g'), objective)}.")]
