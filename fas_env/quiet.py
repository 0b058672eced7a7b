"""Silences warnings for a block."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def ignoring_warnings(message: str = "") -> Iterator[None]:
    """Adds one filter and takes it out again. `catch_warnings` in two threads at once may leave its filter for good."""
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(message), Warning, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            filters.remove(entry)
