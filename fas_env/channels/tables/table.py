"""A channel table as it is stored in a run folder and sent to workers."""

import base64
import copy
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.tables.checks import check_distinct, check_gains, check_points, check_size, numeric
from fas_env.channels.tables.receivers import receiver_of_rows
from fas_env.errors import InputError
from fas_env.inputs.schema import Count, Number, StoredModel

FORMAT_VERSION = 1

_Length = Annotated[Count, Field(ge=1)]
_Base64 = Annotated[str, Field(repr=False)]


class ChannelTable(StoredModel):
    """The channel of each row (a receiver or a snapshot) at each port. It needs no file.

    Two tables are equal when their numbers are, whatever files they came from.
    """

    newest_version = FORMAT_VERSION
    stored_name = "the stored table"

    format_version: Count = FORMAT_VERSION
    name: str = "arrays"
    shape: tuple[_Length, _Length]
    frequency_ghz: Annotated[Number, Field(gt=0)] | None = None
    # The numbers are little-endian, row by row: `h` in the smallest type that loses nothing, positions in float64.
    h_type: Annotated[Literal["float32", "float64", "complex64", "complex128"], Field(repr=False)]
    h_base64: _Base64
    ports_base64: _Base64
    users_base64: Annotated[str | None, Field(repr=False)] = None
    # Only where an id repeats. The ids are numbered from 0 as they first appear.
    user_ids_base64: Annotated[str | None, Field(repr=False)] = None

    @classmethod
    def from_arrays(
        cls,
        h: ArrayLike,
        ports: ArrayLike,
        *,
        frequency_ghz: float | None = None,
        users: ArrayLike | None = None,
        user_ids: ArrayLike | None = None,
        name: str = "arrays",
    ) -> Self:
        """Checks the arrays and makes a table of a copy of them. Nothing is transposed.

        Args:
            h: Amplitude gains, complex or real, (rows, P).
            ports: The ports' positions in metres, (P, 2 or 3).
            frequency_ghz: The carrier frequency, if it is known.
            users: The position of each row's receiver in metres, (rows, 2 or 3), if it is known.
            user_ids: A number or a name for each row's receiver, (rows,), if several rows are one receiver.
            name: What messages and reports call the table, such as its file's name.

        Returns:
            The table.

        Raises:
            InputError: The shapes do not match, a number is not finite, ports repeat, or the table is too large.
        """
        gains = numeric(h, "h")
        check_size(gains.shape)
        row_count, port_count = gains.shape
        gains = _smallest_exact(gains.astype(np.complex128))
        stored = {
            "name": name,
            "shape": gains.shape,
            "frequency_ghz": frequency_ghz,
            "h_type": gains.dtype.name,
            "h_base64": _encode(gains),
            "ports_base64": _encode_points(ports, "ports", port_count, "ports"),
            "users_base64": None if users is None else _encode_points(users, "users", row_count, "rows"),
            "user_ids_base64": None if user_ids is None else _encode_ids(user_ids, row_count),
        }
        return cls.from_dict(stored)

    @cached_property
    def h(self) -> Complexes:
        """The amplitude gains, complex128 (rows, P), read-only."""
        gains = _decode(self.h_base64, self.h_type, self.shape[0], widths=(self.shape[1],))
        gains = gains.astype(np.complex128, copy=False)
        gains.flags.writeable = False
        return gains

    @cached_property
    def ports(self) -> Floats:
        """The ports' positions in metres, (P, 2 or 3), read-only."""
        return _decode(self.ports_base64, "float64", self.shape[1], widths=(2, 3))

    @cached_property
    def users(self) -> Floats | None:
        """The receivers' positions in metres, (rows, 2 or 3), read-only, if the file gave them."""
        if self.users_base64 is None:
            return None
        return _decode(self.users_base64, "float64", self.shape[0], widths=(2, 3))

    @cached_property
    def user_ids(self) -> Indices | None:
        """The id of each row's receiver, (rows,), if the file gave ids and one of them repeats."""
        if self.user_ids_base64 is None:
            return None
        return _decode(self.user_ids_base64, "int32", self.shape[0], widths=(1,))[:, 0]

    @cached_property
    def receiver_of_row(self) -> Indices:
        """Each row's receiver, (rows,), numbered as they first appear. Rows with one id, place or channel are one."""
        return receiver_of_rows(self.h, self.users, self.user_ids)

    @property
    def repeats_receivers(self) -> bool:
        """Whether any receiver has several rows."""
        return bool(self.receiver_of_row[-1] < self.shape[0] - 1)

    def leak(self, held_out: Indices) -> str | None:
        """A sentence on the `held_out` rows whose receivers have other rows too, if there are any."""
        count = np.isin(self.receiver_of_row[held_out], np.delete(self.receiver_of_row, held_out)).sum()
        if not count:
            return None
        return (
            f"{count:,} of the {len(held_out):,} held-out rows of {self.name} are of receivers that training sees, "
            "so results on them say little about new receivers"
        )

    def __eq__(self, other: object) -> bool:
        return self._content() == other._content() if isinstance(other, ChannelTable) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._content())

    def __deepcopy__(self, memo: dict[int, object] | None = None) -> Self:
        # Nothing in a table can change, and a deep copy of an array would be writable.
        return copy.copy(self)

    def __getstate__(self) -> dict[str, object]:
        without_decoded_arrays = {key: getattr(self, key) for key in type(self).model_fields}
        return super().__getstate__() | {"__dict__": without_decoded_arrays}

    def _content(self) -> tuple[object, ...]:
        receivers = self.users_base64, self.user_ids_base64
        return self.shape, self.frequency_ghz, self.h_type, self.ports_base64, receivers, self.h_base64

    @model_validator(mode="after")
    def _sound_numbers(self) -> Self:
        check_size(self.shape)
        row_count, port_count = self.shape
        check_gains(self.h)
        check_points(self.ports, "ports", port_count, "ports")
        check_distinct(self.ports)
        if self.users is not None:
            check_points(self.users, "users", row_count, "rows")
        return self


def _smallest_exact(h: Complexes) -> NDArray[np.inexact]:
    """`h` as real numbers, in single precision, or both, where that changes no value."""
    wide, narrow_type = (h, np.complex64) if h.imag.any() else (h.real, np.float32)
    with np.errstate(all="ignore"):
        narrow = wide.astype(narrow_type)
    return narrow if np.array_equal(narrow, wide) else wide


def _encode_points(values: ArrayLike, name: str, count: int, counted: str) -> str:
    points = numeric(values, name)
    check_points(points, name, count, counted)
    return _encode(points.astype(np.float64))


def _encode_ids(values: ArrayLike, count: int) -> str | None:
    ids = np.asarray(values)
    if ids.shape != (count,):
        raise InputError(f"user_ids has shape {ids.shape}, but h has {count} rows; expected ({count},)")
    _, first, which = np.unique(ids, return_index=True, return_inverse=True, equal_nan=False)
    return _encode(np.argsort(np.argsort(first))[which].astype(np.int32)) if len(first) < count else None


def _encode(array: NDArray[np.number]) -> str:
    # Adding zero turns -0.0 into 0.0, so that equal numbers have equal text.
    with np.errstate(invalid="ignore"):
        return base64.b64encode((array + 0).astype(array.dtype.newbyteorder("<")).tobytes()).decode("ascii")


def _decode(text: str, type_name: str, count: int, widths: tuple[int, ...]) -> NDArray[Any]:
    """The read-only array (count, one of `widths`) that `text` encodes."""
    try:
        values = np.frombuffer(base64.b64decode(text, validate=True), np.dtype(type_name).newbyteorder("<"))
    except ValueError:
        raise InputError("the stored table is damaged: its numbers cannot be decoded") from None
    if values.size not in [count * width for width in widths]:
        raise InputError("the stored table is damaged: its numbers do not fill its shape")
    return values.reshape(count, -1)
