"""Takes the paths that Sionna RT has traced. It does not import Sionna."""

from typing import Any

import numpy as np

from fas_env.arrays import Floats
from fas_env.channels.rays.ray_list import RayList
from fas_env.errors import InputError


def from_sionna(paths: Any, transmitter: int | None = None) -> RayList:
    """The ray list of a scene that Sionna RT has traced, with a row for each receiver.

    The gains include both antennas' patterns and polarisations, and the delays are not normalised.

    Args:
        paths: What `sionna.rt.PathSolver` returned. Both of the scene's arrays must be one antenna with one
            polarisation, since this antenna is the one that moves.
        transmitter: Its index in the scene, if there are several. Its position is the list's origin.

    Returns:
        The ray list, for `channel: {"rays": ...}` or for `RayList.save`.

    Raises:
        InputError: The paths are of an array, no transmitter is chosen, or there are none.
    """
    if not all(hasattr(paths, name) for name in ("cir", "phi_t", "sources", "_frequency")):
        raise InputError(f"paths: expected what PathSolver returns in Sionna RT 1 or 2, got a {type(paths).__name__}")
    for name in ("tx_array", "rx_array"):
        array = getattr(paths, name)
        if array.num_ant != 1 or (paths.synthetic_array and np.any(_points(array.normalized_positions))):
            raise InputError(
                f"paths: the scene's {name} must be one antenna with one polarisation, at the device's position; trace "
                'again with PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V"), or another pattern'
            )
    index = 0 if transmitter is None and paths.num_tx == 1 else transmitter
    if not isinstance(index, int | np.integer) or not 0 <= index < paths.num_tx:
        raise InputError(f"transmitter: give an index from 0 to {paths.num_tx - 1}, got {transmitter!r}")
    # `paths.a` lacks the carrier's phase, which `cir` adds. Normalised delays would take a part of it out again.
    gain, delay_s = paths.cir(normalize_delays=False, out_type="numpy")
    if not gain.size:
        raise InputError("paths: Sionna found none; check the positions, or raise max_depth")

    def of_transmitter(values: Any) -> Any:
        return np.asarray(values).reshape(paths.num_rx, paths.num_tx, -1)[:, index]

    return RayList.from_arrays(
        of_transmitter(gain) * of_transmitter(paths.valid),
        np.degrees(of_transmitter(paths.phi_t)),
        np.degrees(of_transmitter(paths.theta_t)),
        of_transmitter(delay_s),
        _points(paths.sources)[index],
        # Sionna keeps it in single precision, and under no public name.
        float(f"{np.asarray(paths._frequency).item() / 1e9:.7g}"),
        users=_points(paths.targets),
        name="Sionna's paths",
    )


def _points(points: Any) -> Floats:
    return np.stack([np.asarray(values, float) for values in (points.x, points.y, points.z)], axis=-1)
