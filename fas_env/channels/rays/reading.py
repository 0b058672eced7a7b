"""Reads a ray list from a file in our format, from a DeepMIMO folder, or from arrays."""

import os
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from fas_env.channels.rays.checks import number
from fas_env.channels.rays.deepmimo import read_deepmimo
from fas_env.channels.rays.files import loaded, variables_of
from fas_env.channels.rays.options import FolderKeys, RayReadingKeys
from fas_env.channels.rays.ray_list import FORMAT_VERSION, VERSION_NAME, RayList, Rays
from fas_env.channels.tables.variables import Variable, Variables, find, listing
from fas_env.errors import InputError, check_format_version, suggest
from fas_env.inputs.home import user_path

_REQUIRED = (*Rays._fields, "origin", "frequency_ghz")
_OPTIONAL = ("users", "speed_of_light")
_PER_ROW = (*Rays._fields, "users")


def read_rays(source: str | os.PathLike[str] | Mapping[str, ArrayLike], **keys: Any) -> RayList:
    """Reads a ray list. Nothing is unpickled.

    Args:
        source: A .npz or .mat file with the arguments of `RayList.from_arrays`, a mapping of those, or a DeepMIMO v4
            folder.
        **keys: `row_step`, and for a folder `transmitter`, `receiver_set` and `add_carrier_phase`, as in a
            scenario's `channel`.

    Returns:
        The ray list.

    Raises:
        InputError: It cannot be read without doubt. The message names the file and the cause.
    """
    options = RayReadingKeys.from_dict(keys)
    if isinstance(source, Mapping):
        for name in source.keys() - {*_REQUIRED, *_OPTIONAL, VERSION_NAME}:
            raise InputError(f"rays: unknown key {str(name)[:60]!r}; {suggest(str(name), _REQUIRED + _OPTIONAL)}")
        arrays = {name: Variable.in_memory(name, value) for name, value in source.items() if value is not None}
        return _rays_in(arrays, options, "arrays")
    path = user_path(source)
    if path.is_dir():
        return read_deepmimo(path, options)
    if path.suffix.lower() == ".zip":
        raise InputError(f"{path} is an archive; unpack it, and name the folder")
    with variables_of(path) as variables:
        return _rays_in(variables, options, path.name)


def _rays_in(variables: Variables, options: RayReadingKeys, name: str) -> RayList:
    if version := variables.get(VERSION_NAME):
        value = number(loaded(version), VERSION_NAME)
        check_format_version({"format_version": int(value) if value.is_integer() else None}, FORMAT_VERSION, "it")
    for key in options.to_dict().keys() & FolderKeys.model_fields:
        raise InputError(f"channel.{key} applies only to a DeepMIMO folder; leave it out")
    found = {key: variable for key in _REQUIRED + _OPTIONAL if (variable := find(variables, key))}
    if missing := [key for key in _REQUIRED if key not in found]:
        hint = "; a table of channels is named with `table`, in place of `rays`" if find(variables, "h") else ""
        raise InputError(f"a ray list needs {', '.join(missing)}, but there are only {listing(variables)}{hint}")
    arrays: dict[str, Any] = {key: loaded(variable) for key, variable in found.items()}
    arrays |= {key: values[:: options.row_step] for key, values in arrays.items() if key in _PER_ROW and values.ndim}
    return RayList.from_arrays(**arrays, name=name)
