"""Reads a channel table from a file of any supported format, or from arrays.

The library of each format is imported only when a file needs it.
"""

from collections.abc import Callable, Mapping
from itertools import chain
from pathlib import Path
from weakref import WeakValueDictionary

from numpy.typing import ArrayLike

from fas_env.channels.tables.arrays import is_user_id, table_in
from fas_env.channels.tables.checks import MAX_FILE_BYTES
from fas_env.channels.tables.contents import BANDWIDTH_NAMES, FREQUENCY_NAMES, PART_NAMES, Contents
from fas_env.channels.tables.options import WANTED, Carrier, ReadingKeys
from fas_env.channels.tables.table import VERSION_NAME, ChannelTable
from fas_env.channels.tables.variables import Variable, plain_name
from fas_env.errors import InputError, suggest
from fas_env.inputs.formats import errors_naming, other_format
from fas_env.inputs.home import user_path
from fas_env.inputs.textfile import read_start
from fas_env.quiet import ignoring_warnings

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAT73_HEADER_BYTES = 512
_MAT5_VERSION = slice(124, 128)
_USUAL_ARRAYS = ("h", "ports", "users", "frequency_ghz")
_FORMATS = "a table is a .mat, .npz, .npy, .csv or .parquet file"

_large_in_use: WeakValueDictionary[object, ChannelTable] = WeakValueDictionary()
"""Each scenario of a sweep names the same file, which may take seconds to read."""


def read_table(file: str | Path, keys: ReadingKeys | None = None, carrier: Carrier | None = None) -> ChannelTable:
    """Reads a .mat, .npz, .npy, CSV or Parquet file. Its content, not its suffix, tells the format.

    Args:
        file: The file.
        keys: Other names of variables or columns, the unit of length, the axes and the ports' spacing.
        carrier: For a spacing in wavelengths.

    Returns:
        The table, with positions in metres.

    Raises:
        InputError: The file cannot be read without doubt. The message names the file and the cause.
    """
    path, keys = user_path(file), keys or ReadingKeys()
    if path.is_fifo():
        raise InputError(f"{path} is a pipe; {_FORMATS}")
    start = read_start(path, _MAT73_HEADER_BYTES + len(_HDF5_SIGNATURE))
    with errors_naming(path):
        if (status := path.stat()).st_size > MAX_FILE_BYTES:
            raise InputError(f"it is too large: the limit is {MAX_FILE_BYTES / 1e9:g} GB")
        request = path.absolute(), status.st_ino, status.st_size, status.st_ctime_ns, repr(keys), carrier
        if table := _large_in_use.get(request):
            return table
        read = _reader(path, start)
        with ignoring_warnings():
            table = read(path, keys).to_table(path.name, keys, carrier or Carrier())
        if table.bulk:
            _large_in_use[request] = table
        return table


def read_arrays(
    arrays: Mapping[str, ArrayLike], keys: ReadingKeys | None = None, carrier: Carrier | None = None
) -> ChannelTable:
    """Makes a table of named arrays by the same rules as of the variables in a file.

    Args:
        arrays: `h` (rows, P), `ports` (P, 2 or 3), and perhaps `users` and `frequency_ghz`.
        keys: Other names of the arrays, the unit of length, the axes and the ports' spacing.
        carrier: For a spacing in wavelengths.

    Returns:
        The table, with positions in metres.
    """
    keys = keys or ReadingKeys()
    variables = {str(name): Variable.in_memory(str(name), value) for name, value in arrays.items() if value is not None}
    if misplaced := variables.keys() & {"file", "held_out", "snr_db", "port_spacing_m", "port_spacing_wavelengths"}:
        raise InputError(f"table: '{min(misplaced)}' does not go inside it; write channel: {{table: FILE, KEY: VALUE}}")
    known = {"h", "ports", "users", "units", "layout", "axes", "x", "y", "z", VERSION_NAME, *FREQUENCY_NAMES}
    known |= {*BANDWIDTH_NAMES, *chain(*PART_NAMES), *(keys.h or ()), *(keys.ports or ())}
    for name in variables:
        if plain_name(name) not in map(plain_name, known) and not is_user_id(name):
            raise InputError(f"table: unknown key {name[:60]!r}; {suggest(name, _USUAL_ARRAYS)}")
    return table_in(variables, keys).to_table("arrays", keys, carrier or Carrier())


def _reader(path: Path, start: bytes) -> Callable[[Path, ReadingKeys], Contents]:
    suffix = path.suffix.lower()
    if not start:
        raise InputError("it is empty")
    if start.startswith(_HDF5_SIGNATURE) or start[_MAT73_HEADER_BYTES:] == _HDF5_SIGNATURE:
        return _read_hdf5
    if start[_MAT5_VERSION] in (b"\x00\x01IM", b"\x01\x00MI"):
        return _read_mat5
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_npz
    if start.startswith(b"PAR1"):
        return _read_parquet
    if start.startswith(b"\x93NUMPY"):
        return _read_npy
    if other := other_format(path, WANTED):
        raise InputError(other)
    if suffix in (".pkl", ".pickle"):
        raise InputError(f"it is a pickle, which is never loaded; {_FORMATS}")
    if suffix == ".json":
        raise InputError(f"it is a JSON file, which is not read; save its data as {WANTED}")
    if suffix == ".mat":
        raise InputError("it is not a MAT-file of version 5 to 7.3; in MATLAB or Octave, save it with -v7")
    if suffix in (".npz", ".npy", ".parquet", ".h5", ".hdf5"):
        raise InputError(f"it is damaged, or not a {suffix} file")
    return _read_csv


def _read_hdf5(path: Path, keys: ReadingKeys) -> Contents:
    from fas_env.channels.tables.hdf5 import open_hdf5

    with open_hdf5(path) as variables:
        return table_in(variables, keys)


def _read_mat5(path: Path, keys: ReadingKeys) -> Contents:
    from fas_env.channels.tables.mat5 import open_mat5

    with open_mat5(path) as variables:
        return table_in(variables, keys)


def _read_npz(path: Path, keys: ReadingKeys) -> Contents:
    from fas_env.channels.tables.npz import open_npz

    with open_npz(path) as variables:
        return table_in(variables, keys)


def _read_npy(path: Path, keys: ReadingKeys) -> Contents:
    from fas_env.channels.tables.npz import npy_variable

    # The array has no name, so the key `h` may give it one that says what it holds, such as h_db.
    name = keys.h[0] if keys.h else "h"
    return table_in({name: npy_variable(path, name)}, keys)


def _read_parquet(path: Path, keys: ReadingKeys) -> Contents:
    from fas_env.channels.tables.parquet import read_parquet

    return read_parquet(path, keys)


def _read_csv(path: Path, keys: ReadingKeys) -> Contents:
    from fas_env.channels.tables.delimited import read_csv

    return read_csv(path, keys)
