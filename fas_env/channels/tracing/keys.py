"""The scenario keys that only the tracer reads."""

import reprlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fas_env.building.room import LEVELS, Room
from fas_env.channels.tracing.heights import check_height, default_heights, has_heights
from fas_env.errors import InputError
from fas_env.inputs.schema import MAX_COORDINATE_M, Count, Model, Number, lower_case, upper_case

if TYPE_CHECKING:
    from fas_env.scenario import Scenario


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


def check_traceable(scenario: "Scenario") -> None:
    """Raises a `ValueError` that names the key, if the room does not fit the keys above."""
    room = scenario.require_room("tracing")
    _check_materials(room, scenario.carrier_ghz, scenario.transmissions)
    _check_heights(scenario, room)
    antennas = scenario.antennas
    _check_orientation("antennas.", antennas.pattern, antennas.azimuth_deg, antennas.downtilt_deg)
    _check_orientation(
        "receiver_", scenario.receiver_pattern, scenario.receiver_azimuth_deg, scenario.receiver_downtilt_deg
    )
    if scenario.tm_sign == "paper" and has_heights(scenario):
        raise ValueError("tm_sign: the paper's sign belongs to its model in the plane; remove it, or the heights")


def _check_materials(room: Room, frequency_ghz: float, transmissions: int) -> None:
    try:
        room.permittivities(frequency_ghz)
    except InputError as error:
        raise ValueError(f"room.material: {error}") from None
    if transmissions and not room.thicknesses.all():
        raise ValueError("transmissions: rays pass only walls with a thickness; add room.thickness_m, such as 0.1")
    for name in LEVELS:
        if room.height_m is not None:
            try:
                room.level(name, frequency_ghz)
            except InputError as error:
                raise ValueError(f"room.{name}: {error}") from None
        elif getattr(room, name) is not None:
            raise ValueError(f"room.{name}: it needs the room's height; add room.height_m, such as 2.8")


def _check_heights(scenario: "Scenario", room: Room) -> None:
    own_heights = {
        f"receivers[{index}]": receiver[2] if isinstance(receiver, tuple) and len(receiver) == 3 else None
        for index, receiver in enumerate(scenario.receivers)
    }
    keys = {"antennas.height_m": scenario.antennas.height_m, "receiver_height_m": scenario.receiver_height_m}
    given = {name: z for name, z in (keys | own_heights).items() if z is not None}
    for name, z in given.items():
        check_height(z, room.height_m, name)
    antennas, receivers = default_heights(scenario)
    if given and antennas is None:
        raise ValueError(f"antennas.height_m: missing; {next(iter(given))} sets a height, so add the antennas' too")
    if given and receivers is None and None in own_heights.values():
        raise ValueError("receiver_height_m: missing; the antennas have a height, so add the receivers' too")


def _check_orientation(prefix: str, pattern: str | None, azimuth: float | None, downtilt: float | None) -> None:
    for key, value in (("downtilt_deg", downtilt), ("azimuth_deg", azimuth)):
        if value is not None and pattern in (None, "isotropic"):
            raise ValueError(
                f"{prefix}{key}: an isotropic antenna has no direction; "
                f"set {prefix}pattern to dipole or tr38901, or remove it"
            )
    if pattern == "dipole" and azimuth is not None and downtilt is None:
        raise ValueError(
            f"{prefix}azimuth_deg: an upright dipole is the same all round; add {prefix}downtilt_deg, or remove it"
        )
