"""The numbers and comments in the cells of a CSV file, as people and spreadsheets write them."""

import re
from collections.abc import Iterable

from fas_env.errors import InputError

NUMBER = re.compile(r"[-+]?(\d[\d.,' ]{0,40}|[.,]\d{1,40})(e[-+]?\d+)?", re.IGNORECASE)
# A spreadsheet's errors, such as #N/A and #DIV/0!, are no comments.
COMMENT = re.compile(r"//|#(?!#*$|[A-Z/0]+[!?]?$)")
_UNIT_AFTER_NUMBER = re.compile(r"(?<=\d) ?(dbm|db|m)$", re.IGNORECASE)

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def bare(cell: str) -> str:
    """A cell without spaces around it, and without the apostrophe by which a spreadsheet marks text."""
    return cell.strip().lstrip("'")


def without_unit(cell: str) -> str:
    """`-54` for `-54 dBm`."""
    return _UNIT_AFTER_NUMBER.sub("", cell)


def count_numbers(cells: Iterable[str]) -> int:
    return sum(bool(NUMBER.fullmatch(without_unit(cell))) for cell in cells)


def cell_number(line: int, cell: str, mark: str) -> float:
    """The value of a cell that matches `NUMBER`, in a file with this decimal mark. An error names the line."""
    # The other mark groups thousands, or else it is a decimal mark too.
    grouping = rf"(?<=\d)[{'.' if mark == ',' else ','}' ](?=\d{{3}}(?!\d))"
    plain = re.sub(grouping, "", cell) if re.match(r"[-+]?[1-9]\d{0,2}\D", cell) else cell
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        raise InputError(f"line {line}: expected a number, got '{cell}'") from None


def decimal_mark(cells: list[tuple[int, str]], delimiter: str) -> str:
    """The mark of the first number that shows it beyond doubt, which `1,250` does not."""
    doubtful = None
    for line, cell in cells:
        marks = re.findall(r"[.,]", cell)
        if len(marks) == 1 and re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell):
            doubtful = doubtful or ((line, cell) if marks == [","] else None)
        elif marks:
            return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
    if doubtful and delimiter != ";":
        line, cell = doubtful
        raise InputError(f"line {line}: '{cell}' may be {cell.replace(',', '.')} or {cell.replace(',', '')}; write one")
    return "," if doubtful else "."
