"""JSON records with a format version, such as a run's settings and its result."""

import json
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from algorithms.storage import StorageError
from fas_env.errors import InputError, check_format_version
from fas_env.inputs.textfile import parse_json, read_text
from fas_env.stored import look_beside
from fas_lab.storage.faults import retried
from fas_lab.storage.output import write_bytes

FORMAT_VERSION = 4
MAX_RECORD_BYTES = 128_000_000  # A scenario may embed a channel table.
_LONGEST_QUOTED_TEXT = 200


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    """One line for each top-level key, so that a person can read it."""
    stamped = {"format_version": FORMAT_VERSION, **record}
    lines = [f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in stamped.items()]
    write_bytes(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_record(path: Path, *required: str) -> dict[str, Any]:
    """The record, which must have the `required` keys. A failure of the disk is a `StorageError`."""
    record = parse_json(retried(lambda: _read(path)), f"{path} is damaged")
    if not isinstance(record, dict) or not record.keys() >= set(required):
        raise InputError(f"{path} is damaged: it should hold {', '.join(required)}")
    check_format_version(record, FORMAT_VERSION, path)
    return look_beside({key: value for key, value in record.items() if key != "format_version"}, path)


def differences(before: Mapping[str, Any], after: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Each dotted key whose value differs, in words."""
    found = []
    for key in {**before, **after}:
        old, new = before.get(key), after.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            found += differences(old, new, f"{prefix}{key}.")
        elif old != new:
            was, now = _short_text(old), _short_text(new)
            found.append(f"{prefix}{key} differs" if was == now else f"{prefix}{key} was {was}, now {now}")
    return found


def _read(path: Path) -> str:
    try:
        return read_text(path, MAX_RECORD_BYTES)
    except InputError as error:
        cause = error.__context__
        if isinstance(cause, OSError) and not isinstance(cause, FileNotFoundError):
            raise StorageError.of(cause, "read", path) from None
        raise


def _short_text(value: object) -> str:
    if isinstance(value, str) and len(value) > _LONGEST_QUOTED_TEXT:
        return "embedded data"
    return "unset" if value is None else reprlib.repr(value)
