"""A run folder: what was asked for, checkpoints, and what came of it."""

import contextlib
import fnmatch
import functools
import platform
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock

from algorithms import storage
from algorithms.own_code import Hashes, hashes_of, require_unchanged, stored_hashes, used_code
from algorithms.settings import RESOURCE_SETTINGS, Settings
from fas_env.errors import InputError
from fas_env.scenario import Scenario
from fas_lab.runs.results import read_training_result
from fas_lab.storage.faults import exists, names_in, retried, storage_errors
from fas_lab.storage.large_tables import is_table_file, keep_table, remove_tables
from fas_lab.storage.output import require_empty, write_bytes
from fas_lab.storage.records import differences, read_record, write_record

RUN_FILE = "run.json"
RESULT_FILE = "result.json"
METRICS_FILE = "metrics.parquet"
REFERENCE_FILE = "reference.safetensors"
_LOCK_FILE = ".lock"
_KEPT_CHECKPOINTS = 2
_LIBRARIES = ("fas-grpo", "ray", "torch", "gymnasium", "numpy", "numba")


@dataclass(frozen=True)
class RunFolder:
    path: Path
    scenario: Scenario
    settings: Settings
    code: Hashes = field(default_factory=dict)
    """The stored hashes of the user's code."""

    @classmethod
    def create(cls, path: Path, scenario: Scenario, settings: Settings) -> "RunFolder":
        """Starts a run in a folder that is new or empty."""
        if exists(path / RUN_FILE):
            raise InputError(f"{path} already holds a run; add --resume to go on with it, or choose another --out")
        require_empty(path)
        keep_table(scenario, path)
        run = cls(path, scenario, settings)
        run.write_inputs()
        return run

    @classmethod
    def open(cls, path: Path) -> "RunFolder":
        file = path / RUN_FILE
        if not exists(file):
            raise InputError(f"{path} is not a run folder: it has no {RUN_FILE}")
        record = read_record(file, "scenario", "settings")
        return cls(
            path,
            Scenario.from_stored(record["scenario"], str(file)),
            Settings.from_dict(record["settings"], str(file)),
            stored_hashes(record, file),
        )

    def resumed(self, scenario: Scenario, settings: Settings, accept_code: bool = False) -> "RunFolder":
        """This run with the resources of `settings`. Any other change is an error, as by default is one of code."""
        before, after = _inputs(self.scenario, self.settings), _inputs(scenario, settings)
        changes = differences(before, after | {key: before[key] for key in RESOURCE_SETTINGS})
        if changes:
            raise InputError(
                f"{self.path} was started differently ({'; '.join(changes)}); undo that, or choose another --out"
            )
        code = used_code(scenario, settings)
        if self.checkpoint_files() and not accept_code:
            require_unchanged(self.code, code, self.path)
        return RunFolder(self.path, scenario, settings, self.code)

    def write_inputs(self) -> None:
        record = {"scenario": self.scenario.to_dict(), "settings": self.settings.to_dict()}
        code = hashes_of(used_code(self.scenario, self.settings))
        write_record(self.path / RUN_FILE, record | ({"code": code} if code else {}) | {"versions": _versions()})

    def record_code(self) -> None:
        """Stores the hashes of the code that the run goes on with, if they are new."""
        if self.code and hashes_of(used_code(self.scenario, self.settings)) != self.code:
            self.write_inputs()

    def discard_if_unused(self) -> None:
        """Frees the folder of a run that was refused before it trained."""
        with contextlib.suppress(OSError):  # The refusal is the error to show.
            if [entry.name for entry in self.path.glob("[!.]*") if not is_table_file(entry)] == [RUN_FILE]:
                remove_tables(self.path)
                (self.path / RUN_FILE).unlink()
                (self.path / _LOCK_FILE).unlink(missing_ok=True)
                self.path.rmdir()

    @property
    def metrics_file(self) -> Path:
        return self.path / METRICS_FILE

    @property
    def reference_file(self) -> Path:
        return self.path / REFERENCE_FILE

    @property
    def picture_file(self) -> Path:
        return self.path / "design.png"

    def result(self) -> dict[str, Any] | None:
        """What the finished run gave, or None while it is unfinished."""
        file = self.path / RESULT_FILE
        return read_training_result(file, self.scenario) if exists(file) else None

    def write_result(self, result: Mapping[str, Any]) -> None:
        write_record(self.path / RESULT_FILE, result)

    def locked(self, wait_s: float = 0) -> contextlib.AbstractContextManager[None]:
        """Keeps a second process from training in this folder."""
        busy = f"another process is training in {self.path}; wait for it, or stop it"
        return locked(self.path / _LOCK_FILE, busy, wait_s)

    def checkpoint_files(self) -> list[Path]:
        """Newest first."""
        folder = self.path / "checkpoints"
        return sorted((folder / name for name in fnmatch.filter(names_in(folder), "step-*.safetensors")), reverse=True)

    def write_checkpoint(self, env_steps: int, state: Mapping[str, Any]) -> Path:
        file = self.path / "checkpoints" / f"step-{env_steps:012d}.safetensors"
        write_bytes(file, storage.to_bytes("checkpoint", state))
        # Any later file is one that could not be read back.
        for old in [other for other in self.checkpoint_files() if other <= file][_KEPT_CHECKPOINTS:]:
            with storage_errors("remove", old):
                old.unlink(missing_ok=True)
        return file

    def read_checkpoint(self) -> tuple[dict[str, Any] | None, list[Path]]:
        """The newest whole checkpoint, and the damaged ones that were passed over. An unreadable one is an error."""
        damaged: list[Path] = []
        for file in self.checkpoint_files():
            try:
                return retried(functools.partial(storage.load, file, "checkpoint")), damaged
            except storage.DamagedFile:
                damaged.append(file)
        return None, damaged


@contextlib.contextmanager
def locked(file: Path, busy: str, wait_s: float = 0) -> Iterator[None]:
    """Holds a lock on `file`, or raises `InputError(busy)`. A killed process holds no lock."""
    lock = filelock.FileLock(file)
    try:
        lock.acquire(timeout=wait_s)
    except filelock.Timeout:
        raise InputError(busy) from None
    except OSError as error:
        raise storage.StorageError.of(error, "write in", file.parent) from None
    try:
        yield
    finally:
        lock.release()


def _inputs(scenario: Scenario, settings: Settings) -> dict[str, Any]:
    """With the names that an early run did not store."""
    names = {"recipe": settings.recipe_name(scenario), "task": settings.task_name(scenario)}
    return {"objective": scenario.objective.to_dict()} | scenario.to_dict() | settings.to_dict() | names


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        # A worker that was sent the code has no package record of it.
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions
