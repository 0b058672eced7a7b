"""Reads a long-form table from Parquet."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.parquet
from numpy.typing import NDArray

from fas_env.channels.tables.checks import MAX_FILE_BYTES
from fas_env.channels.tables.contents import Contents
from fas_env.channels.tables.headings import EXPECTED, Headings, read_headings
from fas_env.channels.tables.long_form import Lines, assemble, check_line_count
from fas_env.channels.tables.options import ReadingKeys
from fas_env.channels.tables.table import FORMAT_VERSION, VERSION_NAME
from fas_env.channels.tables.text_columns import label_columns, parse_numbers
from fas_env.errors import InputError, check_format_version

_BATCH_LINES = 100_000
_MAX_LINE_BYTES = 2000
_SPARE_BYTES = 10_000_000
_MAX_CELL_LENGTH = 1000


def read_parquet(path: Path, keys: ReadingKeys) -> Contents:
    """The table in a Parquet file, in the file's unit of length."""
    metadata = pyarrow.parquet.read_metadata(path)
    if version := (metadata.metadata or {}).get(VERSION_NAME.encode()):
        check_format_version({"format_version": int(version)}, FORMAT_VERSION, "it")
    schema = metadata.schema.to_arrow_schema()
    headings = read_headings(schema.names, keys)
    wanted = [schema.field(index) for index in headings.columns.values()]
    _check_before_unpacking(metadata, wanted)
    names = [field.name for field in wanted]
    labels, batches, line_count = label_columns(headings), defaultdict(list), 0
    # As dictionaries, texts stay packed until their length has been checked.
    with pyarrow.parquet.ParquetFile(path, metadata=metadata, read_dictionary=names) as file:
        for batch in file.iter_batches(_BATCH_LINES, columns=names, use_threads=False):
            line_numbers = range(line_count + 1, line_count + 1 + len(batch))
            line_count += len(batch)
            check_line_count(line_count)
            for role, name in zip(headings.columns, names, strict=True):
                if role in labels:
                    labels[role].add(_texts(batch[name], name), line_numbers)
                else:
                    batches[role].append(_numbers(batch[name], line_numbers, headings, role))
    lines = Lines(
        headings,
        {role: column.labels() for role, column in labels.items()},
        {role: np.concatenate(batches.pop(role)) for role in list(batches)},
        lambda index: f"line {index + 1}",
    )
    return assemble(lines)


def _check_before_unpacking(metadata: pyarrow.parquet.FileMetaData, wanted: list[pyarrow.Field]) -> None:
    if not metadata.num_rows:
        raise InputError("it has no lines")
    check_line_count(metadata.num_rows)
    # The sizes of single columns are not asked for, as pyarrow ends the process where their record is damaged.
    size = sum(metadata.row_group(index).total_byte_size for index in range(metadata.num_row_groups))
    size += metadata.num_rows * sum(_width(field.type) for field in wanted)
    limit = min(_SPARE_BYTES + _MAX_LINE_BYTES * metadata.num_rows, MAX_FILE_BYTES)
    if size > limit:
        raise InputError(f"it is too large: its {metadata.num_rows:,} lines unpack to more than {limit:,} bytes")
    for field in wanted:
        if pyarrow.types.is_nested(field.type) or pyarrow.types.is_boolean(field.type):
            raise InputError(f"the column {field.name} holds {field.type}, not single numbers; {EXPECTED}")


def _width(column_type: pyarrow.DataType) -> int:
    return column_type.byte_width if pyarrow.types.is_fixed_size_binary(column_type) else 0


def _numbers(column: pyarrow.Array, line_numbers: range, headings: Headings, role: str) -> NDArray[np.inexact]:
    if pyarrow.types.is_floating(column.type):
        return column.to_numpy(zero_copy_only=False)
    if pyarrow.types.is_integer(column.type):
        return column.to_numpy(zero_copy_only=False).astype(np.float64)
    return parse_numbers(_texts(column, headings.name(role)), line_numbers, headings, role, ".")


def _texts(column: pyarrow.Array, name: str) -> list[str]:
    """The cells as text. A missing one is empty."""
    encoded = column if pyarrow.types.is_dictionary(column.type) else column.dictionary_encode()
    texts = [*encoded.dictionary.cast(pyarrow.string()).to_pylist(), ""]
    if max(map(len, texts)) > _MAX_CELL_LENGTH:
        raise InputError(f"a cell of {name} is too large: it has more than {_MAX_CELL_LENGTH:,} characters")
    indices = encoded.indices.cast(pyarrow.int64()).fill_null(len(texts) - 1).to_numpy()
    return [texts[index] for index in indices.tolist()]
