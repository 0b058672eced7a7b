"""A hash of all that goes into a compiled kernel, wherever it is defined."""

import contextlib
import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}


def kernel_fingerprint(kernel: FunctionType) -> str:
    """It changes with the kernel, the functions that it calls, their files and constants, and how it is compiled."""
    digest, seen = hashlib.sha256(np.__version__.encode() + _file_digest("fas_env.compiling")), set()

    def add(value: Any) -> None:
        value = getattr(value, "py_func", value)
        if isinstance(value, FunctionType | type):
            if value not in seen and value.__module__.partition(".")[0] not in _LIBRARIES:
                seen.add(value)
                digest.update(_file_digest(value.__module__))
                add(tuple(_parts(value)))
        elif isinstance(value, CodeType):
            digest.update(value.co_code)
            add(value.co_consts)
        elif isinstance(value, tuple):
            for item in value:
                add(item)
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, int | float | complex | str | np.generic | np.dtype):
            digest.update(repr(value).encode())

    add(kernel)
    return digest.hexdigest()


def _parts(value: FunctionType | type) -> Iterator[Any]:
    """What a function is made of. Its code counts beside its file, which may have changed since it was imported."""
    if isinstance(value, type):
        return
    yield from (value.__code__, value.__defaults__, *inspect.get_annotations(value).values())
    yield from (cell.cell_contents for cell in value.__closure__ or ())
    names = list(_names(value.__code__))
    for name in names:
        found = value.__globals__.get(name)
        is_own_module = isinstance(found, ModuleType) and found.__name__.partition(".")[0] not in _LIBRARIES
        yield tuple(vars(found).get(attribute) for attribute in names) if is_own_module else found


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _file_digest(module: str) -> bytes:
    """The file holds what the code object does not, such as the options of a decorator."""
    with contextlib.suppress(OSError, KeyError, AttributeError, TypeError):
        return hashlib.sha256(Path(str(sys.modules[module].__file__)).read_bytes()).digest()
    return b""
