"""A run's metrics, as Parquet rows and as TensorBoard events."""

import contextlib
import socket
import struct
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from fas_env.objectives.objective import Objective
from fas_env.objectives.registry import SUM_RATE
from fas_lab.evaluation.display import axis_label
from fas_lab.storage.faults import storage_errors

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
    + [("value", pa.float64()), ("objective", pa.string()), ("unit", pa.string())]
)


def upgraded_metrics(table: pa.Table) -> pa.Table:
    """Metrics of any release with today's columns. Those from before objectives are of the sum-rate."""
    columns = {name: table[name] for name in table.column_names}
    if "value" not in columns:
        names = {"objective": SUM_RATE.name, "unit": SUM_RATE.unit}
        columns |= {"value": columns["sum_rate"]} | {key: pa.repeat(text, len(table)) for key, text in names.items()}
    return pa.table([columns.get(field.name, pa.nulls(len(table), field.type)) for field in SCHEMA], SCHEMA)


class EventLog:
    """TensorBoard scalars against env steps.

    It writes in the caller's thread, so that a failed write raises `StorageError`. The writer thread of a
    `SummaryWriter` dies of one, and then every later call waits for it.
    """

    def __init__(self, folder: Path, objective: Objective, earlier_rows: Iterable[Mapping[str, Any]]) -> None:
        """Replaces the folder's events by `earlier_rows`, since a killed run's events are ahead of or behind them."""
        self._tags = TAGS if objective.is_sum_rate else {"value": f"objective/{axis_label(objective)}"} | TAGS
        self._path = folder / f"events.out.tfevents.{int(time.time())}.{socket.gethostname()}"
        with storage_errors("write", self._path):
            for stale in folder.glob("events.out.tfevents.*"):
                stale.unlink()
            self._file = self._path.open("wb")
        self._append(file_version="brain.Event:2")
        for row in earlier_rows:
            self.add(row)

    def add(self, row: Mapping[str, Any]) -> None:
        values = [
            {"tag": tag, "simple_value": row[name]} for name, tag in self._tags.items() if row.get(name) is not None
        ]
        self._append(step=row["env_steps"], summary={"value": values})

    def add_hyperparameters(self, values: Mapping[str, float | str]) -> None:
        """Makes this run a row of the HParams tab, beside its latest metrics."""
        from tensorboardX.summary import hparams

        experiment, session, _ = hparams(dict(values), dict.fromkeys(self._tags.values(), 0))
        for summary in (experiment, session):
            self._append(summary=summary)

    def close(self) -> None:
        """Closes the file. Every event is already in it."""
        with contextlib.suppress(OSError):  # It would only repeat the error of a failed write.
            self._file.close()

    def _append(self, **fields: Any) -> None:
        """Writes an event as a TFRecord: its length and its bytes, each followed by a checksum."""
        from tensorboardX.proto.event_pb2 import Event
        from tensorboardX.record_writer import masked_crc32c

        event = Event(wall_time=time.time(), **fields).SerializeToString()
        length = struct.pack("<Q", len(event))
        record = b"".join(part + struct.pack("<I", masked_crc32c(part)) for part in (length, event))
        with storage_errors("write", self._path):
            try:
                self._file.write(record)
                self._file.flush()
            except OSError:
                self.close()
                raise
