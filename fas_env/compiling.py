"""Compiles kernels with numba, keeping the result on disk where that is possible."""

import contextlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

from fas_env.fingerprint import kernel_fingerprint

_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)


class _OptionalCache(FunctionCache):
    """A cache that only costs a compilation when the disk is full or a file is cut short."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own stamp is the age of the kernel's file, and misses an edit of a function that it calls.
        self._cache_file._source_stamp = kernel_fingerprint(self._py_func)
        try:
            return super().load_overload(sig, target_context)
        except _CACHE_FAULTS:
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except _CACHE_FAULTS:
            # numba writes the index first, so it may now point at the code of an earlier source.
            with contextlib.suppress(OSError):
                Path(self._cache_file._index_path).unlink()


def compiled(**options: Any) -> Callable[[Any], Any]:
    """`numba.njit(cache=True, **options)`, which goes without its cache where that cannot be read or written."""

    def decorate(function: Any) -> Any:
        kernel = numba.njit(**options)(function)
        with contextlib.suppress(RuntimeError, OSError):  # No folder can be written.
            kernel._cache = _OptionalCache(function)
        return kernel

    return decorate
