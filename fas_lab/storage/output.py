"""Writes files so that a crash or a full disk never leaves half of one."""

import itertools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fas_env.errors import InputError
from fas_env.inputs.home import require_local
from fas_lab.storage.faults import names_in, retried, storage_errors

_RAY_JOB_CACHE = ("runtime_resources", "working_dir_files")


class _OnlyTried(Exception):
    pass


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path with the same suffix, which becomes `path` if the block succeeds.

    The scratch file is made at once, so an unwritable place is a `StorageError` before the work starts. Its path is
    absolute, since pyarrow takes a relative one with a colon for a URI.
    """
    require_local(path)
    with storage_errors("write", path):
        _require_lasting(path)
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        scratch = path.absolute().with_name(f".{path.stem}.{os.getpid()}-{threading.get_native_id()}.part{path.suffix}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch.touch()
            yield scratch
            scratch.replace(path)
        finally:
            with suppress(OSError):
                scratch.unlink()


def _require_lasting(path: Path) -> None:
    if _RAY_JOB_CACHE in itertools.pairwise(Path(os.path.realpath(path)).parts):
        raise InputError(
            f"cannot write {path}: it lies in Ray's copy of the job's --working-dir, which Ray deletes; "
            "give --out an absolute path on a disk that lasts or, for a sweep, a URI such as s3://BUCKET/PATH"
        )


def require_writable(path: Path) -> None:
    """Refuses an output before the work that would fill it."""
    with suppress(_OnlyTried), replacing(path):
        raise _OnlyTried


def require_empty(folder: Path) -> None:
    """Refuses an `--out` folder that holds anything but hidden files."""
    if any(not name.startswith(".") for name in names_in(folder)):
        raise InputError(f"{folder} is not empty; choose a new or empty folder for --out")


def write_bytes(path: Path, content: bytes) -> None:
    """Replaces the file whole, and tries again after a transient failure."""

    def write() -> None:
        with replacing(path) as scratch:
            scratch.write_bytes(content)

    retried(write)
