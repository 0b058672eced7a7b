"""The value of a scenario's `channel` section when it has a `table`."""

import os
import reprlib
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, ValidationInfo, model_validator

from fas_env.arrays import Indices
from fas_env.channels.tables.options import CARRIER_KEY, ReadingKeys
from fas_env.channels.tables.reading import read_arrays, read_table
from fas_env.channels.tables.split import held_out_rows
from fas_env.channels.tables.table import ChannelTable
from fas_env.inputs.paths import locate
from fas_env.inputs.schema import Count, Number

DEFAULT_HELD_OUT = 0.25


def _share_or_rows(value: Any) -> Any:
    if isinstance(value, np.ndarray | range):
        value = np.asarray(value).tolist()
    is_share = isinstance(value, Real) and 0 <= float(value) < 1
    if not (is_share or isinstance(value, list | tuple)):
        raise ValueError(
            f"expected a share below 1, such as 0.25, or a list of rows, such as [3, 17], got {reprlib.repr(value)}"
        )
    return value


_HeldOut = Annotated[
    Annotated[Number, Tag("<share>")] | Annotated[tuple[Annotated[Count, Field(ge=0)], ...], Tag("<rows>")],
    Discriminator(lambda value: "<rows>" if isinstance(value, list | tuple) else "<share>"),
    BeforeValidator(_share_or_rows),
]


def _with_split(table: ChannelTable, split: Any) -> dict[str, Any]:
    """The two keys in one form for each meaning, by which a stored scenario compares equal to its file."""
    split = split.strip().lower() if isinstance(split, str) else split
    if table.users_per_sample:
        if split is not None:
            raise ValueError(f"split: {table.name} has samples, which are always held out whole; leave it out")
        return {"table": table}
    if split == "rows" and table.user_ids_base64:
        table = ChannelTable.from_dict(table.to_dict() | {"user_ids_base64": None})
    if split in (None, "receivers", "rows"):
        split = (split or "receivers") if table.repeats_receivers else None
    return {"table": table, "split": split}


class TableKeys(ReadingKeys):
    """A table and the rows that training does not see.

    `table` is given as a file's name, as a mapping of arrays, or in its stored form. The `ReadingKeys` are used up
    when it is read, so they are None afterwards.
    """

    table: ChannelTable
    # The transmit power times the table's mean of |h|², over the noise power.
    snr_db: Annotated[Number, Field(ge=-100, le=150)] | None = None
    # A share of the receivers or samples, or a list of rows or samples. None stands for DEFAULT_HELD_OUT.
    held_out: _HeldOut | None = None
    # What a share counts. It is None exactly where each row is one receiver, so that both come to the same.
    split: Literal["receivers", "rows"] | None = None

    @property
    def is_split_by_receiver(self) -> bool:
        """Whether the rows of a receiver stay together. A list of held-out rows is taken as it is."""
        return self.split != "rows" and not isinstance(self.held_out, tuple)

    @property
    def noise_over_power(self) -> float | None:
        """The noise power over the transmit power that `snr_db` asks for. The channels keep the file's scale."""
        return None if self.snr_db is None else self.table.power_gain / 10 ** (self.snr_db / 10)

    @property
    def groups(self) -> Indices:
        """For each row, the number of the group that it is held out and drawn with."""
        table = self.table
        return table.receiver_of_row if self.is_split_by_receiver else np.arange(table.shape[0]) // table.sample_size

    def held_out_rows(self, receivers: int) -> Indices:
        """The rows that training does not see, where `receivers` of them are drawn at a time."""
        size = self.table.sample_size
        if isinstance(self.held_out, tuple):
            held = np.array(sorted(self.held_out), dtype=np.int64)
        else:
            share = DEFAULT_HELD_OUT if self.held_out is None else self.held_out
            held = held_out_rows(self.groups[::size], share, 1 if self.table.users_per_sample else receivers)
        return (size * held[:, None] + np.arange(size)).ravel()

    @model_validator(mode="before")
    @classmethod
    def _read_table(cls, data: Any, info: ValidationInfo) -> Any:
        carrier = None
        if isinstance(data, Mapping):
            data = dict(data)
            carrier = data.pop(CARRIER_KEY, None)
        # A missing or unknown key is reported by the other validators, before any file is read.
        if not isinstance(data, Mapping) or "table" not in data or data.keys() - cls.model_fields.keys():
            return data
        given = {key: data[key] for key in ReadingKeys.model_fields if data.get(key) is not None}
        table = data["table"]
        if isinstance(table, ChannelTable) or (isinstance(table, Mapping) and "ports_base64" in table):
            if given:
                raise ValueError(
                    f"this table is already read, so channel.{min(given)} can no longer change it; "
                    "set channel.table to its file as well"
                )
            table = ChannelTable.from_dict(table)
        elif isinstance(table, Mapping | np.ndarray):
            arrays = table if isinstance(table, Mapping) else {"h": table}
            table = read_arrays(arrays, ReadingKeys.from_dict(given), carrier)
        elif isinstance(table, str | os.PathLike) and str(table).strip():
            folder = Path((info.context or {}).get("folder", ""))
            table = read_table(locate(folder, Path(table)), ReadingKeys.from_dict(given), carrier)
        else:
            raise ValueError(f"table: expected a file name or {{h: ..., ports: ...}}, got {reprlib.repr(table)}")
        rest = {key: value for key, value in data.items() if key not in given}
        return rest | _with_split(table, data.get("split"))

    @model_validator(mode="after")
    def _held_out_rows_exist(self) -> Self:
        if not isinstance(self.held_out, tuple):
            return self
        count, kind = self.table.shape[0] // self.table.sample_size, "sample" if self.table.users_per_sample else "row"
        for index, times in Counter(self.held_out).items():
            if index >= count:
                raise ValueError(
                    f"held_out: there is no {kind} {index}; {self.table.name} has {kind}s 0 to {count - 1}"
                )
            if times > 1:
                raise ValueError(f"held_out: {kind} {index} is listed {times} times")
        if len(self.held_out) == count:
            raise ValueError(f"held_out: it lists every {kind}, which leaves none to train on")
        return self
