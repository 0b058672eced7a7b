"""Changes one of a process's settings for a while, in blocks that may overlap between threads."""

import contextlib
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import TypeVar

_Value = TypeVar("_Value")

_lock = threading.RLock()
# For each setting, its own value and then those of the open blocks.
_values: dict[Hashable, dict[object, object]] = {}


@contextlib.contextmanager
def overridden(
    setting: Hashable, read: Callable[[], _Value], write: Callable[[_Value], object], value: _Value
) -> Iterator[None]:
    """Gives a setting `value`. The last block to end puts the old one back, unless someone has set another since."""
    block = object()
    with _lock:
        values: dict = _values.setdefault(setting, {None: read()})
        values[block] = value
        write(value)
    try:
        yield
    finally:
        with _lock:
            is_untouched = read() == next(reversed(values.values()))
            del values[block]
            if is_untouched:
                write(next(reversed(values.values())))
            if len(values) == 1:
                del _values[setting]


def attribute(owner: object, name: str, value: object) -> contextlib.AbstractContextManager[None]:
    """Sets an attribute for the block."""
    return overridden((id(owner), name), lambda: getattr(owner, name), lambda new: setattr(owner, name, new), value)
