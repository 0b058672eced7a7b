"""Keeps the numbers of a large channel table once in a run or a sweep. Records and policies only name them."""

from pathlib import Path
from typing import Any

from fas_env.channels.tables.bulk import FILE_PATTERN
from fas_env.scenario import Scenario
from fas_env.stored import look_for_tables
from fas_lab.storage.faults import retried
from fas_lab.storage.output import replacing
from fas_lab.storage.store import Store


def keep_table(scenario: Scenario, store: Store, folder: str = "") -> None:
    """Writes the file of the scenario's large table into this folder of `store`, if it has one that is not there."""
    table: Any = getattr(scenario.channel, "table", None)
    if not (table and table.bulk):
        return
    name = f"{folder}/{table.bulk.file_name}".lstrip("/")

    def write() -> None:
        with replacing(file) as scratch:
            table.bulk.save(scratch, table.name)

    if not store.exists(name):
        with store.writing(name) as file:
            retried(write)


def with_tables_in(record: dict[str, Any], store: Store, folder: str) -> dict[str, Any]:
    """The record, whose large tables are fetched from this folder of `store` when they are first needed."""
    return look_for_tables(record, store.locate(folder), lambda name: store.reading(f"{folder}/{name}".lstrip("/")))


def is_table_file(file: Path) -> bool:
    return file.match(FILE_PATTERN)
