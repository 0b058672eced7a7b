"""Nested dicts of arrays and plain values as one safetensors file. Reading one runs no code."""

import errno
import json
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from fas_env.errors import InputError, check_format_version
from fas_env.stored import look_beside

FORMAT_VERSION = 4
_ARRAY = "__array__"
_TRANSIENT = {errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.EAGAIN, errno.EBUSY, errno.ENOTCONN, errno.ECONNRESET}
_OUT_OF_SPACE = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


class DamagedFile(InputError):
    """A stored file is cut short or altered."""


class StorageError(InputError):
    """A disk or an object store failed. That says nothing of the file, which may be there and whole."""

    def __init__(self, message: str, code: int | None = None) -> None:
        super().__init__(message)
        self.code = code
        """The `errno` of the failure."""

    @classmethod
    def of(cls, error: OSError, verb: str, place: object) -> "StorageError":
        """The error that says "cannot VERB PLACE", and why."""
        cause = os.strerror(error.errno) if error.errno else str(error)
        if isinstance(error, FileExistsError):
            cause = "a file stands where a folder is needed"
        return cls(f"cannot {verb} {place}: {cause}", error.errno)

    @property
    def is_transient(self) -> bool:
        """Whether another try may succeed."""
        return self.code in _TRANSIENT

    @property
    def is_out_of_space(self) -> bool:
        return self.code in _OUT_OF_SPACE


def to_bytes(kind: str, content: Mapping[str, Any]) -> bytes:
    arrays: dict[str, Any] = {}

    def extract(node: Any, name: str) -> Any:
        if isinstance(node, Mapping):
            return {key: extract(value, f"{name}/{key}") for key, value in node.items()}
        if isinstance(node, np.ndarray):
            # The format has no double-precision complex type.
            is_complex = node.dtype == np.complex128
            arrays[name] = np.stack([node.real, node.imag], axis=-1) if is_complex else np.array(node, order="C")
            return {_ARRAY: name, "complex": is_complex}
        return node

    tree = json.dumps(extract(content, ""))
    header = {"kind": kind, "format_version": FORMAT_VERSION, "checksum": _checksum(tree, arrays)}
    return safetensors.numpy.save(arrays, {"fas": json.dumps(header), "content": tree})


def load(path: Path, kind: str) -> dict[str, Any]:
    """What `to_bytes` was given."""
    damaged = DamagedFile(f"{path} is damaged, or is not a {kind} file")
    try:
        # safetensors calls every file that it cannot open missing, so the file is opened here too.
        with path.open("rb"), safetensors.safe_open(path, "numpy") as file:
            metadata = file.metadata()
            header, tree = json.loads(metadata["fas"]), metadata["content"]
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} is missing") from None
    except OSError as error:
        raise StorageError.of(error, "read", path) from None
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError):
        raise damaged from None
    check_format_version(header, FORMAT_VERSION, path)
    if header.get("kind") != kind or header.get("checksum") != _checksum(tree, arrays):
        raise damaged

    def restore(node: dict[str, Any]) -> Any:
        if _ARRAY not in node:
            return node
        array = arrays[node[_ARRAY]]
        return array[..., 0] + 1j * array[..., 1] if node["complex"] else array

    return look_beside(json.loads(tree, object_hook=restore), path)


def _checksum(tree: str, arrays: Mapping[str, Any]) -> int:
    checksum = zlib.crc32(tree.encode())
    for name in sorted(arrays):
        checksum = zlib.crc32(arrays[name].tobytes(), checksum)
    return checksum
