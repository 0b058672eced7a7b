"""A folder on any pyarrow file system, reached through local files."""

import contextlib
import errno
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
from pyarrow import fs

from algorithms.storage import StorageError
from fas_env.errors import InputError
from fas_env.inputs.home import require_local, user_path
from fas_lab.storage import faults
from fas_lab.storage.output import write_bytes

# How object stores word the answers that another try would not change.
_REFUSALS = re.compile(r"ACCESS_DENIED|NO_SUCH_BUCKET|ACCESS_KEY|SIGNATURE|PERMISSION_DENIED|HTTP status 40[013]")

_Result = TypeVar("_Result")


class Store:
    """A local folder's files are used in place. Those of s3:// and the like are copied, each one whole.

    A file that cannot be reached is never reported as absent: after some retries, that is a `StorageError`.
    """

    def __init__(self, location: str | Path) -> None:
        self._name = str(location).rstrip("/") or "/"
        if "://" in self._name:
            try:
                self._fs, self._root = fs.FileSystem.from_uri(self._name.replace(" ", "%20"))
            except (pa.ArrowException, OSError, ImportError, ValueError) as error:
                raise InputError(f"cannot open {location}: {error}") from None
        else:
            try:
                require_local(self._name)
            except InputError:
                raise InputError(f"{location} lacks a slash; write a URI as SCHEME://..., and not as a Path") from None
            if self._name.startswith("~"):
                self._name = str(user_path(self._name))
            self._fs, self._root = fs.LocalFileSystem(), Path(self._name).absolute().as_posix()
        self.path = Path(self._root) if isinstance(self._fs, fs.LocalFileSystem) else None
        """The folder itself, if it is on a local or mounted disk."""
        self.address = str(self.path or self._name)
        """What opens this store from any working folder."""

    def __str__(self) -> str:
        return self._name

    def locate(self, name: str) -> str:
        """The path or URI of something inside. A URI's options stay at its end."""
        base, mark, options = self._name.partition("?") if "://" in self._name else (self._name, "", "")
        return f"{base.rstrip('/')}/{name}".rstrip("/") + mark + options

    def exists(self, name: str) -> bool:
        if self.path:
            return faults.exists(self.path / name)
        return (
            self._retried("read", name, lambda: self._fs.get_file_info(self._full(name))).type != fs.FileType.NotFound
        )

    def names(self, folder: str = "") -> list[str]:
        """What a folder holds; nothing if it is missing."""
        if self.path:
            return faults.names_in(self.path / folder)
        return [entry.base_name for entry in self._entries(folder, recursive=False)]

    def remove(self, name: str) -> None:
        def delete() -> None:
            with contextlib.suppress(FileNotFoundError):
                self._fs.delete_file(self._full(name))

        self._retried("remove", name, delete)

    @contextlib.contextmanager
    def reading(self, name: str) -> Iterator[Path]:
        """Yields a local file with the content of `name`, which is missing if `name` is."""
        with self._local(name) as file:
            if not self.path:
                self._download(name, file)
            yield file

    @contextlib.contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Yields a local path, whose content is stored as `name` if the block succeeds."""
        with self._local(name) as file:
            yield file
            if not self.path:
                self._upload(file, name)

    @contextlib.contextmanager
    def working_in(self, folder: str, last: str) -> Iterator[tuple[Path, Callable[[], None]]]:
        """Yields a local folder, and a function that stores its changes, the file `last` after all others."""
        with self._local(folder) as local:
            with faults.storage_errors("write", local):
                local.mkdir(parents=True, exist_ok=True)
            if self.path:
                yield local, lambda: None
                return
            for entry in self._entries(folder, recursive=True):
                if entry.is_file:
                    name = entry.path.removeprefix(f"{self._full(folder)}/")
                    self._download(f"{folder}/{name}", local / name)
            stored = _stamps(local)

            def push() -> None:
                nonlocal stored
                stamps = _stamps(local)
                for name in sorted(stamps, key=lambda name: name == last):
                    if stamps[name] != stored.get(name):
                        self._upload(local / name, f"{folder}/{name}")
                for name in stored.keys() - stamps.keys():
                    self.remove(f"{folder}/{name}")
                stored = stamps

            yield local, push

    @contextlib.contextmanager
    def _local(self, name: str) -> Iterator[Path]:
        if self.path:
            yield self.path / name
            return
        with faults.storage_errors("write", "a temporary folder"):
            scratch = tempfile.TemporaryDirectory(prefix="fas-")
        with scratch as temp:
            try:
                yield Path(temp, name)
            except StorageError:
                raise  # If it names the copy, the local disk is what failed.
            except InputError as error:
                raise type(error)(str(error).replace(temp, self._name)) from None

    def _entries(self, folder: str, recursive: bool) -> list[fs.FileInfo]:
        selector = fs.FileSelector(self._full(folder), allow_not_found=True, recursive=recursive)
        return self._retried("read", folder, lambda: self._fs.get_file_info(selector))

    def _download(self, name: str, file: Path) -> None:
        def fetch() -> bytes | None:
            try:
                with self._fs.open_input_stream(self._full(name), compression=None) as stream:
                    return stream.read()
            except FileNotFoundError:
                return None

        if (content := self._retried("read", name, fetch)) is not None:
            write_bytes(file, content)

    def _upload(self, file: Path, name: str) -> None:
        def send() -> None:
            content = file.read_bytes()
            # Object stores have no folders, and making one there would ask for the right to make buckets.
            if self._fs.type_name not in ("s3", "gcs"):
                self._fs.create_dir(self._full(name).rpartition("/")[0])
            with self._fs.open_output_stream(self._full(name), compression=None) as stream:
                stream.write(content)

        self._retried("write", name, send)

    def _full(self, name: str) -> str:
        return f"{self._root}/{name}".rstrip("/")

    def _retried(self, verb: str, name: str, action: Callable[[], _Result]) -> _Result:
        def attempt() -> _Result:
            try:
                return action()
            except (OSError, pa.ArrowException) as error:
                cause = " ".join(str(getattr(error, "strerror", None) or error).rpartition("] ")[2].split())
                is_final = _REFUSALS.search(str(error)) or not isinstance(error, OSError)
                code = getattr(error, "errno", None) or (errno.EACCES if is_final else errno.EIO)
                raise StorageError(f"cannot {verb} {self.locate(name)}: {cause}", code) from None

        return faults.retried(attempt)


def _stamps(folder: Path) -> dict[str, tuple[int, int]]:
    files = (file for file in folder.rglob("[!.]*") if file.is_file())
    return {file.relative_to(folder).as_posix(): (file.stat().st_mtime_ns, file.stat().st_size) for file in files}
