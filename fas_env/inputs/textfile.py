"""Reads text, YAML and JSON files as editors and spreadsheets save them, within stated limits."""

import codecs
import io
import json
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from fas_env.errors import InputError
from fas_env.quiet import ignoring_warnings

MAX_YAML_BYTES = 500_000
MAX_JSON_BYTES = 20_000_000
MAX_DEPTH = 20
MAX_VALUES = 2_000_000
# Legacy encodings besides Windows-1252: Shift-JIS, GBK, Korean, Big5, Cyrillic and Central European.
CODE_PAGES = ("cp932", "gbk", "cp949", "big5", "cp1251", "cp1250")

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What a copy from a web page or a PDF leaves in place of a space or a minus sign.
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u2212": "-", "\u200b": None})


def read_start(path: Path, count: int) -> bytes:
    """The file's first `count` bytes; a missing or unreadable file is an `InputError`."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The file's content; a missing, unreadable or oversized file is an `InputError`."""
    content = read_start(path, max_bytes + 1)
    if len(content) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB")
    return content


def read_text(path: Path, max_bytes: int, sense: Callable[[str], int] | None = None) -> str:
    """The file's text with Unix line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    Args:
        path: The file.
        max_bytes: The size above which it is refused.
        sense: Counts the known words in a text. With it, the other `CODE_PAGES` are read where they make more sense.
    """
    text = _decoded(read_bytes(path, max_bytes), path, sense)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{path} is empty")
    return text


def decode_legacy(content: bytes, sense: Callable[[str], int]) -> tuple[str, str] | None:
    """The text and the encoding in which `content` makes the most sense. None if it is no UTF-8 and makes none."""
    with suppress(UnicodeDecodeError):
        return content.decode("utf-8"), "utf-8"
    readings = []
    with suppress(UnicodeDecodeError):
        if mixed := _mostly_utf8(content):
            readings.append((mixed, "utf-8"))
    for encoding in ("cp1252", *CODE_PAGES):
        with suppress(UnicodeDecodeError):
            readings.append((content.decode(encoding), encoding))
    best = max(readings, key=lambda reading: sense(reading[0]), default=None)
    return best if best and sense(best[0]) else None


def _decoded(content: bytes, path: Path, sense: Callable[[str], int] | None) -> str:
    if encoding := _wide_encoding(content):
        with suppress(UnicodeDecodeError):
            if "\0" not in (text := content.decode(encoding)):
                return text
    if encoding or b"\0" in content:
        raise InputError(f"{path} is not a text file; save it as UTF-8")
    content = content.removeprefix(codecs.BOM_UTF8)
    if found := decode_legacy(content, sense or (lambda _: 0)):
        return found[0]
    with suppress(UnicodeDecodeError):
        return _mostly_utf8(content) or content.decode("cp1252")
    # What a comment says does not matter, so neither does its encoding.
    uncommented = re.sub(rb"(?m)(^|[ \t])#[^\r\n]*", rb"\1#", content)
    if not (other := re.search(rb"[\x80-\xff]", uncommented)):
        return uncommented.decode()
    line = len(uncommented[: other.end()].splitlines())
    raise InputError(
        f"{path}, line {line}: the encoding is neither UTF-8 nor Windows-1252, but a code page "
        "such as Shift-JIS or GBK; save it as UTF-8"
    )


def _mostly_utf8(content: bytes) -> str | None:
    """The text of a UTF-8 file into which a little Windows-1252 was pasted."""
    text = content.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(text)) > len(re.findall(r"[^\0-\x7f]", text)):
        return None
    return stray.sub(lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252"), text)


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    if content[:2].count(0) == 1:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return None


def without_lookalikes(text: str) -> str:
    """The text with plain spaces and minus signs."""
    return text if text.isascii() else text.translate(_LOOKALIKES)


def read_mapping(path: Path) -> dict[str, Any]:
    """The keys and values of a YAML or JSON file."""
    if path.suffix.lower() == ".json":
        data = parse_json(read_text(path, MAX_JSON_BYTES), str(path))
    else:
        data = parse_yaml(read_text(path, MAX_YAML_BYTES), str(path))
    if data is None:
        raise InputError(f"{path} is empty but for comments")
    if not isinstance(data, dict):
        raise InputError(f"{path} must hold `key: value` pairs, not a {type(data).__name__}")
    return data


def parse_yaml(text: str, source: str) -> Any:
    """Parses YAML 1.2, in which `3e8` is a number. A repeated key is an error, and tabs may indent."""
    text = without_lookalikes(text)
    if not (tab := re.search(r"(?m)^ *\t[ \t]*[^\s#]", text)):
        return _parse_spaced_yaml(text.expandtabs(4), source)
    # Among lines that are indented with spaces, a tab may stand for any of the usual widths.
    indent = re.search(r"(?m)^( +)[^\s#]", text)
    errors = []
    for width in (4, len(indent[1]), 2, 8) if indent else (4,):
        try:
            return _parse_spaced_yaml(text.expandtabs(width), source)
        except InputError as error:
            errors.append(error)
    line = text.count("\n", 0, tab.start()) + 1
    raise InputError(f"{errors[0]}; line {line} is indented with a tab, so try spaces there")


def _parse_spaced_yaml(text: str, source: str) -> Any:
    try:
        with ignoring_warnings():
            data = YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{line}: {str(error.problem)[:200]}") from None
    except RecursionError:
        raise _too_deep(source) from None
    except (YAMLError, ValueError, TypeError) as error:
        raise InputError(f"{source} is not valid YAML: {str(error).splitlines()[0][:200]}") from None
    return _within_limits(data, source)


def flow_yaml(value: Any) -> str:
    """Plain data as YAML on one line, quoted only where it must be."""
    writer, line = YAML(typ="safe", pure=True), io.StringIO()
    writer.default_flow_style, writer.width = True, sys.maxsize
    writer.representer.sort_base_mapping_type_on_output = False
    writer.dump([value], line)
    return line.getvalue().strip()[1:-1]


def parse_json(text: str, source: str) -> Any:
    """Parses JSON. A repeated key is an error."""

    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise ValueError(f'found duplicate key "{key}"')
            mapping[key] = value
        return mapping

    try:
        data = json.loads(without_lookalikes(text), object_pairs_hook=without_duplicates)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    return _within_limits(data, source)


def _within_limits(data: Any, source: str) -> Any:
    """Counts values as they expand, since a few YAML aliases can stand for billions."""
    level, values = [data], 0
    for _ in range(MAX_DEPTH):
        containers = [
            item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list)
        ]
        if not containers:
            return data
        values += sum(map(len, containers))
        if values > MAX_VALUES:
            raise InputError(f"{source} holds more than the limit of {MAX_VALUES:,} values")
        level = [child for container in containers for child in container]
    raise _too_deep(source)


def _too_deep(source: str) -> InputError:
    return InputError(f"{source} is nested deeper than the limit of {MAX_DEPTH} levels")
