"""Whether this is the `fas` command's own process, whose streams it may redirect, or a caller's."""

import contextlib
import contextvars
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
