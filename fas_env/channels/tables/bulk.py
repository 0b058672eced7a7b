"""The arrays of a large table. Scenarios name them by their hash, and a run or a sweep keeps them in one file."""

import hashlib
import struct
import threading
import weakref
import zipfile
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from fas_env.errors import InputError

FILE_PATTERN = "table-*.npz"
_ZIP_HEADER = struct.Struct("<26xHH")

Arrays = Mapping[str, NDArray[Any]]
Opener = Callable[[str], AbstractContextManager[Path]]
"""Gives a local file for a file's name. It is missing if there is no such file."""


class Bulk:
    """A process has one of these for each content, whichever scenarios hold it. Its file is read at the first use."""

    _alive: ClassVar[weakref.WeakValueDictionary[str, "Bulk"]] = weakref.WeakValueDictionary()
    _lock = threading.Lock()

    def __init__(self, sha256: str) -> None:
        self.sha256, self.file_name = sha256, FILE_PATTERN.replace("*", sha256[:16])
        self.places: dict[str, Opener] = {}
        """The folders that may hold its file."""
        self._arrays: Arrays | None = None

    @classmethod
    def of(cls, sha256: str, arrays: Arrays | None = None) -> "Bulk":
        with cls._lock:
            bulk = cls._alive.setdefault(sha256, cls(sha256))
        if arrays and not bulk._arrays:
            for array in arrays.values():
                array.flags.writeable = False
            bulk._arrays = arrays
        return bulk

    def find(self) -> Arrays | None:
        """The arrays, or None if no place has their file. A damaged file is an `InputError`."""
        damage = None
        for opener in list(self.places.values()):
            if self._arrays:
                break
            try:
                with opener(self.file_name) as file:
                    self._arrays = self._read(file) if file.is_file() else None
            except InputError as error:
                damage = error
        if damage and not self._arrays:
            raise damage
        return self._arrays

    def require(self, name: str) -> Arrays:
        """The arrays, or an `InputError` about the table `name`."""
        if arrays := self.find():
            return arrays
        raise InputError(
            f"this needs the numbers of {name}, which are too many to go into a policy or a record; copy "
            f"{self.file_name} from the run's folder, or from the sweep's shared/, into "
            f"{next(iter(self.places), 'the folder of the policy')}, or set channel.table to the table's own file"
        )

    def save(self, file: Path, name: str) -> None:
        with file.open("wb") as stream:
            np.savez(stream, **self.require(name))  # type: ignore[arg-type]

    def __deepcopy__(self, memo: object) -> "Bulk":
        return self

    def __reduce__(self) -> tuple[object, ...]:
        """With the arrays, since a remote worker may see none of the places."""
        return Bulk.of, (self.sha256, self.find())

    def _read(self, file: Path) -> Arrays:
        try:
            with zipfile.ZipFile(file) as archive:
                arrays = {member.filename.removesuffix(".npy"): _mapped(file, member) for member in archive.infolist()}
            if sha256_of(arrays) == self.sha256:
                return arrays
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror or error}") from None
        except Exception:  # a damaged header gives errors of every type
            pass
        raise InputError(f"{file} is damaged; copy it again, or set channel.table to the table's own file")


def sha256_of(arrays: Arrays) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def _mapped(file: Path, member: zipfile.ZipInfo) -> NDArray[Any]:
    """An uncompressed array of an .npz file. It is mapped, so that the workers of one machine share its memory."""
    with file.open("rb") as stream:
        stream.seek(member.header_offset)
        stream.seek(sum(_ZIP_HEADER.unpack(stream.read(_ZIP_HEADER.size))), 1)
        npy.read_magic(stream)
        shape, _, dtype = npy.read_array_header_1_0(stream)
        if dtype.hasobject:
            raise ValueError("it holds objects")
        return np.asarray(np.memmap(stream, dtype, "r", stream.tell(), shape or (1,))).reshape(shape)
