"""The variables of a NumPy .npz or .npy file. Nothing is unpickled."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from fas_env.channels.tables.options import WANTED
from fas_env.channels.tables.variables import MAX_VARIABLE_BYTES, MAX_VARIABLES, Variable, Variables
from fas_env.errors import InputError
from fas_env.inputs.formats import other_format

_MAX_HEADER_BYTES = 16_384


@contextmanager
def open_npz(path: Path) -> Iterator[Variables]:
    """The file's arrays, which can be loaded while the context lasts."""
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError(other_format(path, WANTED) or "it is a zip file without NumPy arrays")
        if len(members) > MAX_VARIABLES:
            raise InputError(f"it holds more than the limit of {MAX_VARIABLES:,} variables")
        variables = [_variable(archive, member) for member in members]
        yield {variable.name: variable for variable in variables}


def npy_variable(path: Path, name: str) -> Variable:
    """The one array of a .npy file, under this name."""
    return _array(name, lambda: path.open("rb"))


def _variable(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Variable:
    name = member.filename.removesuffix(".npy")
    # The other methods unpack a block of any size at once.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is compressed in a way that NumPy does not write; save it with numpy.savez")
    return _array(name, lambda: archive.open(member))


def _array(name: str, opened: Callable[[], IO[bytes]]) -> Variable:
    with opened() as stream:
        header = io.BytesIO(stream.read(_MAX_HEADER_BYTES))
    read_header = npy.read_array_header_1_0 if npy.read_magic(header) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(header)

    def load() -> np.ndarray:
        if dtype.hasobject:
            raise InputError(f"{name} holds pickled Python objects, which are never loaded; save an array of numbers")
        if math.prod(shape) * dtype.itemsize > MAX_VARIABLE_BYTES:
            raise InputError(f"{name} is too large: it unpacks to more than the limit of {MAX_VARIABLE_BYTES:,} bytes")
        with opened() as stream:
            return npy.read_array(stream, allow_pickle=False)

    return Variable(name, shape, load)
