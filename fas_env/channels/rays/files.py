"""Opens the files of a ray list with the tables' readers, which run no code and keep to limits."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fas_env.channels.rays.checks import MAX_FILE_ENTRIES
from fas_env.channels.tables.checks import numeric
from fas_env.channels.tables.variables import Variable, Variables
from fas_env.errors import InputError
from fas_env.inputs.formats import errors_naming
from fas_env.inputs.textfile import read_start
from fas_env.quiet import ignoring_warnings

_MAT_VERSION = slice(124, 128)


@contextmanager
def variables_of(path: Path) -> Iterator[Variables]:
    """The arrays of a .npz or .mat file. Every error within the context names the file."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a plain file")
    start = read_start(path, _MAT_VERSION.stop)
    with errors_naming(path), ignoring_warnings(), _opened(path, start) as variables:
        yield variables


def loaded(variable: Variable) -> NDArray[np.number]:
    """Its numbers, in its own shape."""
    if math.prod(variable.shape) > MAX_FILE_ENTRIES:
        raise InputError(f"{variable.name} is too large: {variable.shape} is over {MAX_FILE_ENTRIES:,} entries")
    return numeric(variable.load(), variable.name)


def _opened(path: Path, start: bytes) -> AbstractContextManager[Variables]:
    if start.startswith(b"PK"):
        from fas_env.channels.tables.npz import open_npz

        return open_npz(path)
    if start[_MAT_VERSION] in (b"\x00\x01IM", b"\x01\x00MI"):
        from fas_env.channels.tables.mat5 import open_mat5

        return open_mat5(path)
    raise InputError("a ray list is a .npz file, a .mat file saved with -v7, or a DeepMIMO v4 folder")
