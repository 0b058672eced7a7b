"""The named arrays of a file, whose shapes are known before any of them is loaded."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fas_env.channels.tables.checks import MAX_ENTRIES, numeric
from fas_env.errors import InputError

# The most that one variable may take once it is unpacked: the largest table in complex128, and its positions.
MAX_VARIABLE_BYTES = 20 * MAX_ENTRIES
MAX_VARIABLES = 10_000
_MAX_TEXT_LENGTH = 100
_MAX_NAMES_SHOWN = 20


@dataclass(frozen=True)
class Variable:
    """An array in a file. A field of a struct has a dotted name, such as `data.h`."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], ArrayLike]
    # The unit that the file attaches to it.
    unit: str | None = None

    @property
    def label(self) -> str:
        """Its name and unit, as the heading of a column would give them."""
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @classmethod
    def in_memory(cls, name: str, value: ArrayLike) -> "Variable":
        try:
            return cls(name, np.shape(value), lambda: value)
        except (ValueError, TypeError, RuntimeError):
            return cls(name, (), lambda: value)  # `numbers` says what is wrong, if the variable is needed

    def numbers(self, max_entries: int = MAX_ENTRIES) -> NDArray[np.number]:
        """The values, without axes of length one."""
        if math.prod(self.shape) > max_entries:
            raise InputError(
                f"{self.name} is too large: its shape {self.shape} has more than the limit of {max_entries:,} entries"
            )
        if 0 in self.shape:
            raise InputError(f"{self.name} is empty: its shape is {self.shape}")
        return numeric(self.load(), self.name).squeeze()

    def text(self) -> str | None:
        """The value, if it is one short text."""
        if math.prod(self.shape) > _MAX_TEXT_LENGTH:
            return None
        try:
            value = np.asarray(self.load())
        except InputError:
            return None
        return str(value.astype(str).item()).strip() if value.dtype.kind in "US" and value.size == 1 else None


Variables = Mapping[str, Variable]


def plain_name(name: str) -> str:
    """A name without its case and punctuation, so that `H_re` and `h.re` are one."""
    return re.sub(r"[\W_]", "", name.lower())


def find(variables: Variables, name: str, beside: Variable | None = None) -> Variable | None:
    """The variable with this name, in any case, and also inside a struct.

    Args:
        variables: The file's variables.
        name: A full name, or the end of one.
        beside: If given, a field of this variable's struct is preferred, and then a variable outside every struct.
    """
    names = [name] if beside is None or "." not in beside.name else [f"{beside.name.rpartition('.')[0]}.{name}", name]
    for wanted in names:
        if wanted in variables:
            return variables[wanted]
        if matches := [known for known in variables if plain_name(known) == plain_name(wanted)]:
            return _only(variables, matches, name)
    matches = [known for known in variables if plain_name(name) in _endings(known)]
    return _only(variables, matches, name) if matches else None


def listing(variables: Variables) -> str:
    """The names and shapes, for a message."""
    shown = [f"{name[:60]} {variable.shape}" for name, variable in list(variables.items())[:_MAX_NAMES_SHOWN]]
    if len(variables) > len(shown):
        shown.append(f"and {len(variables) - len(shown):,} more")
    return ", ".join(shown) or "no arrays"


def _endings(name: str) -> list[str]:
    parts = name.split(".")
    return [plain_name("".join(parts[start:])) for start in range(1, len(parts))]


def _only(variables: Variables, matches: list[str], name: str) -> Variable:
    if len(matches) > 1:
        raise InputError(
            f"several variables could be {name}: {listing({match: variables[match] for match in matches})}; "
            "keep one, or give full names with channel.h and channel.ports"
        )
    return variables[matches[0]]
