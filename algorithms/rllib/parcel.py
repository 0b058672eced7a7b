"""Takes a user's code to another process. It travels with each piece of work, so it is always the latest."""

import contextlib
import functools
import io
import os
import pickle
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ray import cloudpickle

from algorithms.own_code import RECEIVED_HASHES, Code, hashes_of
from fas_env.envs.registry import register_envs
from fas_env.extensions import REGISTRIES, plain_name
from fas_env.origins import CodeError, described, is_users

_CACHED_FUNCTION = type(functools.cache(len))
_pickling = threading.Lock()


@dataclass(frozen=True, repr=False)
class Parcel:
    """Code, with a value that may refer to it. Only a worker opens one."""

    content: bytes
    hashes: dict[str, str]
    modules: list[str]
    """The names of the sender's own modules."""
    folder: str
    search_path: list[str]

    @classmethod
    def of(cls, code: Code, value: Any = None) -> Self:
        """A `CodeError` names what cannot be sent."""
        entries = {label: _entry(label, each) for label, each in code.items()}
        modules = [name for name, module in list(sys.modules.items()) if is_users(module) and module.__name__ == name]
        try:
            content = _pickled((entries, value), modules)
        except Exception as error:
            faulty = [label for label in code if not can_travel(code[label])]
            faulty = faulty or [label for label in code if label.startswith("source ")] or list(code)
            raise CodeError(
                f"the {' and the '.join(faulty)} cannot be sent to workers ({type(error).__name__}: {error}). Open "
                "files, locks and connections where they are used, and keep none in a global variable or an object"
            ) from error
        search_path = [str(Path(folder).absolute()) for folder in sys.path if "-packages" not in str(folder)]
        return cls(content, hashes_of(code), modules, str(Path.cwd()), search_path)

    def open(self) -> Any:
        """Registers the code in this process, and gives the value."""
        # Where this machine has the sender's folders, relative files and late imports work as they do there.
        with contextlib.suppress(OSError):
            os.chdir(self.folder)
        sys.path += [folder for folder in self.search_path if folder not in sys.path and _is_for_imports(folder)]
        for name in {*self.modules} - {"__main__"}:
            if is_users(sys.modules.get(name)):
                del sys.modules[name]  # An earlier piece of work may have imported an earlier version.
        try:
            entries, value = pickle.loads(self.content)
        except Exception as error:
            raise CodeError(f"loading the {' and the '.join(self.hashes)} raised {described(error)}") from error
        for label, (entry, code) in entries.items():
            kind, _, name = label.partition(" ")
            REGISTRIES[kind].own[plain_name(name)], REGISTRIES[kind].code[plain_name(name)] = entry, code
        RECEIVED_HASHES.update(self.hashes)
        register_envs()
        return value


@dataclass(frozen=True)
class SelfOpening:
    """Stands for a parcel's value among the arguments of an actor that RLlib starts, and arrives as that value."""

    parcel: Parcel

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel.open, (self.parcel,)


def can_travel(code: Any) -> bool:
    try:
        _pickled(code, [])
    except Exception:
        return False
    return True


def _entry(label: str, code: Any) -> tuple[Any, Any]:
    kind, _, name = label.partition(" ")
    return code if kind == "source" else REGISTRIES[kind].own[name], code


def _is_for_imports(folder: str) -> bool:
    """Not the standard library of the sender's Python, which may be another build."""
    return Path(folder).is_dir() and not (Path(folder, "os.py").exists() or folder.endswith("lib-dynload"))


def _pickled(value: Any, modules: list[str]) -> bytes:
    """With the code of `modules` inside. If they hold something that cannot be pickled, the worker imports them."""
    with contextlib.suppress(Exception), _by_value(modules), io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()
    return cloudpickle.dumps(value)


@contextlib.contextmanager
def _by_value(modules: list[str]) -> Iterator[None]:
    with _pickling, contextlib.ExitStack() as undo:
        for name in {*modules} - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


class _Pickler(cloudpickle.CloudPickler):
    def reducer_override(self, value: Any) -> Any:
        """A cached function would be pickled as its name alone."""
        if isinstance(value, _CACHED_FUNCTION):
            home = sys.modules.get(value.__module__)
            if home is None or value.__module__ == "__main__" or is_users(home):
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)
