"""Reads a scenario folder of DeepMIMO v4.

It holds `params.json`, and a file for each quantity, transmitter and set of receivers, such as
`power_t000_tx001_r002.npz`. A quantity of the rays is (receivers, rays), padded with NaN.
"""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fas_env.arrays import Floats
from fas_env.channels.rays.checks import number, real
from fas_env.channels.rays.files import loaded, variables_of
from fas_env.channels.rays.options import RayReadingKeys
from fas_env.channels.rays.ray_list import RayList
from fas_env.errors import InputError
from fas_env.inputs.textfile import read_mapping

_PARAMS = "params.json"
_POWER_FILE = re.compile(r"power_(t(\d+)_tx(\d+)_r(\d+)\.(?:npz|mat))")
_PER_RAY = ("power", "phase", "aod_az", "aod_el", "delay")
_MOST_LISTED = 8


class _Links(NamedTuple):
    """The files from one transmitter to one set of receivers."""

    transmitter: tuple[int, int]
    """Its set, and its index there."""
    receiver_set: int
    ending: str


def read_deepmimo(folder: Path, keys: RayReadingKeys) -> RayList:
    """The rays from one transmitter to one set of receivers, whose order the rows keep."""
    found = _links_in(folder)
    # The scenes of a moving scenario are folders beside its one params.json.
    params_file = next((file for file in (folder / _PARAMS, folder / ".." / _PARAMS) if file.is_file()), None)
    if params_file is None:
        raise InputError(f"{folder} lacks {_PARAMS}, which names a DeepMIMO scenario's frequency")
    params = read_mapping(params_file)
    frequency = _section(params, "rt_params").get("frequency")
    if frequency is None:
        raise InputError(f"{params_file} lacks rt_params.frequency")
    frequency_hz, links = number(frequency, f"{params_file}: rt_params.frequency"), _chosen(folder, found, params, keys)
    origin, users = _quantity(folder, "tx_pos", links), _quantity(folder, "rx_pos", links, keys.row_step)
    quantities = {name: _quantity(folder, name, links, keys.row_step) for name in _PER_RAY}
    if len({values.shape for values in quantities.values()}) > 1:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in quantities.items())
        raise InputError(f"{folder}: the files that end in {links.ending} differ in shape: {shapes}")
    # `power` is in dB for 1 W sent, and `aod_el` is measured from the zenith, despite its name.
    power_db, phase_deg, azimuth_deg, zenith_deg, delay_s = quantities.values()
    with np.errstate(all="ignore"):
        phase = np.radians(phase_deg) - (2 * np.pi * frequency_hz * delay_s if keys.add_carrier_phase else 0)
        gain = np.where(np.isnan(power_db), 0, 10 ** (power_db / 20) * np.exp(1j * phase)).astype(np.complex64)
    try:
        name = folder.resolve().name
        return RayList.from_arrays(
            gain, azimuth_deg, zenith_deg, delay_s, origin, frequency_hz / 1e9, users=users, name=name
        )
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None


def _links_in(folder: Path) -> list[_Links]:
    try:
        entries = sorted(folder.iterdir())
        matches = [match for entry in entries if (match := _POWER_FILE.fullmatch(entry.name))]
        inner = None if matches else next((entry for entry in entries if any(entry.glob("power_t*"))), None)
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    if inner:
        raise InputError(f"{folder} holds its rays in folders; name one of those, such as {inner}")
    if not matches:
        raise InputError(
            f"{folder} is no DeepMIMO v4 scenario: it has no file such as power_t000_tx000_r001.npz; "
            "DeepMIMO's `convert` makes one of a ray tracer's output"
        )
    return [_Links((int(match[2]), int(match[3])), int(match[4]), match[1]) for match in matches]


def _chosen(folder: Path, found: list[_Links], params: Mapping[str, Any], keys: RayReadingKeys) -> _Links:
    transmitters = sorted({links.transmitter for links in found})
    if (keys.transmitter is None and len(transmitters) > 1) or (keys.transmitter or 0) >= len(transmitters):
        labels = [f"{index} (point {point} of set {own})" for index, (own, point) in enumerate(transmitters)]
        raise _choice("transmitter", folder, labels, 0)
    transmitter = transmitters[keys.transmitter or 0]
    by_set = {links.receiver_set: links for links in found if links.transmitter == transmitter}
    if keys.receiver_set in by_set:
        return by_set[keys.receiver_set]
    # Base stations that hear each other are a set of receivers too, but seldom the one that is meant.
    of_users = sorted(by_set.keys() - {own for own, _ in transmitters} or by_set)
    if keys.receiver_set is None and len(of_users) == 1:
        return by_set[of_users[0]]
    sets = _section(params, "txrx_sets")
    names = {index: _section(sets, f"txrx_set_{index}").get("name") for index in sorted(by_set)}
    labels = [f"{index} ({str(name)[:40]})" if name else str(index) for index, name in names.items()]
    raise _choice("receiver_set", folder, labels, of_users[0])


def _choice(key: str, folder: Path, labels: Collection[str], example: int) -> InputError:
    listed = ", ".join(list(labels)[:_MOST_LISTED]) + (
        f" and so on, {len(labels)} in all" * (len(labels) > _MOST_LISTED)
    )
    return InputError(f"{key}: {folder} has {listed}; choose one under `channel`, as in `{key}: {example}`")


def _section(data: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return value if isinstance(value := data.get(key), Mapping) else {}


def _quantity(folder: Path, name: str, links: _Links, row_step: int | None = None) -> Floats:
    with variables_of(folder / f"{name}_{links.ending}") as variables:
        if name not in variables:
            raise InputError(f"it lacks the array {name}")
        return real(np.atleast_1d(loaded(variables[name]))[::row_step], name)
