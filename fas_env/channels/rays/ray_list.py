"""A ray list as it is stored in a run folder and sent to workers."""

import base64
import io
import os
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.plane_waves import PlaneWaves
from fas_env.channels.rays import checks
from fas_env.channels.tables.checks import numeric
from fas_env.channels.tables.table import ChannelTable
from fas_env.errors import InputError
from fas_env.inputs.home import user_path
from fas_env.inputs.schema import Count, Number, StoredArrays

FORMAT_VERSION = 1
VERSION_NAME = "fas_rays_version"
SPEED_OF_LIGHT = 299_792_458.0
_SAMPLED_WAVELENGTHS = np.array([[0, 0], [1, 3], [-4, 2], [6, -5], [-7, -9], [12, 8], [-15, 11], [10, -17]]) / 1.37
_RAYS_AT_ONCE = 500_000

_Base64 = Annotated[str, Field(repr=False)]


class Rays(NamedTuple):
    """The rays of some rows. Each array is (rows, L), and is 0 beyond a row's last ray."""

    gain: Complexes
    azimuth_deg: Floats
    zenith_deg: Floats
    delay_s: Floats

    @property
    def directions(self) -> Floats:
        """The horizontal parts (rows, L, 2) of the unit vectors along which they leave."""
        azimuth, level = np.radians(self.azimuth_deg), np.sin(np.radians(self.zenith_deg))
        return np.stack([level * np.cos(azimuth), level * np.sin(azimuth)], axis=-1)


class RayList(StoredArrays):
    """The rays from one point, `origin`, to each of many receivers, which are its rows. It needs no file.

    Give it to a scenario as `channel: {"rays": ray_list}`. Two lists are equal when their numbers are.
    """

    newest_version = FORMAT_VERSION
    stored_name = "the stored ray list"

    format_version: Count = FORMAT_VERSION
    name: str = "arrays"
    origin: tuple[Number, Number, Number]
    frequency_ghz: Annotated[Number, Field(gt=0)]
    speed_of_light: Annotated[Number, Field(ge=1e7, le=1e9)] = SPEED_OF_LIGHT
    # The numbers are little-endian. Only used rays are kept, row after row, and `counts` says how many each row has.
    # Each is the gain's two parts, the azimuth, the zenith and the delay, in the smallest type that loses nothing.
    counts_base64: _Base64
    rays_type: Annotated[Literal["float32", "float64"], Field(repr=False)]
    rays_base64: _Base64
    users_base64: Annotated[str | None, Field(repr=False)] = None

    @classmethod
    def from_arrays(
        cls,
        gain: ArrayLike,
        azimuth_deg: ArrayLike,
        zenith_deg: ArrayLike,
        delay_s: ArrayLike,
        origin: ArrayLike,
        frequency_ghz: ArrayLike,
        *,
        users: ArrayLike | None = None,
        speed_of_light: ArrayLike = SPEED_OF_LIGHT,
        name: str = "arrays",
    ) -> Self:
        """Checks the arrays and makes a ray list of a copy of them.

        Args:
            gain: Each ray's complex amplitude gain (rows, L), with the carrier's phase at `origin`. It is 0 for an
                unused ray, whose other values are not read.
            azimuth_deg: The direction in which it leaves `origin`, from +x towards +y, (rows, L).
            zenith_deg: The same from +z, (rows, L).
            delay_s: Its time of flight, (rows, L).
            origin: The transmitter, (3,) in metres.
            frequency_ghz: The carrier.
            users: Each row's receiver in metres, (rows, 2 or 3), if it is known.
            speed_of_light: The one that the rays were traced with, in m/s.
            name: What messages and reports call the list, such as its file's name.

        Returns:
            The ray list.

        Raises:
            InputError: The shapes do not match, a number is out of its range, or the list is too large.
        """
        gains = numeric(gain, "gain")
        if gains.ndim != 2 or not gains.size:
            raise InputError(f"gain has shape {gains.shape}; expected (rows, rays), with at least one of each")
        is_used = gains != 0
        checks.check_size(len(gains), int(is_used.sum()))
        columns = [gains[is_used].real, gains[is_used].imag]
        for key, given in zip(Rays._fields[1:], (azimuth_deg, zenith_deg, delay_s), strict=True):
            if (values := checks.real(given, key)).shape != gains.shape:
                raise InputError(f"{key} has shape {values.shape}, but gain has {gains.shape}; they must be equal")
            columns.append(values[is_used])
        rays = np.stack(columns, axis=1, dtype=float)
        with np.errstate(all="ignore"):
            rays_type = "float32" if np.array_equal(rays.astype(np.float32), rays) else "float64"
        if (point := checks.real(origin, "origin").squeeze()).shape != (3,):
            raise InputError(f"origin has shape {point.shape}; expected one point [x, y, z] in metres")
        checks.check_places(point, "origin")
        places = None if users is None else checks.real(users, "users")
        if places is not None and places.shape not in ((len(gains), 2), (len(gains), 3)):
            raise InputError(f"users has shape {places.shape}, but gain has {len(gains)} rows; expected (rows, 2 or 3)")
        stored = {
            "name": name,
            "origin": point.tolist(),
            "frequency_ghz": checks.carrier_ghz(frequency_ghz),
            "speed_of_light": checks.number(speed_of_light, "speed_of_light"),
            "counts_base64": _encode(is_used.sum(axis=1), "uint32"),
            "rays_type": rays_type,
            "rays_base64": _encode(rays, rays_type),
            "users_base64": None if places is None else _encode(places, "float64"),
        }
        return cls.from_dict(stored)

    @property
    def wavelength(self) -> float:
        """In metres."""
        return self.speed_of_light / (self.frequency_ghz * 1e9)

    @cached_property
    def counts(self) -> Indices:
        """How many rays reach each row, (rows,)."""
        return _decode(self.counts_base64, "uint32").astype(np.int64)

    @cached_property
    def users(self) -> Floats | None:
        """The receivers' positions in metres, (rows, 2 or 3), read-only, if they were given."""
        return (
            None if self.users_base64 is None else _decode(self.users_base64, "float64").reshape(len(self.counts), -1)
        )

    def save(self, file: str | os.PathLike[str]) -> None:
        """Writes it as the .npz file that `channel: {rays: FILE}` reads."""
        path = user_path(file)
        if path.suffix.lower() != ".npz":
            raise InputError(f"{path}: a ray list is saved as .npz; end its name in that")
        path.write_bytes(self.to_npz())

    def to_npz(self) -> bytes:
        """The content of that file."""
        arrays: dict[str, Any] = {VERSION_NAME: FORMAT_VERSION, **self.of_rows(np.arange(len(self.counts)))._asdict()}
        arrays |= {"origin": self.origin, "frequency_ghz": self.frequency_ghz, "speed_of_light": self.speed_of_light}
        arrays |= {} if self.users is None else {"users": self.users}
        content = io.BytesIO()
        np.savez_compressed(content, **arrays)
        return content.getvalue()

    def of_rows(self, rows: Indices) -> Rays:
        """The rays of these rows (K,), as `gain`, `azimuth_deg`, `zenith_deg` and `delay_s`, each (K, L)."""
        counts = self.counts[rows]
        is_used = np.arange(max(counts.max(), 1)) < counts[:, None]
        values = np.zeros((*is_used.shape, 5))
        values[is_used] = self._rays[(self._starts[rows, None] + np.arange(is_used.shape[1]))[is_used]]
        real, imaginary, *others = np.moveaxis(values, -1, 0)
        return Rays(real + 1j * imaginary, *others)

    def waves(self, rows: Indices) -> PlaneWaves:
        """The rays of these rows (K,) as plane waves, for points that are measured from `origin`."""
        rays = self.of_rows(rows)
        return PlaneWaves(rays.gain, 2 * np.pi / self.wavelength * rays.directions, rays.delay_s)

    @cached_property
    def sampled(self) -> ChannelTable:
        """The channels at a few points near the origin. Rows are named, told apart and held out as this table's."""
        points, rows = self.wavelength * _SAMPLED_WAVELENGTHS, np.arange(len(self.counts))
        batches = np.array_split(rows, min(len(rows), len(rows) * self.counts.max() // _RAYS_AT_ONCE + 1))
        h = np.concatenate([self.waves(batch).gains(points) for batch in batches])
        return ChannelTable.from_arrays(h, points + self.origin[:2], users=self.users, name=self.name)

    @cached_property
    def _rays(self) -> Floats:
        return _decode(self.rays_base64, self.rays_type).reshape(-1, 5)

    @cached_property
    def _starts(self) -> Indices:
        return np.cumsum(self.counts) - self.counts

    def _content(self) -> tuple[object, ...]:
        return tuple(getattr(self, key) for key in type(self).model_fields if key != "name")

    @model_validator(mode="after")
    def _sound_numbers(self) -> Self:
        try:
            is_whole = self.counts.sum() == len(self._rays) and (self.users is None or self.users.shape[1] in (2, 3))
        except ValueError:
            is_whole = False
        if not is_whole:
            raise InputError("the stored ray list is damaged: its numbers do not fill its rows")
        checks.check_size(len(self.counts), len(self._rays))
        real, imaginary, *others = self._rays.T
        with np.errstate(invalid="ignore"):
            gain = real + 1j * imaginary
        row_of_ray = np.repeat(np.arange(len(self.counts)), self.counts)
        checks.check_rays(gain, dict(zip(Rays._fields[1:], others, strict=True)), row_of_ray)
        if self.users is not None:
            checks.check_places(self.users, "users")
        return self


def _encode(array: NDArray[Any], type_name: str) -> str:
    # Adding zero turns -0.0 into 0.0, so that equal numbers have equal text.
    return base64.b64encode((array + 0).astype(np.dtype(type_name).newbyteorder("<")).tobytes()).decode("ascii")


def _decode(text: str, type_name: str) -> NDArray[Any]:
    return np.frombuffer(base64.b64decode(text, validate=True), np.dtype(type_name).newbyteorder("<"))
