"""Turns columns of text into numbers and labels, a batch of lines at a time."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from fas_env.channels.tables.headings import LABELS, Headings
from fas_env.channels.tables.long_form import Labels
from fas_env.errors import InputError
from fas_env.inputs.cells import NUMBER, bare, cell_number

_BLANK = {"", "nan", "na", "n/a", "#n/a", "null", "none"}


class LabelColumn:
    """Numbers the labels of rows or ports as they first appear."""

    def __init__(self, heading: str) -> None:
        self._heading = heading
        self._indices: dict[str, int] = {}
        self._batches: list[NDArray[np.intp]] = []

    def add(self, cells: Sequence[str], line_numbers: Sequence[int]) -> None:
        indices = {}
        for cell in dict.fromkeys(cells):
            if (label := bare(cell)).lower() in _BLANK:
                raise InputError(f"line {line_numbers[cells.index(cell)]}: {self._heading} is NaN or empty; fill it in")
            if label.endswith(("i", "j", ")")):
                with suppress(ValueError):
                    label = repr(_real(label))
            indices[cell] = self._indices.setdefault(label, len(self._indices))
        self._batches.append(np.fromiter(map(indices.__getitem__, cells), np.intp, len(cells)))

    def labels(self) -> Labels:
        return Labels(list(self._indices), np.concatenate(self._batches))


def label_columns(headings: Headings) -> dict[str, LabelColumn]:
    """An empty column for each of the `LABELS` that the file has."""
    return {role: LabelColumn(headings.name(role)) for role in LABELS if role in headings.columns}


def parse_numbers(
    cells: Sequence[str], line_numbers: Sequence[int], headings: Headings, role: str, mark: str
) -> NDArray[np.inexact]:
    """The values of a column's cells. Only `h` may be complex, and an empty cell is NaN.

    Args:
        cells: The text of the cells.
        line_numbers: Each cell's line, for messages.
        headings: The file's headings.
        role: The column's role.
        mark: The file's decimal mark.
    """
    number_type = complex if role == "h" else float
    if mark == ".":
        with suppress(ValueError):
            return np.fromiter(map(number_type, cells), number_type, len(cells))
    values: dict[str, complex] = {}
    for line, cell in zip(line_numbers, cells, strict=True):
        if cell in values:
            continue
        text = bare(cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
        if NUMBER.fullmatch(text):
            # After a lone zero comes a decimal mark, whatever the other cells use.
            fraction = re.match(r"[-+]?0([.,])", text)
            values[cell] = cell_number(line, text, fraction[1] if fraction else mark)
            continue
        try:
            values[cell] = np.nan if text.lower() in _BLANK else _complex(text) if role == "h" else _real(text)
        except ValueError:
            raise InputError(f"line {line}: {headings.name(role)} is {text[:40]!r}, which is not a number") from None
    return np.fromiter(map(values.__getitem__, cells), number_type, len(cells))


def _real(text: str) -> float:
    """Also reads `2+0i`, as a matrix with one complex column is saved."""
    if (value := _complex(text)).imag or not re.search(r"\d|inf|nan", text, re.IGNORECASE):
        raise ValueError(text)
    return value.real


def _complex(text: str) -> complex:
    """Reads `1+2i`, `1 + 2*j`, `(1+2j)`, `1+-2i`, `1+j2` and `1,5+2,5i`."""
    if re.fullmatch(r"\([^ij]*\)", text.lower()):
        raise ValueError(text)  # A spreadsheet may write -3 as (3).
    plain = re.sub(r"\s*([-+*])\s*", r"\1", text.lower().strip("() ")).replace("+-", "-").replace(",", ".")
    plain = re.sub(r"(?<![a-z])[ij]\*?([\d.].*)$", r"\1j", plain)
    return complex(re.sub(r"[* ]?(im|i|j)$", "j", plain))
