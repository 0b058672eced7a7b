"""A run's metrics, as Parquet rows and as TensorBoard events."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

TAGS = {
    "sum_rate": "policy/sum_rate",
    "reward_mean": "group/reward_mean",
    "reward_max": "group/reward_max",
    "kl": "update/kl",
    "clip_fraction": "update/clip_fraction",
    "entropy": "update/entropy",
    "loss": "update/loss",
    "steps_per_second": "speed/steps_per_second",
}
SCHEMA = pa.schema(
    [("env_steps", pa.int64()), ("iteration", pa.int64()), ("phase", pa.string()), ("seconds", pa.float64())]
    + [(name, pa.float64()) for name in TAGS]
)


class EventLog:
    """TensorBoard scalars against env steps."""

    def __init__(self, folder: Path, earlier_rows: Iterable[Mapping[str, Any]]) -> None:
        """Replaces the folder's events by `earlier_rows`, since a killed run's events are ahead of or behind them."""
        from tensorboardX import SummaryWriter

        for stale in folder.glob("events.out.tfevents.*"):
            stale.unlink()
        self.writer = SummaryWriter(str(folder.resolve()), flush_secs=5, max_queue=1000)
        for row in earlier_rows:
            self.add(row)

    def add(self, row: Mapping[str, Any]) -> None:
        for name, tag in TAGS.items():
            self.writer.add_scalar(tag, row[name], row["env_steps"])

    def add_hyperparameters(self, values: Mapping[str, float | str]) -> None:
        """Makes this run a row of the HParams tab, beside its latest metrics."""
        from tensorboardX.summary import hparams

        experiment, session, _ = hparams(dict(values), dict.fromkeys(TAGS.values(), 0))
        for summary in (experiment, session):
            self.writer.file_writer.add_summary(summary)

    def flush(self) -> None:
        self.writer.flush()

    def close(self) -> None:
        self.writer.close()
