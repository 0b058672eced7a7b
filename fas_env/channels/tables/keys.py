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
from fas_env.channels.tables.options import ReadingKeys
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
    if split == "rows" and table.user_ids is not None:
        table = ChannelTable.from_dict(table.to_dict() | {"user_ids_base64": None})
    if split in (None, "receivers", "rows"):
        split = (split or "receivers") if table.repeats_receivers else None
    return {"table": table, "split": split}


class TableKeys(ReadingKeys):
    """A table and the rows that training does not see.

    `table` is given as a file's name, as a mapping of arrays, or in its stored form. The reading keys (`h`, `ports`,
    `units` and `layout`) are used up when it is read, so they are None afterwards.
    """

    table: ChannelTable
    # A share of the receivers, or a list of rows. None stands for DEFAULT_HELD_OUT.
    held_out: _HeldOut | None = None
    # What a share counts. It is None exactly where each row is one receiver, so that both come to the same.
    split: Literal["receivers", "rows"] | None = None

    @property
    def is_split_by_receiver(self) -> bool:
        """Whether the rows of a receiver stay together. A list of held-out rows is taken as it is."""
        return self.split != "rows" and not isinstance(self.held_out, tuple)

    @property
    def groups(self) -> Indices:
        """For each row, the number of the group that it is held out and drawn with."""
        return self.table.receiver_of_row if self.is_split_by_receiver else np.arange(len(self.table.h))

    def held_out_rows(self, receivers: int) -> Indices:
        """The rows that training does not see, where `receivers` of them are drawn at a time."""
        if isinstance(self.held_out, tuple):
            return np.array(sorted(self.held_out), dtype=np.int64)
        return held_out_rows(self.groups, DEFAULT_HELD_OUT if self.held_out is None else self.held_out, receivers)

    @model_validator(mode="before")
    @classmethod
    def _read_table(cls, data: Any, info: ValidationInfo) -> Any:
        # A missing or unknown key is reported by the other validators, before any file is read.
        if not isinstance(data, Mapping) or "table" not in data or data.keys() - cls.model_fields.keys():
            return data
        given = {key: data[key] for key in ReadingKeys.model_fields if data.get(key) is not None}
        table = data["table"]
        if isinstance(table, ChannelTable) or (isinstance(table, Mapping) and "h_base64" in table):
            if given:
                raise ValueError(
                    f"this table is already read, so channel.{min(given)} can no longer change it; "
                    "set channel.table to its file as well"
                )
            table = ChannelTable.from_dict(table)
        elif isinstance(table, Mapping):
            table = read_arrays(table, ReadingKeys.from_dict(given))
        elif isinstance(table, str | os.PathLike) and str(table).strip():
            folder = Path((info.context or {}).get("folder", ""))
            table = read_table(locate(folder, Path(table)), ReadingKeys.from_dict(given))
        else:
            raise ValueError(f"table: expected a file name or {{h: ..., ports: ...}}, got {reprlib.repr(table)}")
        rest = {key: value for key, value in data.items() if key not in given}
        return rest | _with_split(table, data.get("split"))

    @model_validator(mode="after")
    def _held_out_rows_exist(self) -> Self:
        if not isinstance(self.held_out, tuple):
            return self
        row_count = len(self.table.h)
        for row, times in Counter(self.held_out).items():
            if row >= row_count:
                raise ValueError(f"held_out: there is no row {row}; {self.table.name} has rows 0 to {row_count - 1}")
            if times > 1:
                raise ValueError(f"held_out: row {row} is listed {times} times")
        if len(self.held_out) == row_count:
            raise ValueError("held_out: it lists every row, which leaves none to train on")
        return self
