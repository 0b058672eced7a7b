"""The keys that say how to read a table's file."""

import re
import reprlib
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fas_env.errors import InputError
from fas_env.inputs.schema import Model
from fas_env.plans.units import unit_name

ROWS_BY_PORTS, PORTS_BY_ROWS = "rows-by-ports", "ports-by-rows"
WANTED = ".npz, .mat, CSV or Parquet"
UNITS_PER_METRE = {"m": 1, "cm": 100, "mm": 1000}


def _names(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError(
            f"expected the name of a variable or column, or a list of names, got {reprlib.repr(value)}; "
            "arrays go inside the table, as in table: {h: ..., ports: ...}"
        )
    if len(set(names)) < len(names):
        raise ValueError(f"{reprlib.repr(value)} names one variable or column twice")
    return tuple(name.strip() for name in names)


def length_unit(value: object) -> str:
    """`m`, `cm` or `mm`, from any usual spelling."""
    try:
        unit = unit_name(value)
    except ValueError:
        unit = ""
    if unit not in UNITS_PER_METRE:
        raise InputError(f"the unit of positions must be m, cm or mm, got {reprlib.repr(value)}")
    return unit


def _hyphenated(value: Any) -> Any:
    return re.sub(r"[\s_]+", "-", value.strip().lower()) if isinstance(value, str) else value


class ReadingKeys(Model):
    """What a file may leave open. Every key is optional."""

    # One name, or two: the real and the imaginary part, or the magnitude and the phase.
    h: Annotated[tuple[str, ...], Field(min_length=1, max_length=2), BeforeValidator(_names)] | None = None
    # One name, or a name for each coordinate.
    ports: Annotated[tuple[str, ...], Field(min_length=1, max_length=3), BeforeValidator(_names)] | None = None
    units: Annotated[str, BeforeValidator(length_unit)] | None = None
    layout: Annotated[Literal["rows-by-ports", "ports-by-rows"], BeforeValidator(_hyphenated)] | None = None
