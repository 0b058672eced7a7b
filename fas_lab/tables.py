"""Parquet tables, each stamped with its kind and format version."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from fas_env.errors import InputError, check_format_version
from fas_lab.output import replacing

FORMAT_VERSION = 1
_STAMP = b"fas"


def stamped(schema: pa.Schema, kind: str, **facts: Any) -> pa.Schema:
    """`schema` with the stamp that `read_table` checks, and any further `facts` as JSON."""
    return schema.with_metadata({_STAMP: json.dumps({"kind": kind, "format_version": FORMAT_VERSION, **facts})})


def to_table(rows: Sequence[Mapping[str, Any]], kind: str, schema: pa.Schema | None = None) -> pa.Table:
    """A stamped table. Without `schema`, the columns are all keys of all rows."""
    if schema is None:
        columns = dict.fromkeys(key for row in rows for key in row)
        table = pa.table({column: [row.get(column) for row in rows] for column in columns})
    else:
        table = pa.Table.from_pylist(list(rows), schema)
    return table.replace_schema_metadata(stamped(table.schema, kind).metadata)


def write_table(path: Path, rows: Sequence[Mapping[str, Any]], kind: str, schema: pa.Schema | None = None) -> None:
    with replacing(path) as scratch:
        pq.write_table(to_table(rows, kind, schema), scratch)


def read_table(path: Path, kind: str) -> pa.Table:
    try:
        table = pq.ParquetFile(path).read()
        stamp = json.loads(table.schema.metadata[_STAMP])
    except FileNotFoundError:
        raise InputError(f"{path} is missing") from None
    except (OSError, pa.ArrowException, KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged, or is not a {kind} table") from None
    if stamp.get("kind") != kind:
        raise InputError(f"{path} holds a {stamp.get('kind')} table, not a {kind} table")
    check_format_version(stamp, FORMAT_VERSION, path)
    return table
