"""Names for what users may add: objectives, networks, tasks and channel sources. Files hold only the names."""

import pkgutil
import re
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, Generic, TypeVar

from fas_env.code_hash import code_hash
from fas_env.errors import InputError, suggest

IMPORT_ADVICE = "add --import FILE with the file that registers it, or in Python import that module first"
REGISTRIES: dict[str, "Registry[Any]"] = {}
"""By their `kind`."""

_Entry = TypeVar("_Entry")


class UnknownName(InputError):
    """Nothing is registered under a name, perhaps because its code has not been imported."""


def all_code() -> dict[str, Any]:
    """Each registered function and class, by its kind and name."""
    return {f"{kind} {name}": code for kind, each in REGISTRIES.items() for name, code in each.code.items()}


def plain_name(text: object) -> str:
    """A name as it is kept, whatever its case and whether it has `_`, `-` or spaces."""
    return re.sub(r"[_ ]", "-", str(text).strip().lower())


class Registry(Generic[_Entry]):
    """The things of one `kind`. A built-in one that is given as `module:name` loads on first use."""

    def __init__(self, kind: str, built_in: Mapping[str, str | _Entry]) -> None:
        self.kind, self.built_in = kind, built_in
        self.own: dict[str, _Entry] = {}
        self.code: dict[str, Any] = {}
        """The function or class that the user wrote for each of `own`."""
        REGISTRIES[kind] = self

    def checked_name(self, name: str) -> str:
        """`name` in its plain form, if a user may register something under it."""
        if not isinstance(name, str) or not re.fullmatch(r"[a-z0-9][a-z0-9.+-]{0,59}", plain := plain_name(name)):
            raise InputError(
                f'give the {self.kind} a short name of letters, digits and dashes, as in ("my-{self.kind}"); '
                f"got {reprlib.repr(name)}"
            )
        if plain in self.built_in:
            raise InputError(f"the {self.kind} '{plain}' is built in; choose another name")
        return plain

    def add(self, name: str, entry: _Entry, code: Any) -> None:
        """A name that is registered again gets the later entry, as when a notebook's cell runs again."""
        plain = self.checked_name(name)
        code_hash(code)  # It notes the code's state before any call can change that.
        self.own[plain], self.code[plain] = entry, code

    def known(self, name: str) -> str:
        """`name` in its plain form, or an `UnknownName` that advises what to do."""
        if (plain := plain_name(name)) in self.own or plain in self.built_in:
            return plain
        hint = f" ({suggest(plain, self)})" if self.own or self.built_in else ""
        raise UnknownName(f"unknown {self.kind} {reprlib.repr(name)}{hint}. For one of your own, {IMPORT_ADVICE}")

    def __iter__(self) -> Iterator[str]:
        return iter([*self.built_in, *self.own])

    def __getitem__(self, name: str) -> _Entry:
        if (plain := self.known(name)) in self.own:
            return self.own[plain]
        entry = self.built_in[plain]
        return pkgutil.resolve_name(entry) if isinstance(entry, str) else entry
