"""Tells a user's code from this project's and from libraries', and names it when it fails."""

import contextlib
import sysconfig
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType

from fas_env.errors import InputError

PACKAGES = ("fas_env", "algorithms", "fas_lab", "tune_configs")
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


class CodeError(InputError):
    """A user's function or class raised an error, or gave something that cannot be used."""


def is_users(module: object) -> bool:
    """Whether it is a Python module that is neither installed nor ours."""
    if not isinstance(module, ModuleType) or _is_ours(vars(module)):
        return False
    if file := vars(module).get("__file__"):
        return str(file).endswith(".py") and not _is_installed(file)
    spec = vars(module).get("__spec__")
    return any(not _is_installed(folder) for folder in (spec and spec.submodule_search_locations) or ())


@contextlib.contextmanager
def blaming(who: str) -> Iterator[None]:
    """Turns what the block raises into a `CodeError` that names `who`, and the line."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise CodeError(f"{who} raised {described(error)}") from error


def described(error: BaseException) -> str:
    """Its type and message, and the last line of the user's that led to it."""
    places = [
        f" ({frame.f_code.co_filename}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not (_is_ours(frame.f_globals) or _is_installed(frame.f_code.co_filename))
    ]
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"


def _is_installed(file: str) -> bool:
    if "site-packages" in file or "dist-packages" in file or file.startswith("<frozen"):
        return True
    return Path(file).is_relative_to(_STANDARD_LIBRARY)


def _is_ours(namespace: Mapping[str, object]) -> bool:
    return str(namespace.get("__name__")).partition(".")[0] in PACKAGES
