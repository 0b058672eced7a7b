"""Reads a long-form table from CSV, as people and spreadsheets save it."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from fas_env.channels.tables.contents import Contents
from fas_env.channels.tables.headings import EXPECTED, Headings, count_known, read_headings
from fas_env.channels.tables.long_form import Lines, assemble, check_line_count
from fas_env.channels.tables.options import ReadingKeys
from fas_env.channels.tables.text_columns import label_columns, parse_numbers
from fas_env.errors import InputError
from fas_env.inputs.cells import NUMBER, Row, bare, decimal_mark
from fas_env.inputs.csvfile import MAX_LINES_ABOVE, parse_csv
from fas_env.inputs.textfile import read_text

_BATCH_LINES = 2000
_SAMPLE_CELLS = 1000
_BLOCK_BYTES = 1 << 20


def read_csv(path: Path, keys: ReadingKeys) -> Contents:
    """The table in a CSV file, in the file's unit of length."""
    _check_before_decoding(path)
    text = read_text(path, path.stat().st_size)
    file = parse_csv(text, lambda cells: count_known(cells, keys))
    if not file.headings:
        first = text.lstrip()[:80].partition("\n")[0]
        raise InputError(f"it has no headings of a channel table, and starts with {first!r}; {EXPECTED}")
    return assemble(_columns(file.rows, read_headings(file.headings, keys), file.delimiter))


def _check_before_decoding(path: Path) -> None:
    """Refuses too many lines, or one endless line, a block at a time."""
    line_count = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            line_ends = block.count(b"\n") or block.count(b"\r")
            if len(block) == _BLOCK_BYTES and not line_ends:
                raise InputError(f"it is not a table: one line is too large; {EXPECTED}")
            line_count += line_ends
            check_line_count(line_count - MAX_LINES_ABOVE)


def _decimal_marks(columns: Mapping[str, Sequence[str]], line_numbers: Sequence[int], delimiter: str) -> dict[str, str]:
    """The mark of each column that has one. A column's own numbers decide, and in doubt those of the others."""
    samples = {}
    for role, cells in columns.items():
        lines = dict(zip(cells, line_numbers, strict=True))
        marked = ((line, bare(cell)) for cell, line in lines.items() if "." in cell or "," in cell)
        samples[role] = [(line, cell) for line, cell in islice(marked, _SAMPLE_CELLS) if NUMBER.fullmatch(cell)]
    everywhere = list(chain(*samples.values()))
    return {role: decimal_mark(own + everywhere, delimiter) for role, own in samples.items() if own}


def _columns(records: Iterator[Row], headings: Headings, delimiter: str) -> Lines:
    labels = label_columns(headings)
    numeric = {role: index for role, index in headings.columns.items() if role not in labels}
    batches = defaultdict(list)
    line_numbers = array("q")
    marks: dict[str, str] = {}
    while batch := list(islice(records, _BATCH_LINES)):
        numbers, rows = zip(*batch, strict=True)
        cells = list(zip(*rows, strict=False))
        line_numbers.extend(numbers)
        check_line_count(len(line_numbers))
        if len(marks) < len(numeric):
            marks = _decimal_marks({role: cells[index] for role, index in numeric.items()}, numbers, delimiter) | marks
        for role, index in numeric.items():
            batches[role].append(parse_numbers(cells[index], numbers, headings, role, marks.get(role, ".")))
        for role, column in labels.items():
            column.add(cells[headings.columns[role]], numbers)
    if not line_numbers:
        raise InputError("it has no lines below its headings")
    return Lines(
        headings,
        {role: column.labels() for role, column in labels.items()},
        {role: np.concatenate(batches.pop(role)) for role in numeric},
        lambda index: f"line {line_numbers[index]}",
    )
