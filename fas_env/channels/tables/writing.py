"""Writes a channel table in any format that `read_table` reads."""

import io
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fas_env.channels.tables.arrays import VERSION_NAME
from fas_env.channels.tables.contents import looks_too_wide_for_metres
from fas_env.channels.tables.options import ROWS_BY_PORTS
from fas_env.channels.tables.table import FORMAT_VERSION, ChannelTable
from fas_env.errors import InputError


def table_bytes(table: ChannelTable, suffix: str) -> bytes:
    """The content of a file that reads back as an equal table, with no key needed.

    Args:
        table: The table.
        suffix: One of `SUFFIXES`, in any case.

    Returns:
        The file's bytes.
    """
    if suffix.lower() not in _WRITERS:
        raise InputError(f"a table cannot be saved as '{suffix}'; end the file's name with {', '.join(SUFFIXES)}")
    file = io.BytesIO()
    _WRITERS[suffix.lower()](table, file)
    return file.getvalue()


def _variables(table: ChannelTable) -> dict[str, NDArray[np.generic]]:
    values = {
        "h": table.h,
        "ports": table.ports,
        "users": table.users,
        "user_id": table.user_ids,
        "frequency_ghz": table.frequency_ghz,
        "units": "m",
        "layout": ROWS_BY_PORTS,
        VERSION_NAME: FORMAT_VERSION,
    }
    return {name: np.asarray(value) for name, value in values.items() if value is not None}


def _columns(table: ChannelTable) -> dict[str, NDArray[np.generic]]:
    """The long form: a line for each row and port."""
    row, port = np.indices(table.shape, np.int32).reshape(2, -1)
    columns: dict[str, NDArray[np.generic]] = {"row": row, "port": port}
    columns |= {axis: values[port] for axis, values in zip("xyz", table.ports.T, strict=False)}
    columns |= {"re": table.h.real.ravel(), "im": table.h.imag.ravel()}
    if table.users is not None:
        columns |= {f"user_{axis}": values[row] for axis, values in zip("xyz", table.users.T, strict=False)}
    if table.user_ids is not None:
        columns["user_id"] = table.user_ids[row]
    if table.frequency_ghz is not None:
        columns["frequency_ghz"] = np.full(len(row), table.frequency_ghz)
    if looks_too_wide_for_metres(table.ports):
        return {f"{name}_m" if name in ("x", "y", "z") else name: values for name, values in columns.items()}
    return columns


def _write_mat(table: ChannelTable, file: io.BytesIO) -> None:
    import scipy.io

    scipy.io.savemat(file, _variables(table))


def _write_npz(table: ChannelTable, file: io.BytesIO) -> None:
    np.savez(file, **_variables(table))  # type: ignore[arg-type]


def _write_csv(table: ChannelTable, file: io.BytesIO) -> None:
    import pyarrow.csv

    # There is no version: a comment would trip other programs, and the headings already say what each column is.
    columns = _columns(table)
    file.write(",".join(columns).encode() + b"\n")
    pyarrow.csv.write_csv(pyarrow.table(columns), file, pyarrow.csv.WriteOptions(include_header=False))


def _write_parquet(table: ChannelTable, file: io.BytesIO) -> None:
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.table(_columns(table), metadata={VERSION_NAME: str(FORMAT_VERSION)}), file)


_WRITERS: dict[str, Callable[[ChannelTable, io.BytesIO], None]] = {
    ".mat": _write_mat,
    ".npz": _write_npz,
    ".csv": _write_csv,
    ".parquet": _write_parquet,
}
SUFFIXES = tuple(_WRITERS)
