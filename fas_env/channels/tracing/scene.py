"""The numbers that the tracer works on."""

import math
from typing import NamedTuple

import numpy as np

from fas_env.arrays import Floats
from fas_env.building.room import LEVELS
from fas_env.channels.tracing.heights import default_heights
from fas_env.channels.tracing.patterns import ANTENNA, antenna
from fas_env.channels.tracing.walls import Records, wall_table
from fas_env.setting import Setting

WAVE = np.dtype(
    [
        ("wavelength", float),
        ("is_tm", np.int64),
        # -1 for TM with the paper's sign, else 1.
        ("reflection_sign", float),
        # √(G_t G_r) λ / 4π.
        ("scale", float),
    ]
)
# The floor or the ceiling. As for a wall, the depth is 2π thickness / λ.
LEVEL = np.dtype([("z", float), ("permittivity", complex), ("depth", float)])


class Scene(NamedTuple):
    """A room and a wave, with nothing left to validate or look up."""

    walls: Records
    origin: Floats
    """The point that the walls are measured from. Far from it, rounding would grow."""
    wave: Records
    """One `WAVE`."""
    reflections: int
    passages: int
    room_height: float | None
    """The plan's, or None for walls of endless height."""
    levels: Records
    """The floor's and the ceiling's `LEVEL`; zeros in a room without a height."""
    heights: tuple[float | None, float | None]
    """Of a transmitter and of a receiver that is given without one."""
    antennas: Records
    """The transmitter's and the receiver's `ANTENNA`."""
    has_patterns: bool

    @property
    def bounces(self) -> int:
        """The most reflections of a ray that meets the floor or the ceiling."""
        return self.reflections if self.room_height else 0


def scene_of(scenario: Setting) -> Scene:
    """The numbers of a scenario that has a room."""
    room, frequency_ghz = scenario.require_room("the tracer"), scenario.carrier_ghz
    wavelength, is_tm = scenario.wavelength, scenario.polarization == "TM"
    walls, origin = wall_table(room, frequency_ghz, wavelength, scenario.transmissions > 0)
    scale = 10 ** ((scenario.antennas.gain_dbi + scenario.receiver_gain_dbi) / 20) * wavelength / (4 * math.pi)
    levels = np.zeros(len(LEVELS), LEVEL)
    if room.height_m:
        for index, (name, z) in enumerate(zip(LEVELS, (0, room.height_m), strict=True)):
            permittivity, thickness = room.level(name, frequency_ghz)
            levels[index] = z, permittivity, 2 * math.pi * thickness / wavelength
    patterns = scenario.antennas.pattern, scenario.receiver_pattern
    has_patterns = any(pattern not in (None, "isotropic") for pattern in patterns)
    antennas = np.zeros(2, ANTENNA)
    if has_patterns:
        antennas[0] = antenna(patterns[0], scenario.antennas.azimuth_deg, scenario.antennas.downtilt_deg)
        antennas[1] = antenna(patterns[1], scenario.receiver_azimuth_deg, scenario.receiver_downtilt_deg)
    return Scene(
        walls=walls,
        origin=origin,
        wave=np.array([(wavelength, is_tm, -1 if is_tm and scenario.tm_sign == "paper" else 1, scale)], WAVE),
        reflections=scenario.reflections,
        passages=scenario.transmissions,
        room_height=room.height_m,
        levels=levels,
        heights=default_heights(scenario),
        antennas=antennas,
        has_patterns=has_patterns,
    )
