"""A hash of a user's function or class, with the helpers and constants that it uses.

Comments, other parts of its file and the file's place do not count, so a script may change around it.
"""

import contextlib
import dis
import functools
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from fas_env.origins import is_users

_PLAIN = (int, float, complex, str, bytes, np.generic, type(None))
# What code changes as it runs, such as a cache or a counter, counts as it was when first seen.
_first_seen: dict[int, tuple[Any, list[Any]]] = {}


def code_hash(code: Any) -> str:
    """As `py3.11-DIGITS`, since each version of Python compiles differently."""
    digest, seen, pending = hashlib.sha256(), {}, [code]
    # The user's package may be an installed one.
    package = code.__module__.partition(".")[0] if isinstance(code, FunctionType | type) and code.__module__ else ""
    while pending:
        value = pending.pop()
        if isinstance(value, _PLAIN):
            digest.update(f"{hex(value) if type(value) is int else repr(value)},".encode())
        elif isinstance(value, tuple):
            pending += [len(value), *value]
        elif id(value) not in seen:
            seen[id(value)] = value
            pending += _parts(value, package)
    return f"py{sys.version_info.major}.{sys.version_info.minor}-{digest.hexdigest()[:12]}"


def _parts(value: Any, package: str) -> list[Any]:
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, np.ndarray):
        return [value.shape, None if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()]
    if isinstance(value, list):
        return _remembered(value, value)
    if isinstance(value, dict):
        return _remembered(value, list(value.items()))
    if isinstance(value, set | frozenset):
        return _remembered(value, sorted(repr(item) for item in value if isinstance(item, _PLAIN)))
    if isinstance(value, functools.partial):
        return [value.func, value.args, *value.keywords.items()]
    if isinstance(value, property | functools.cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    attributes = getattr(value, "__dict__", {})
    # A cache, numba or another library's decorator holds the function.
    wrapped = [attributes[name] for name in ("__wrapped__", "py_func") if name in attributes]
    kind = value if isinstance(value, FunctionType | type) else type(value)
    if not _is_own(kind.__module__, package):
        return wrapped or [value.__name__ if isinstance(value, FunctionType | type | np.ufunc) else None]
    if isinstance(value, FunctionType):
        return [*_function_parts(value), *wrapped]
    items = [item for item in attributes.items() if not item[0].startswith("__") or callable(item[1])]
    return [*(value.__bases__ if isinstance(value, type) else [kind]), *_remembered(value, items)]


def _function_parts(function: FunctionType) -> Iterator[Any]:
    code = function.__code__
    yield from (code.co_code, code.co_names, function.__defaults__, *(function.__kwdefaults__ or {}).items())
    yield tuple(None if constant is function.__doc__ else constant for constant in code.co_consts)
    steps = list(_instructions(code))
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # The cell is still empty.
            yield None if name in assigned else cell.cell_contents
    attributes = dict.fromkeys(step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD"))
    for name in dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL"):
        if name not in assigned and not name.startswith("__"):
            yield from _reached(function.__globals__.get(name), list(attributes))


def _reached(value: Any, attributes: list[str]) -> Iterator[Any]:
    """A global value. Of a user's module, that is those of its `attributes` that the code may read."""
    if not isinstance(value, ModuleType):
        yield value
    elif is_users(value):
        for name in attributes:
            if name in vars(value) and not name.startswith("__"):
                yield from _reached(vars(value)[name], [other for other in attributes if other != name])


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _remembered(value: Any, contents: list[Any]) -> list[Any]:
    return _first_seen.setdefault(id(value), (value, list(contents)))[1]


def _is_own(module: str | None, package: str) -> bool:
    if module not in sys.modules or module == "__main__":
        return True
    return module.partition(".")[0] == package or is_users(sys.modules[module])
