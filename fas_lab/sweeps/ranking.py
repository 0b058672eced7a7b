"""A sweep's configurations, each with its seeds taken together, best first."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Standing:
    trials: Sequence[Mapping[str, Any]]
    """The rows of one configuration."""

    @property
    def finished(self) -> list[Mapping[str, Any]]:
        return [row for row in self.trials if row["status"] == "finished"]

    @property
    def counted(self) -> list[Mapping[str, Any]]:
        """The finished trials or, while there is none, those that have a rate so far."""
        return self.finished or [row for row in self.trials if row["sum_rate"] is not None]

    def mean(self, column: str = "sum_rate") -> float | None:
        values = [row[column] for row in self.counted if row[column] is not None]
        return statistics.fmean(values) if values else None

    @property
    def note(self) -> str:
        """How its trials stand, as in `2 finished, 1 failed`."""
        return count_statuses([row["status"] for row in self.trials])


def rank(rows: Sequence[Mapping[str, Any]]) -> list[Standing]:
    """Configurations with no finished trial come last, since their rates are those of half-trained policies."""
    configs: dict[int, list[Mapping[str, Any]]] = {}
    for row in rows:
        configs.setdefault(row["config"], []).append(row)
    standings = map(Standing, configs.values())
    return sorted(standings, key=lambda entry: (not entry.finished, not entry.counted, -(entry.mean() or 0)))


def count_statuses(statuses: Sequence[str]) -> str:
    order = ("finished", "stopped", "failed", "running", "unfinished", "waiting")
    return ", ".join(f"{statuses.count(status)} {status}" for status in order if status in statuses)
