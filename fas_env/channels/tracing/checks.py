"""Whether a room fits the keys that the tracer reads."""

from fas_env.building.room import LEVELS, Room
from fas_env.channels.tracing.heights import check_height, default_heights, has_heights
from fas_env.errors import InputError
from fas_env.setting import Setting


def check_traceable(scenario: Setting) -> None:
    """Raises a `ValueError` that names the key, if the room cannot be traced as the scenario asks."""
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


def _check_heights(scenario: Setting, room: Room) -> None:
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
