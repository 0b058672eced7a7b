"""Whether this is the `fas` command's own process, whose streams and garbage collector it may set, or a caller's."""

import contextlib
import contextvars
import gc
import sys
from collections.abc import Iterator

_is_command = contextvars.ContextVar("is_command", default=False)


def is_command() -> bool:
    return _is_command.get()


@contextlib.contextmanager
def as_command() -> Iterator[None]:
    token = _is_command.set(True)
    try:
        yield
    finally:
        _is_command.reset(token)


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """For importing large libraries, whose objects all stay. Looking for garbage among them takes the command 2 s."""
    if not (is_command() and gc.isenabled()):
        yield
        return
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        gc.enable()
