"""The keys that say how to read a table's file."""

import re
import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from fas_env.errors import InputError, suggest
from fas_env.inputs.schema import Count, Model, Number
from fas_env.plans.units import unit_name

ROWS_BY_PORTS, PORTS_BY_ROWS = "rows-by-ports", "ports-by-rows"
WANTED = ".npz, .mat, CSV or Parquet"
AXIS_NAMES = ("sample", "user", "row", "subcarrier", "port", "port_x", "port_y", "re_im")
CARRIER_KEY = "<carrier>"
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


def axis_names(value: Any) -> Any:
    """The axes in order, from a list or from text. A mapping from axes to a long form's columns stays one."""
    given = re.findall(r"[^\s,\[\]]+", value) if isinstance(value, str) else value
    if not isinstance(given, list | tuple | Mapping) or not given:
        raise InputError(f"expected a list such as [sample, user, port], got {reprlib.repr(value)}")
    names = [re.sub(r"[\s-]", "_", str(name).strip().lower()).removesuffix("s") for name in given]
    if names.count("port") == 2:
        names[names.index("port")] = "port_y"
        names[names.index("port")] = "port_x"
    for name in names:
        if name not in AXIS_NAMES:
            raise InputError(f"unknown axis {reprlib.repr(name)}; {suggest(name, AXIS_NAMES)}")
        if names.count(name) > 1:
            raise InputError(f"the axis {name} is named twice")
    if "user" in names and "row" in names:
        raise InputError("the axes user and row are the same; for users that belong together, name the other sample")
    if isinstance(given, Mapping):
        return dict(zip(names, given.values(), strict=True))
    if sorted(name for name in names if name.startswith("port")) not in (["port"], ["port_x", "port_y"]):
        raise InputError("one axis must be port, or two must be port_x and port_y")
    return tuple(names)


class Carrier(NamedTuple):
    """What the scenario says of the wavelength."""

    frequency_ghz: float | None = None
    speed_of_light: float = 299_792_458.0


def _with_carrier(section: Any, info: ValidationInfo) -> Any:
    if not (isinstance(section, Mapping) and "table" in section and section.get("port_spacing_wavelengths")):
        return section
    return {**section, CARRIER_KEY: Carrier(**{key: info.data[key] for key in Carrier._fields if key in info.data})}


with_carrier = BeforeValidator(_with_carrier)
"""For a scenario's `channel`: hands the carrier to a table whose ports are spaced in wavelengths."""

# One spacing, or those along x and y.
_Spacing = Annotated[
    tuple[Annotated[Number, Field(gt=0)], ...],
    Field(min_length=1, max_length=2),
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
]
_Length = Annotated[Count, Field(ge=1)]


class ReadingKeys(Model):
    """What a file may leave open. Every key is optional."""

    # One name, or two: the real and the imaginary part, or the magnitude and the phase.
    h: Annotated[tuple[str, ...], Field(min_length=1, max_length=2), BeforeValidator(_names)] | None = None
    # One name, or a name for each coordinate.
    ports: Annotated[tuple[str, ...], Field(min_length=1, max_length=3), BeforeValidator(_names)] | None = None
    units: Annotated[str, BeforeValidator(length_unit)] | None = None
    layout: Annotated[Literal["rows-by-ports", "ports-by-rows"], BeforeValidator(_hyphenated)] | None = None
    axes: Annotated[tuple[str, ...] | dict[str, str], BeforeValidator(axis_names)] | None = None
    port_spacing_m: _Spacing | None = None
    port_spacing_wavelengths: _Spacing | None = None
    # The rows and columns of a grid whose ports are listed row by row.
    port_grid: tuple[_Length, _Length] | None = None

    @property
    def has_spacing(self) -> bool:
        return bool(self.port_spacing_m or self.port_spacing_wavelengths)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        for pair in ("axes", "layout"), ("port_spacing_m", "port_spacing_wavelengths"):
            if all(getattr(self, key) for key in pair):
                raise ValueError(f"give {pair[0]} or {pair[1]}, not both")
        if self.port_grid and not self.has_spacing:
            raise ValueError("port_grid needs a spacing; add `port_spacing_m: 0.01`, with yours")
        return self
