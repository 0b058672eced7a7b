"""Keeps the numbers of a large channel table once in a run or a sweep. Records and policies only name them."""

from pathlib import Path
from typing import Any

from fas_env.channels.tables.bulk import FILE_PATTERN
from fas_env.scenario import Scenario
from fas_env.stored import look_for_tables
from fas_lab.storage.faults import retried
from fas_lab.storage.output import replacing
from fas_lab.storage.store import Store


def keep_table(scenario: Scenario, folder: Path) -> None:
    """Writes the file of the scenario's large table into `folder`, if it has such a table."""

    def write() -> None:
        with replacing(folder / table.bulk.file_name) as scratch:
            table.bulk.save(scratch, table.name)

    if table := _large_table(scenario):
        retried(write)


def share_table(scenario: Scenario, store: Store, folder: str) -> None:
    """As `keep_table`, into a folder of `store` that does not have the file yet."""
    if (table := _large_table(scenario)) and not store.exists(name := f"{folder}/{table.bulk.file_name}"):
        with store.writing(name) as file:
            keep_table(scenario, file.parent)


def with_tables_in(record: dict[str, Any], store: Store, folder: str) -> dict[str, Any]:
    """The record, whose large tables are fetched from this folder of `store` when they are first needed."""
    return look_for_tables(record, store.locate(folder), lambda name: store.reading(f"{folder}/{name}"))


def is_table_file(file: Path) -> bool:
    return file.match(FILE_PATTERN)


def remove_tables(folder: Path) -> None:
    for file in folder.glob(FILE_PATTERN):
        file.unlink()


def _large_table(scenario: Scenario) -> Any:
    table = getattr(scenario.channel, "table", None)
    return table if getattr(table, "bulk", None) else None
