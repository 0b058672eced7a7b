"""A sweep's configurations, each with its seeds taken together, best first."""

import itertools
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Standing:
    trials: Sequence[Mapping[str, Any]]
    """The rows of one configuration."""

    @property
    def objective(self) -> str:
        return self.trials[0]["objective"]

    @property
    def label(self) -> str:
        """The objective's name with its unit."""
        unit = next((row["unit"] for row in self.trials if row["unit"]), None)
        return f"{self.objective} ({unit})" if unit else self.objective

    @property
    def finished(self) -> list[Mapping[str, Any]]:
        return [row for row in self.trials if row["status"] == "finished"]

    @property
    def counted(self) -> list[Mapping[str, Any]]:
        """The finished trials or, while there is none, those that have a value so far."""
        return self.finished or [row for row in self.trials if row["value"] is not None]

    def mean(self, column: str = "value") -> float | None:
        values = [row[column] for row in self.counted if row[column] is not None]
        return statistics.fmean(values) if values else None

    @property
    def note(self) -> str:
        """How its trials stand, as in `2 finished, 1 failed`."""
        return count_statuses([row["status"] for row in self.trials])


def rank(rows: Sequence[Mapping[str, Any]]) -> list[Standing]:
    """Objective by objective. Those with no finished trial come last, as their values are of half-trained policies."""
    configs: dict[int, list[Mapping[str, Any]]] = {}
    for row in rows:
        configs.setdefault(row["config"], []).append(row)
    standings = map(Standing, configs.values())
    objectives = list(dict.fromkeys(row["objective"] for row in rows))

    def place(entry: Standing) -> tuple[int, bool, bool, float]:
        return objectives.index(entry.objective), not entry.finished, not entry.counted, -(entry.mean() or 0)

    return sorted(standings, key=place)


def by_objective(standings: Sequence[Standing]) -> list[list[Standing]]:
    """Ranked `standings` in groups whose values can be compared."""
    return [list(group) for _, group in itertools.groupby(standings, lambda entry: entry.objective)]


def count_statuses(statuses: Sequence[str]) -> str:
    order = ("finished", "stopped", "failed", "running", "unfinished", "waiting")
    return ", ".join(f"{statuses.count(status)} {status}" for status in order if status in statuses)
