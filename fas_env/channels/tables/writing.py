"""Writes a channel table in any format that `read_table` reads."""

import io
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fas_env.channels.tables.checks import MAX_LINES
from fas_env.channels.tables.contents import looks_too_wide_for_metres
from fas_env.channels.tables.table import VERSION_NAME, ChannelTable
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


def _columns(table: ChannelTable) -> dict[str, NDArray[np.generic]]:
    """The long form: a line for each row, subcarrier and port."""
    if table.gains.size > MAX_LINES:
        raise InputError(f"{table.gains.size:,} lines are over the limit of {MAX_LINES:,}; save it as .npz or .mat")
    row, subcarrier, port = np.indices(table.gains.shape, np.int32).reshape(3, -1)
    h, size = table.gains.astype(np.complex128).ravel(), table.users_per_sample
    columns: dict[str, NDArray[np.generic]] = {"sample": row // size, "user": row % size} if size else {"row": row}
    columns |= {"subcarrier": subcarrier, "port": port} if table.subcarriers else {"port": port}
    columns |= {axis: values[port] for axis, values in zip("xyz", table.ports.T, strict=False)}
    columns |= {"re": h.real, "im": h.imag}
    if table.users is not None:
        columns |= {f"user_{axis}": values[row] for axis, values in zip("xyz", table.users.T, strict=False)}
    if table.user_ids is not None:
        columns["user_id"] = table.user_ids[row]
    if table.frequency_ghz is not None:
        columns["frequency_ghz"] = np.full(len(row), table.frequency_ghz)
    if table.bandwidth_mhz is not None:
        columns["bandwidth_mhz"] = np.full(len(row), table.bandwidth_mhz)
    if looks_too_wide_for_metres(table.ports):
        return {f"{name}_m" if name in ("x", "y", "z") else name: values for name, values in columns.items()}
    return columns


def _write_mat(table: ChannelTable, file: io.BytesIO) -> None:
    import scipy.io

    scipy.io.savemat(file, table.variables())


def _write_npz(table: ChannelTable, file: io.BytesIO) -> None:
    np.savez(file, **table.variables())  # type: ignore[arg-type]


def _write_csv(table: ChannelTable, file: io.BytesIO) -> None:
    import pyarrow.csv

    # There is no version: a comment would trip other programs, and the headings already say what each column is.
    columns = _columns(table)
    file.write(",".join(columns).encode() + b"\n")
    pyarrow.csv.write_csv(pyarrow.table(columns), file, pyarrow.csv.WriteOptions(include_header=False))


def _write_parquet(table: ChannelTable, file: io.BytesIO) -> None:
    import pyarrow.parquet

    metadata = {VERSION_NAME: str(table.format_version)}
    pyarrow.parquet.write_table(pyarrow.table(_columns(table), metadata=metadata), file)


_WRITERS: dict[str, Callable[[ChannelTable, io.BytesIO], None]] = {
    ".mat": _write_mat,
    ".npz": _write_npz,
    ".csv": _write_csv,
    ".parquet": _write_parquet,
}
SUFFIXES = tuple(_WRITERS)
