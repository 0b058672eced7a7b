"""The variables of a MATLAB file up to version 7, each unpacked only when it is needed and within limits."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import scipy.io
import scipy.sparse

from fas_env.channels.tables.variables import MAX_VARIABLE_BYTES, MAX_VARIABLES, Variable, Variables
from fas_env.errors import InputError

# From "MAT-File Format" by MathWorks. A file is a header and then elements, each behind a tag of its type and size.
_HEADER_BYTES, _TAG_BYTES = 128, 8
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE = 1, 2, 3, 4, 5
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800

_DESCRIPTION_BYTES = 1024
_BLOCK_BYTES = 1 << 16
_MAX_MATRICES = 200_000


@dataclass(frozen=True)
class _Element:
    """One variable as it lies in the file."""

    file: BinaryIO
    header: bytes
    start: int
    size: int
    is_compressed: bool

    def unpacked(self, max_bytes: int) -> bytes:
        """Its first `max_bytes` bytes, from its tag on."""
        if not self.is_compressed:
            self.file.seek(self.start)
            return self.file.read(min(_TAG_BYTES + self.size, max_bytes))
        self.file.seek(self.start + _TAG_BYTES)
        inflater, content = zlib.decompressobj(), bytearray()
        for done in range(0, self.size, _BLOCK_BYTES):
            block = self.file.read(min(_BLOCK_BYTES, self.size - done))
            content += inflater.decompress(block, max_bytes - len(content))
            if len(content) == max_bytes:
                break
        return bytes(content)


@contextmanager
def open_mat5(path: Path) -> Iterator[Variables]:
    """The file's arrays and the fields of its structs, which can be loaded while the context lasts."""
    with path.open("rb") as file:
        variables: list[Variable] = []
        room_for_structs = MAX_VARIABLE_BYTES
        for element in list(_elements(file)):
            description = element.unpacked(_DESCRIPTION_BYTES)
            try:
                [(name, shape, kind)] = scipy.io.whosmat(io.BytesIO(element.header + description))
            except TypeError:
                continue  # an object, such as a string or a table, whose form only MATLAB knows
            _, size = struct.unpack_from(f"{_byte_order(element.header)}II", description)
            variable = Variable(name, shape, partial(_load, element, name, size))
            if kind == "struct" and math.prod(shape) == 1 and size <= room_for_structs:
                room_for_structs -= size
                variables += _fields(name, np.asarray(variable.load()))
            elif not name.startswith("__"):
                variables.append(variable)
        yield {variable.name: variable for variable in variables}


def _byte_order(header: bytes) -> str:
    return "<" if header.endswith(b"IM") else ">"


def _elements(file: BinaryIO) -> Iterator[_Element]:
    header, end = file.read(_HEADER_BYTES), file.seek(0, io.SEEK_END)
    start = _HEADER_BYTES
    for _ in range(MAX_VARIABLES + 1):
        if start >= end:
            return
        file.seek(start)
        kind, size = struct.unpack(f"{_byte_order(header)}II", file.read(_TAG_BYTES))
        if kind not in (_MATRIX, _COMPRESSED) or start + _TAG_BYTES + size > end:
            raise ValueError("it ends in the middle of a variable")
        yield _Element(file, header, start, size, kind == _COMPRESSED)
        start += _TAG_BYTES + size
    raise InputError(f"it holds more than the limit of {MAX_VARIABLES:,} variables")


def _load(element: _Element, name: str, size: int) -> np.ndarray:
    if size > MAX_VARIABLE_BYTES:
        raise InputError(f"{name} is too large: it unpacks to more than the limit of {MAX_VARIABLE_BYTES:,} bytes")
    # One byte more reaches the checksum at the end of a compressed variable.
    content = element.unpacked(_TAG_BYTES + size + 1)
    _check_matrices(memoryview(content)[_TAG_BYTES:], _byte_order(element.header), name)
    content = element.header + content
    value = scipy.io.loadmat(io.BytesIO(content))[name]
    return _dense(name, value)


def _dense(name: str, value: np.ndarray) -> np.ndarray:
    if scipy.sparse.issparse(value):
        raise InputError(f"{name} is a sparse matrix; save full({name})")
    return value


def _fields(name: str, value: np.ndarray) -> list[Variable]:
    """The arrays inside a struct, at any depth."""
    if not (isinstance(value, np.ndarray) and value.dtype.names and value.size == 1):
        return [Variable(name, np.shape(value), partial(_dense, name, value))]
    return [inner for field in value.dtype.names for inner in _fields(f"{name}.{field}", value[field].item())]


def _check_matrices(content: memoryview, order: str, name: str) -> None:
    """Refuses a matrix whose tags are unsound. SciPy trusts them, and crashes or allocates what they say."""
    waiting = [content]
    for _ in range(_MAX_MATRICES):
        if not waiting:
            return
        matrix = waiting.pop()
        parts = list(_parts(matrix, order))
        if not parts:
            continue
        (_, flags), (_, dimensions), *_ = parts
        [flag_bits] = struct.unpack_from(f"{order}I", flags)
        matrix_class = flag_bits & 0xFF
        inner = [part for kind, part in parts if kind == _MATRIX]
        if matrix_class in (_CHAR, _SPARSE, *_NUMERIC_CLASSES):
            # Flags, dimensions and name, then the values, which a sparse matrix precedes with two lists of indices.
            expected = (6 if matrix_class == _SPARSE else 4) + bool(flag_bits & _COMPLEX_FLAG)
            if inner or len(parts) != expected:
                raise ValueError(f"{name} lacks some of its values")
        if matrix_class in (_CELL, _STRUCT, _OBJECT, _CHAR):
            lengths = np.frombuffer(dimensions, f"{order}u4").tolist()
            if math.prod(lengths) > len(matrix):
                raise ValueError(f"{name} is shorter than its shape says")
        waiting += inner
    raise InputError(f"{name} holds more than the limit of {_MAX_MATRICES:,} arrays; save h and ports on their own")


def _parts(matrix: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each element in a matrix."""
    start = 0
    while start < len(matrix):
        kind, size = struct.unpack_from(f"{order}II", matrix, start)
        # Up to four bytes fit inside their own tag, with their count in the upper half of the type.
        size_in_tag, kind = divmod(kind, 1 << 16)
        first, size = (start + 4, size_in_tag) if size_in_tag else (start + _TAG_BYTES, size)
        if kind not in {_MATRIX, *_PLAIN_TYPES} or first + size > len(matrix):
            raise ValueError("a variable has a part of unknown type or size")
        yield kind, matrix[first : first + size]
        start = math.ceil((first + size) / _TAG_BYTES) * _TAG_BYTES
