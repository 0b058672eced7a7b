"""What a user may say about a plan file."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from fas_env.building.materials import material_name
from fas_env.inputs.schema import MAX_COORDINATE_M, Model, Number
from fas_env.plans.units import unit_name

DEFAULT_TOLERANCE_M = 0.02


def _as_name(value: Any) -> Any:
    """YAML reads the layer `0` and the level `2` as numbers."""
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


_Name = Annotated[str, BeforeValidator(_as_name)]
_Names = Annotated[
    tuple[_Name, ...], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
]
Material = Annotated[str, AfterValidator(material_name)]
Thickness = Annotated[Number, Field(ge=1e-6, le=100)]


def _four_edges(value: Any) -> tuple[float, ...]:
    """Reads `1,2,8,6`, a list of these numbers, or the two corners as points."""
    try:
        left, bottom, right, top = map(float, re.findall(r"[^\s,;()\[\]']+", str(value)))
    except ValueError:
        raise ValueError(f"expected left, bottom, right, top in metres, such as 0,0,12,8; got {value}") from None
    if not (
        -MAX_COORDINATE_M < left < right < MAX_COORDINATE_M and -MAX_COORDINATE_M < bottom < top < MAX_COORDINATE_M
    ):
        raise ValueError(f"left must be less than right, and bottom less than top, all finite; got {value}")
    return left, bottom, right, top


def _as_factor(value: Any) -> Any:
    """Reads `1:50` and `50` alike."""
    if not isinstance(value, str):
        return value
    drawn, _, real = value.rpartition(":")
    try:
        return float(real) / float(drawn or 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"expected a factor such as 50 or 1:50, got {value[:40]}") from None


def _by_layer(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise ValueError("expected {LAYER: VALUE, ...}; one value for all walls belongs under `room`")
    return value


class PlanOptions(Model):
    layer: _Names | None = None
    units: Annotated[str, BeforeValidator(unit_name)] | None = None
    # How many times larger the building is than its drawing.
    scale: Annotated[Number, Field(ge=1e-6, le=1e6), BeforeValidator(_as_factor)] | None = None
    level: _Name | None = None
    tolerance_m: Annotated[Number, Field(ge=0, le=1)] = DEFAULT_TOLERANCE_M
    crop: Annotated[tuple[float, float, float, float], BeforeValidator(_four_edges)] | None = None
    material: Annotated[dict[_Name, Material], BeforeValidator(_by_layer)] | None = None
    thickness_m: Annotated[dict[_Name, Thickness], BeforeValidator(_by_layer)] | None = None
