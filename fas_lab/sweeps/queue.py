"""The order in which trials are handed to Tune."""

from collections import Counter
from collections.abc import Collection, Sequence

from fas_lab.sweeps.plan import Trial


class TrialQueue:
    """Of the trials that share a PPO start, one goes first and trains it. The others wait until it is stored."""

    def __init__(self, trials: Sequence[Trial], stored_starts: Collection[str]) -> None:
        starts = {trial.name: trial.start for trial in trials}
        users = Counter(starts.values())
        self._starts = {name: key for name, key in starts.items() if users[key] > 1 or key in stored_starts}
        self._stored = set(stored_starts)
        self._leaders: dict[str, str] = {}
        self._waiting = list(trials)

    def start_of(self, trial: Trial) -> str | None:
        """The key of the trial's PPO start, if it is shared."""
        return self._starts.get(trial.name)

    def take(self) -> Trial | None:
        """The next trial that can run now."""
        for index, trial in enumerate(self._waiting):
            start = self.start_of(trial)
            if not start or start in self._stored or self._leaders.setdefault(start, trial.name) == trial.name:
                return self._waiting.pop(index)
        return None

    def start_stored(self, trial: Trial) -> None:
        self._stored.add(str(self.start_of(trial)))

    def ended(self, trial: Trial) -> None:
        """If it owed a start, the next trial that needs it takes over."""
        if (start := self.start_of(trial)) and self._leaders.get(start) == trial.name:
            del self._leaders[start]
