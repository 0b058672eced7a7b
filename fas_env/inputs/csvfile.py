"""Finds the delimiter, the headings and the rows of a CSV file, as people and spreadsheets save it."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from fas_env.errors import InputError
from fas_env.inputs.cells import COMMENT, Row, bare, count_numbers
from fas_env.inputs.textfile import without_lookalikes

MAX_LINES_ABOVE = 200
_MAX_LINE_LENGTH = 100_000
# On a tie the comma comes last, as it may be a decimal mark.
_DELIMITERS = ";\t| ,"
_COMMENT_MARK = re.compile(r"^\s*(#|%|//)+(?![,;\t]) *")
# East Asian keyboards type wide forms of ASCII, and typesetting has narrow spaces.
_PLAIN_FORMS = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | dict.fromkeys((0x2009, 0x202F, 0x3000), 0x20)

CountKnown = Callable[[Sequence[str]], int]
"""How many of a line's cells are headings that a reader knows. With 0, the line cannot be its headings."""


@dataclass(frozen=True)
class Csv:
    delimiter: str
    headings: list[str]
    """Empty if it has none. A unit from the line below stands in brackets, as in `x (mm)`."""
    rows: Iterator[Row]
    """The lines below any headings, each with a cell for every heading, without comments and empty lines."""

    def bare_rows(self) -> list[Row]:
        """All rows, with `bare` cells."""
        return [(line, [bare(cell) for cell in cells]) for line, cells in self.rows]


def parse_csv(text: str, count_known: CountKnown, allows_remarks: bool = False) -> Csv:
    """Splits a text into cells. Its headings may stand below a title, or be written as a comment.

    Args:
        text: With Unix line ends.
        count_known: Tells the headings from other lines.
        allows_remarks: Whether a row may have text beyond the last heading.
    """
    if not text.isascii():
        text = re.sub(r"(?<!\w)–(?=\d)", "-", without_lookalikes(text).translate(_PLAIN_FORMS))
    top = list(islice(_lines(text), MAX_LINES_ABOVE))
    heading_line, headings, delimiter = _layout(top, count_known)
    rows = _rows(text, heading_line, headings, delimiter, allows_remarks)
    first = list(islice(rows, 1))
    if headings and first and not re.search(r"\d|nan", "".join(units := first[0][1]), re.IGNORECASE):
        headings = [
            _with_unit(name, unit) for name, unit in zip(headings, chain(units, [""] * len(headings)), strict=False)
        ]
        return Csv(delimiter, headings, (row for row in rows if row[1] != units))
    return Csv(delimiter, headings, chain(first, rows))


def _layout(top: list[str], count_known: CountKnown) -> tuple[int, list[str], str]:
    """The number of the headings' line or else 0, its cells, and the delimiter of the rows."""
    data = {number: line for number, line in enumerate(top, 1) if re.search(r"\d", line) and not _is_comment(line)}
    shapes = {mark: {number: _shape(line, mark) for number, line in data.items()} for mark in _DELIMITERS}

    def delimiter_below(start: int, headings: list[str], own: str | None) -> tuple[str, bool]:
        """The delimiter that splits the lines best, and whether it gives some a cell for each heading."""
        widths = range(_width(headings), len(headings) + 1)
        below = {mark: [shape for number, shape in shapes[mark].items() if number > start] for mark in _DELIMITERS}

        def score(mark: str) -> tuple[int, bool]:
            return sum((width > 1) + (width in widths) + (numbers > 1) for width, numbers in below[mark]), mark == own

        best = max(_DELIMITERS, key=score)
        return best, any(width in widths for width, _ in below[best])

    first_numbers = min(
        (n for own in shapes.values() for n, (width, numbers) in own.items() if numbers == width > 1),
        default=len(top) + 1,
    )
    found: list[tuple[tuple[float, bool, float], tuple[int, list[str], str]]] = []
    for number, line in enumerate(top, 1):
        uncommented = _COMMENT_MARK.sub("", line)
        for mark in _DELIMITERS:
            cells = [bare(cell) for cell in _split(uncommented, mark)]
            if len(cells) < 2 or not (known := count_known(cells)):
                continue
            # The headings may be separated otherwise than the numbers, as `numpy.savetxt` leaves them.
            delimiter, fits = delimiter_below(number, cells, mark)
            is_plain = uncommented == line or cells[0] == ""
            if (not is_plain and (number > first_numbers or _is_prose(cells))) or (not fits and delimiter != mark):
                continue
            found.append(
                ((known + 2 * fits + 1.5 * is_plain, delimiter == mark, known / len(cells)), (number, cells, delimiter))
            )
    if not found:
        return 0, [], delimiter_below(0, [], None)[0]
    return max(found, key=lambda candidate: candidate[0])[1]


def _shape(line: str, delimiter: str) -> tuple[int, int]:
    """How many cells a line has, and how many of them are numbers."""
    cells = [bare(cell) for cell in _split(line, delimiter)]
    # In `1.5, 2` the comma separates, so this is no row of a table with spaces.
    if delimiter == " " and any(cell.endswith(",") for cell in cells):
        return 1, 0
    return max(_width(cells), 1), count_numbers(cells)


def _width(cells: Sequence[str]) -> int:
    """The number of cells without the empty ones at the end."""
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1].strip()), 0)


def _is_prose(cells: list[str]) -> bool:
    words = [re.sub(r"[(\[].*| in \w+$", "", cell).split() for cell in cells]
    return 2 * sum(len(own) > 2 for own in words) >= len(cells)


def _is_comment(line: str) -> bool:
    return line.startswith("```") or bool(COMMENT.match(line.strip()))


def _with_unit(name: str, cell: str) -> str:
    unit = bare(cell).strip("()[]-– ")
    is_stated = re.search(rf"[\W_]{re.escape(unit)}\W*$", name, re.IGNORECASE)
    return f"{name} ({unit})" if unit and not is_stated else name


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if end - start > _MAX_LINE_LENGTH:
            raise InputError(f"it is no table: a line has more than {_MAX_LINE_LENGTH:,} characters")
        yield text[start:end]
        start = end


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line.strip(" \n")], delimiter=delimiter, skipinitialspace=True), [])


def _rows(text: str, heading_line: int, headings: list[str], delimiter: str, allows_remarks: bool) -> Iterator[Row]:
    reader = csv.reader(islice(_lines(text), heading_line, None), delimiter=delimiter, skipinitialspace=True)
    width = _width(headings)
    try:
        for cells in reader:
            if not (cells and cells[0].strip().isdigit()) and _holds_no_entry(cells, headings):
                continue
            line = heading_line + reader.line_num
            if headings and len(cells) > width and len(cells) != len(headings):
                beyond = [bare(cell) for cell in cells[width:]]
                is_remark = allows_remarks and not (delimiter == "," and count_numbers(beyond))
                if any(beyond) and not is_remark and not _is_comment(beyond[0]):
                    raise InputError(
                        f"line {line} has {len(cells)} cells under {width} headings; "
                        "with decimal commas, separate the columns by semicolons"
                    )
            if len(cells) < len(headings):
                cells += [""] * (len(headings) - len(cells))
            yield line, cells
    except csv.Error as error:
        raise InputError(f"line {heading_line + reader.line_num} is no row of a table: {error}") from None


def _holds_no_entry(cells: list[str], headings: list[str]) -> bool:
    """Whether a line is empty, a comment, a Markdown fence, or the headings again."""
    if not any(map(str.strip, cells)) or _is_comment(cells[0]):
        return True
    return bool(headings) and all(bare(cell) == name for cell, name in zip(cells, headings, strict=False))
