"""Compiles kernels with numba, keeping the result on disk where that is possible.

Left to itself, numba rounds differently in a kernel's last bits depending on what else the process has compiled, and a
training magnifies that. A kernel from here runs the same code whenever it was compiled, cached or not.
"""

import contextlib
import pickle
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from fas_env.fingerprint import kernel_fingerprint

_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)
_routines: defaultdict[object, dict[Any, Any]] = defaultdict(dict)


class _HelperCompiler(Compiler):
    """numba compiles routines such as the complex product once, with its first caller's fastmath flags.

    This keeps a copy for each set of flags.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        flags = self.state.flags
        # The context is this compilation's own copy, so other users of numba are not affected.
        self.state.targetctx.cached_internal_func = _routines[frozenset(flags.fastmath.flags), flags.nrt]


class _KernelCompiler(_HelperCompiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _SealedLibrary(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()


class _SealedLibrary(JITCodeLibrary):
    """A kernel's code, which calls its own copies of its helpers.

    Otherwise they are weak symbols, and give way to copies that were loaded earlier and optimised differently.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                function.linkage = "internal"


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
        # Unless fastmath is given, a kernel takes that of the first one to call it.
        kernel = numba.njit(pipeline_class=_KernelCompiler, **{"fastmath": False, **options})(function)
        with contextlib.suppress(RuntimeError, OSError):  # No folder can be written.
            kernel._cache = _OptionalCache(function)
        return kernel

    return decorate


def helper(**options: Any) -> Callable[[Any], Any]:
    """`numba.extending.register_jitable(**options)`, for a function that `compiled` kernels call."""
    return register_jitable(pipeline_class=_HelperCompiler, **options)
