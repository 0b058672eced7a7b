"""Antenna patterns: the field that an antenna sends in a direction, and so also what it takes from there."""

import math

import numpy as np

from fas_env.channels.tracing.vector_math import angle_from_axis, decay, inlined, kernel, phasor

PATTERNS = ("isotropic", "dipole", "tr38901")
ISOTROPIC, DIPOLE, TR38901 = range(len(PATTERNS))
# `forward` is the boresight and `up` the axis of a dipole. `pattern` indexes PATTERNS.
ANTENNA = np.dtype([("pattern", np.int64), ("forward", float, 3), ("left", float, 3), ("up", float, 3)])

_DIPOLE_DIRECTIVITY = 1.6409223770  # 4 / Cin(2π)
# 3GPP TR 38.901, Table 7.3-1.
_BEAMWIDTH, _PEAK_DBI, _DEEPEST_DB = math.radians(65), 8.0, 30.0
_NEPERS_PER_DB = math.log(10) / 20
_Vector = tuple[float, float, float]

Mirror = tuple[float, float, float, float, float]
"""The entries xx, xy, yx, yy and zz of the matrix that turns a direction in the room into its image."""
UNMIRRORED = (1.0, 0.0, 0.0, 1.0, 1.0)


def antenna(
    pattern: str | None, azimuth_deg: float | None, downtilt_deg: float | None
) -> tuple[int, _Vector, _Vector, _Vector]:
    """One `ANTENNA`. It faces `azimuth_deg` anticlockwise from +x, and `downtilt_deg` below the horizon."""
    azimuth, tilt = math.radians(azimuth_deg or 0), math.radians(downtilt_deg or 0)
    x, y = math.cos(azimuth), math.sin(azimuth)
    forward = (x * math.cos(tilt), y * math.cos(tilt), -math.sin(tilt))
    up = (x * math.sin(tilt), y * math.sin(tilt), math.cos(tilt))
    return PATTERNS.index(pattern or "isotropic"), forward, (-y, x, 0.0), up


@inlined
def mirrored(mirror: Mirror, x: float, y: float, z: float) -> _Vector:
    xx, xy, yx, yy, zz = mirror
    return xx * x + xy * y, yx * x + yy * y, zz * z


@kernel
def radiate(lanes: np.record, count: int, antenna: np.record, mirror: Mirror, outwards: float, is_h: int) -> None:
    """Writes the field of the antenna's image along each lane's θ̂ and φ̂ into `sent_theta` and `sent_phi`.

    A lane travels along (level dx, level dy, dz). `outwards` is 1 if it leaves the antenna and -1 if it arrives.
    Polarisation H turns the field by 90° about the ray, as in model 2 of TR 38.901; each mirror reverses that turn.
    """
    xx, xy, yx, yy, zz = mirror
    turn = math.copysign(1.0, (xx * yy - xy * yx) * zz)
    if antenna.pattern == ISOTROPIC:
        theta, phi = (0.0, turn * zz) if is_h else (zz, 0.0)
        for i in range(count):
            lanes.sent_theta[i], lanes.sent_phi[i] = theta, phi
        return
    up = up_x, up_y, up_z = mirrored(mirror, antenna.up[0], antenna.up[1], antenna.up[2])
    for i in range(count):
        # The field lies along the antenna's axis, as seen from the ray. Right on that axis, any direction will do.
        theta = up_z * lanes.level[i] - (up_x * lanes.dx[i] + up_y * lanes.dy[i]) * lanes.dz[i] + zz * 1e-100
        phi = up_x * lanes.dy[i] - up_y * lanes.dx[i]
        sine = math.sqrt(theta * theta + phi * phi)
        lanes.sine[i], theta, phi = sine, theta * (1 / sine), phi * (1 / sine)
        lanes.sent_theta[i], lanes.sent_phi[i] = -turn * phi if is_h else theta, turn * theta if is_h else phi
    if antenna.pattern == DIPOLE:
        for i in range(count):
            _scale(lanes, i, _dipole(_along(lanes, i, up), lanes.sine[i]))
        return
    forward = mirrored(mirror, antenna.forward[0], antenna.forward[1], antenna.forward[2])
    left = mirrored(mirror, antenna.left[0], antenna.left[1], antenna.left[2])
    for i in range(count):
        azimuth = angle_from_axis(outwards * _along(lanes, i, forward), _along(lanes, i, left))
        _scale(lanes, i, _tr38901(azimuth, angle_from_axis(lanes.sine[i], _along(lanes, i, up))))


@inlined
def _dipole(cosine: float, sine: float) -> float:
    """√D cos(π/2 cos θ) / sin θ, as √D sin(π/2 sin²θ / (1 + |cos θ|)) / sin θ, which stays exact near the axis."""
    return -math.sqrt(_DIPOLE_DIRECTIVITY) * phasor(sine * sine / (4 + 4 * abs(cosine))).imag / sine


@inlined
def _tr38901(azimuth: float, elevation: float) -> float:
    """The amplitude of a gain of 8 - min(12 (azimuth² + elevation²) / (65°)², 30) dBi."""
    loss_db = min(12 / _BEAMWIDTH**2 * (azimuth * azimuth + elevation * elevation), _DEEPEST_DB)
    return 10 ** (_PEAK_DBI / 20) * decay(-_NEPERS_PER_DB * loss_db)


@inlined
def _along(lanes: np.record, i: int, axis: _Vector) -> float:
    x, y, z = axis
    return lanes.level[i] * (x * lanes.dx[i] + y * lanes.dy[i]) + z * lanes.dz[i]


@inlined
def _scale(lanes: np.record, i: int, gain: float) -> None:
    lanes.sent_theta[i], lanes.sent_phi[i] = gain * lanes.sent_theta[i], gain * lanes.sent_phi[i]
