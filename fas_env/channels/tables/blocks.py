"""Goes through a large array in pieces, so that no step needs a second copy of it."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

_BLOCK_ENTRIES = 1 << 18


def blocks(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Views of consecutive parts of `array` along its first axis."""
    step = max(_BLOCK_ENTRIES * len(array) // max(array.size, 1), 1)
    return (array[start : start + step] for start in range(0, len(array), step))
