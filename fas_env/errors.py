"""The error that bad input raises, and helpers that word it."""

import difflib
from collections.abc import Iterable, Mapping


class InputError(ValueError):
    """Something the user gave is wrong. The message names the cause and, where there is one, the mend."""


class Note(UserWarning):
    """Something that a user should hear. The command prints it as a plain line."""


class StoredDataNote(Note):
    """Stored data opens with the meaning that it had, which new data would not have."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A hint for a misspelt name: the closest choice, or else all of them."""
    names = sorted(choices)
    close = difflib.get_close_matches(word.lower(), names, n=1) or [n for n in names if n.startswith(word)]
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(names)}"


def check_format_version(header: Mapping[str, object], newest: int, source: object) -> None:
    """Refuses a stored file whose `format_version` this release cannot read."""
    version = header.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{source} is damaged: it has no format version")
    if version > newest:
        raise InputError(f"{source} has format version {version}, and this release reads up to {newest}; upgrade it")
