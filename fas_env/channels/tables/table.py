"""A channel table as it is stored in a run folder and sent to workers."""

import base64
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from pydantic import Field, model_validator

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.tables.blocks import blocks
from fas_env.channels.tables.bulk import Bulk, sha256_of
from fas_env.channels.tables.checks import check_distinct, check_gains, check_points, check_size, numeric
from fas_env.channels.tables.receivers import receiver_of_rows
from fas_env.channels.tables.sketch import SKETCH_TYPE, sketch_of
from fas_env.errors import InputError
from fas_env.inputs.schema import Count, Number, StoredArrays

FORMAT_VERSION = 2
VERSION_NAME = "fas_table_version"
# The most entries that a stored table holds itself. Plain rows stay within version 1 as far as that reaches.
MAX_EMBEDDED_PLAIN, MAX_EMBEDDED = 4_000_000, 100_000

_Length = Annotated[Count, Field(ge=1)]
_Positive = Annotated[Number, Field(gt=0)]
_Base64 = Annotated[str | None, Field(repr=False)]


class ChannelTable(StoredArrays):
    """The channel of each row (a receiver or a snapshot) at each port, and perhaps on each subcarrier.

    In a table with samples, each `users_per_sample` rows in turn are one sample. Two tables are equal when their
    numbers are, whatever files they came from. A small one needs no file, and a large one names its `Bulk`.
    """

    newest_version = FORMAT_VERSION
    stored_name = "the stored table"

    # Version 2 adds samples, subcarriers and large tables, and is written only for those.
    format_version: Count = 1
    name: str = "arrays"
    shape: tuple[_Length, _Length]
    users_per_sample: _Length | None = None
    subcarriers: _Length | None = None
    frequency_ghz: _Positive | None = None
    bandwidth_mhz: _Positive | None = None
    # The numbers are little-endian, row by row: `h` in the smallest type that loses nothing, positions in float64.
    h_type: Annotated[Literal["float32", "float64", "complex64", "complex128"], Field(repr=False)]
    h_base64: _Base64 = None
    ports_base64: Annotated[str, Field(repr=False)]
    users_base64: _Base64 = None
    # Only where an id repeats. The ids are numbered from 0 as they first appear.
    user_ids_base64: _Base64 = None
    # A large table has these in place of its channels, users and ids. They are all that a policy needs of it.
    sha256: Annotated[str | None, Field(pattern="^[0-9a-f]{64}$", repr=False)] = None
    mean_gain: Annotated[_Positive | None, Field(repr=False)] = None
    sketch_base64: _Base64 = None
    groups_base64: _Base64 = None
    # These two are not stored. The note says what was assumed in reading the file.
    bulk: Annotated[Any, Field(exclude=True, repr=False)] = None
    note: Annotated[str | None, Field(exclude=True, repr=False)] = None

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
        users_per_sample: int | None = None,
        bandwidth_mhz: float | None = None,
    ) -> Self:
        """Checks the arrays and makes a table of a copy of them. Nothing is transposed.

        Args:
            h: Amplitude gains, complex or real, (rows, P), or (rows, F, P) on F subcarriers.
            ports: The ports' positions in metres, (P, 2 or 3).
            frequency_ghz: The carrier frequency, if it is known.
            users: The position of each row's receiver in metres, (rows, 2 or 3), if it is known.
            user_ids: A number or a name for each row's receiver, (rows,), if several rows are one receiver.
            name: What messages and reports call the table, such as its file's name.
            users_per_sample: How many rows in turn make one sample, if the table has samples.
            bandwidth_mhz: The width of the band that the subcarriers fill, if it is known.

        Returns:
            The table.

        Raises:
            InputError: The shapes do not match, a number is not finite, ports repeat, or the table is too large.
        """
        given = numeric(h, "h")
        check_size(given.shape)
        gains = _smallest_exact(given.reshape(len(given), -1, given.shape[-1]))
        row_count, band_size, port_count = gains.shape
        is_plain = band_size == 1 and not users_per_sample
        is_large = gains.size > (MAX_EMBEDDED_PLAIN if is_plain else MAX_EMBEDDED)
        places = None if users is None else _points(users, "users", row_count, "rows")
        ids = None if user_ids is None else _numbered(user_ids, row_count)
        stored = {
            "format_version": 1 if is_plain and not is_large else FORMAT_VERSION,
            "name": name,
            "shape": (row_count, port_count),
            "users_per_sample": users_per_sample,
            "subcarriers": band_size if band_size > 1 else None,
            "frequency_ghz": frequency_ghz,
            "bandwidth_mhz": bandwidth_mhz if band_size > 1 else None,
            "h_type": gains.dtype.name,
            "ports_base64": _encode(_points(ports, "ports", port_count, "ports")),
        }
        if not is_large:
            return cls.from_dict(
                stored | {"h_base64": _encode(gains), "users_base64": _encode(places), "user_ids_base64": _encode(ids)}
            )
        outline = cls.from_dict(stored | {"sha256": 64 * "0", "mean_gain": 1, "sketch_base64": ""})
        check_gains(gains, users_per_sample)
        arrays, groups = outline._as_variables(gains, places, ids), outline._groups_of(gains, places, ids)
        bulk = Bulk.of(sha256_of(arrays), arrays)
        summary = {
            "sha256": bulk.sha256,
            "mean_gain": _mean_gain(gains),
            "sketch_base64": _encode(sketch_of(gains[:, band_size // 2])),
            "groups_base64": _encode(groups.astype("<i4")) if groups[-1] < len(groups) - 1 else None,
        }
        return cls.from_dict(stored | summary)

    @cached_property
    def gains(self) -> NDArray[Any]:
        """The amplitude gains (rows, F, P) in the type that they are stored in, read-only. Without a band, F is 1."""
        rows, ports = self.shape
        if self.bulk:
            return self.bulk.require(self.name)["h"].reshape(rows, -1, ports)
        width = (self.subcarriers or 1) * ports
        return _decode(self.h_base64, self.h_type, rows, widths=(width,)).reshape(rows, -1, ports)

    @property
    def middle(self) -> NDArray[Any]:
        """A view (rows, P) of the `gains` on the middle subcarrier."""
        return self.gains[:, self.gains.shape[1] // 2]

    @cached_property
    def h(self) -> Complexes:
        """The amplitude gains, complex128 (rows, P), read-only. Of a band, they are those of its middle subcarrier."""
        gains = self.middle.astype(np.complex128, copy=False)
        gains.flags.writeable = False
        return gains

    @cached_property
    def ports(self) -> Floats:
        """The ports' positions in metres, (P, 2 or 3), read-only."""
        return _decode(self.ports_base64, "float64", self.shape[1], widths=(2, 3))

    @cached_property
    def users(self) -> Floats | None:
        """The receivers' positions in metres, (rows, 2 or 3), read-only, if the file gave them."""
        if self.bulk:
            return self.bulk.require(self.name).get("users")
        if self.users_base64 is None:
            return None
        return _decode(self.users_base64, "float64", self.shape[0], widths=(2, 3))

    @cached_property
    def user_ids(self) -> Indices | None:
        """The id of each row's receiver, (rows,), if the file gave ids and one of them repeats."""
        if self.bulk:
            return self.bulk.require(self.name).get("user_id")
        if self.user_ids_base64 is None:
            return None
        return _decode(self.user_ids_base64, "int32", self.shape[0], widths=(1,))[:, 0]

    @property
    def sketch(self) -> NDArray[np.void]:
        """What recognises the rows (rows,) of a large table without its numbers."""
        return _decode(self.sketch_base64, SKETCH_TYPE, self.shape[0], widths=(1,))[:, 0]

    @cached_property
    def power_gain(self) -> float:
        """The mean of |h|² over the whole table."""
        return self.mean_gain or _mean_gain(self.gains)

    @property
    def sample_size(self) -> int:
        """How many rows are held out and drawn together."""
        return self.users_per_sample or 1

    @cached_property
    def receiver_of_row(self) -> Indices:
        """Each row's receiver, (rows,), numbered as they first appear. Rows with one id, place or channel are one.

        With samples it is each row's sample, and samples with equal channels are one.
        """
        count = self.shape[0] // self.sample_size
        if not self.bulk:
            groups = self._groups_of(self.gains, self.users, self.user_ids)
        elif self.groups_base64:
            groups = _decode(self.groups_base64, "int32", count, widths=(1,))[:, 0].astype(np.int64)
        else:
            groups = np.arange(count)
        return groups.repeat(self.sample_size)

    @property
    def repeats_receivers(self) -> bool:
        """Whether any receiver has several rows, or any sample a copy."""
        return bool(self.receiver_of_row[-1] < self.shape[0] // self.sample_size - 1)

    @cached_property
    def memo(self) -> dict[object, Any]:
        """What others have worked out from this table, and would otherwise work out for each task."""
        return {}

    def variables(self) -> dict[str, NDArray[Any]]:
        """The named arrays of a file that reads back as this table."""
        return self._as_variables(self.h if self.format_version == 1 else self.gains, self.users, self.user_ids)

    def leak(self, held_out: Indices) -> str | None:
        """A sentence on the `held_out` rows whose receivers have other rows too, if there are any."""
        count = np.isin(self.receiver_of_row[held_out], np.delete(self.receiver_of_row, held_out)).sum()
        if not count:
            return None
        if size := self.users_per_sample:
            return f"{count // size:,} of the held-out samples of {self.name} are copies of ones that training sees"
        return (
            f"{count:,} of the {len(held_out):,} held-out rows of {self.name} are of receivers that training sees, "
            "so results on them say little about new receivers"
        )

    def _content(self) -> tuple[object, ...]:
        axes = self.shape, self.users_per_sample, self.subcarriers, self.frequency_ghz, self.bandwidth_mhz
        receivers = self.users_base64, self.user_ids_base64
        return axes, self.h_type, self.ports_base64, receivers, self.h_base64, self.sha256

    def _groups_of(self, gains: NDArray[Any], users: Floats | None, ids: NDArray[Any] | None) -> Indices:
        # The same users may stand at the same places in all samples.
        clues = (None, None) if self.users_per_sample else (users, ids)
        return receiver_of_rows(gains.reshape(len(gains) // self.sample_size, -1), *clues)

    def _as_variables(self, h: NDArray[Any], users: Floats | None, ids: NDArray[Any] | None) -> dict[str, NDArray[Any]]:
        (rows, ports), size = self.shape, self.users_per_sample
        axes = {"sample": rows // size, "user": size} if size else {"row": rows}
        axes |= {"subcarrier": self.subcarriers, "port": ports} if self.subcarriers else {"port": ports}
        values = {
            "h": h.reshape(tuple(axes.values())),
            "ports": self.ports,
            "users": users,
            "user_id": ids,
            "frequency_ghz": self.frequency_ghz,
            "bandwidth_mhz": self.bandwidth_mhz,
            "units": "m",
            **({"layout": "rows-by-ports"} if len(axes) == 2 else {"axes": ",".join(axes)}),
            VERSION_NAME: self.format_version,
        }
        return {name: np.asarray(value) for name, value in values.items() if value is not None}

    @model_validator(mode="before")
    @classmethod
    def _with_its_bulk(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        return {**data, "bulk": Bulk.of(data["sha256"]) if isinstance(data.get("sha256"), str) else None}

    @model_validator(mode="after")
    def _sound_numbers(self) -> Self:
        row_count, port_count = self.shape
        check_size((row_count, self.subcarriers, port_count) if self.subcarriers else self.shape)
        if row_count % self.sample_size:
            raise InputError(f"{row_count:,} rows are no whole number of samples with {self.sample_size} users")
        if not self.bulk:
            check_gains(self.gains, self.users_per_sample)
        elif self.mean_gain is None or self.sketch_base64 is None:
            raise InputError("the stored table is damaged: it lacks its summary")
        check_points(self.ports, "ports", port_count, "ports")
        check_distinct(self.ports)
        if not self.bulk and self.users is not None:
            check_points(self.users, "users", row_count, "rows")
        return self


def _smallest_exact(h: NDArray[np.number]) -> NDArray[Any]:
    """A copy of `h` as real numbers, in single precision, or both, where that changes no value."""
    is_complex = any(block.imag.any() for block in blocks(h))
    values, narrow, wide = (h, "<c8", "<c16") if is_complex else (h.real, "<f4", "<f8")
    with np.errstate(all="ignore"):
        is_narrow = all(np.array_equal(block.astype(narrow), block.astype(wide)) for block in blocks(values))
        exact = np.array(values, narrow if is_narrow else wide, order="C")
        exact += 0  # This turns -0.0 into 0.0, so that equal numbers have equal text.
    return exact


def _mean_gain(gains: NDArray[Any]) -> float:
    """Rounded, so that all machines store the same number."""
    total = math.fsum((abs(block.astype(np.complex128)) ** 2).sum() for block in blocks(gains))
    return float(f"{total / gains.size:.10g}")


def _points(values: ArrayLike, name: str, count: int, counted: str) -> Floats:
    points = numeric(values, name)
    check_points(points, name, count, counted)
    return np.array(points, "<f8", order="C") + 0


def _numbered(values: ArrayLike, count: int) -> NDArray[np.int32] | None:
    ids = np.asarray(values)
    if ids.shape != (count,):
        raise InputError(f"user_ids has shape {ids.shape}, but h has {count} rows; expected ({count},)")
    _, first, which = np.unique(ids, return_index=True, return_inverse=True, equal_nan=False)
    return np.argsort(np.argsort(first))[which].astype("<i4") if len(first) < count else None


def _encode(array: NDArray[Any] | None) -> str | None:
    return None if array is None else base64.b64encode(array.tobytes()).decode("ascii")


def _decode(text: str | None, dtype: DTypeLike, count: int, widths: tuple[int, ...]) -> NDArray[Any]:
    """The read-only array (count, one of `widths`) that `text` encodes."""
    try:
        values = np.frombuffer(base64.b64decode(text or "", validate=True), np.dtype(dtype).newbyteorder("<"))
    except ValueError:
        raise InputError("the stored table is damaged: its numbers cannot be decoded") from None
    if values.size not in [count * width for width in widths]:
        raise InputError("the stored table is damaged: its numbers do not fill its shape")
    return values.reshape(count, -1)
