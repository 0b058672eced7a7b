"""The scenario keys that only the tracer reads."""

import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fas_env.inputs.schema import MAX_COORDINATE_M, Count, Model, Number, lower_case, upper_case


def _two_or_three(value: Any) -> Any:
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__") or len(value) not in (2, 3):
        raise ValueError(
            f"expected a point [x, y] or [x, y, z] in metres with a dot as decimal mark, got {reprlib.repr(value)}"
        )
    return tuple(value)


Gain = Annotated[Number, Field(ge=-100, le=100)]
_Metres = Annotated[Number, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
ReceiverPoint = Annotated[tuple[_Metres, ...], BeforeValidator(_two_or_three)]
_Pattern = Annotated[Literal["isotropic", "dipole", "tr38901"], lower_case]
_Azimuth = Annotated[Number, Field(ge=-360, le=360)]
_Downtilt = Annotated[Number, Field(ge=-90, le=90)]
# On a vertical wall, a vertical field is transverse electric and a horizontal one transverse magnetic.
_as_te_or_tm = BeforeValidator(lambda name: {"V": "TE", "H": "TM"}.get(name, name) if isinstance(name, str) else name)


class AntennaKeys(Model):
    """The part of `antennas` that says how each one radiates."""

    gain_dbi: Gain = 0.0
    height_m: _Metres | None = None
    pattern: _Pattern | None = None
    azimuth_deg: _Azimuth | None = None
    downtilt_deg: _Downtilt | None = None


class TracingKeys(Model):
    """The top-level keys that shape the rays."""

    polarization: Annotated[Literal["TE", "TM"], _as_te_or_tm, upper_case] = "TE"
    tm_sign: Annotated[Literal["itu", "paper"], lower_case] = "itu"
    reflections: Annotated[Count, Field(ge=0, le=4)] = 1
    transmissions: Annotated[Count, Field(ge=0, le=8)] = 0
    receiver_gain_dbi: Gain = 0.0
    receiver_height_m: _Metres | None = None
    receiver_pattern: _Pattern | None = None
    receiver_azimuth_deg: _Azimuth | None = None
    receiver_downtilt_deg: _Downtilt | None = None

    def to_dict(self) -> dict[str, Any]:
        return stored_form(super().to_dict())


def stored_form(data: dict[str, Any]) -> dict[str, Any]:
    """A scenario's data as it is stored: TM always states its `tm_sign`, and TE leaves the default out."""
    if data.get("polarization") == "TM":
        return data | {"tm_sign": data.get("tm_sign", "itu")}
    return {key: value for key, value in data.items() if (key, value) != ("tm_sign", "itu")}
