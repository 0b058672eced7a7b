"""`--import FILE`: the only way that the command runs a user's code."""

import ast
import contextlib
import contextvars
import importlib.util
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Annotated

import typer

from fas_env.errors import InputError
from fas_env.extensions import all_code
from fas_env.origins import described, is_users

ImportOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--import",
        metavar="FILE",
        help="A Python file that registers your own objectives, networks, tasks or sources. May be repeated.",
    ),
]

_files: contextvars.ContextVar[Sequence[Path]] = contextvars.ContextVar("imported_files", default=())


def import_flags() -> list[str]:
    """What a follow-up command needs, to have the same code."""
    return [word for file in _files.get() for word in ("--import", str(file))]


@contextlib.contextmanager
def imported(files: Sequence[Path]) -> Iterator[None]:
    """Runs each file once. In the block, the modules beside it can be imported too."""
    before = set(sys.modules)
    with contextlib.ExitStack() as undo:
        undo.callback(_files.reset, _files.set(list(dict.fromkeys(files))))
        if files:
            undo.callback(_forget_modules, before)
        for file in files:
            # It comes last, so that no file of the user's takes the place of a library.
            if (folder := str(file.resolve().parent)) not in sys.path:
                sys.path.append(folder)
                undo.callback(sys.path.remove, folder)
        importlib.invalidate_caches()
        registered_by: dict[str, Path] = {}
        for file in files:
            if any(_file_of(name) == file.resolve() for name in sys.modules.keys() - before):
                continue
            earlier = all_code()
            with contextlib.redirect_stdout(sys.stderr):  # What it prints would spoil `--json`.
                _run(file)
            for label, code in all_code().items():
                if code is not earlier.get(label) and registered_by.setdefault(label, file) != file:
                    raise InputError(f"--import: {registered_by[label]} and {file} both register the {label}")
        yield


def _run(file: Path) -> None:
    if not file.is_file() or file.suffix != ".py":
        cause = "give a Python file that ends in .py" if file.exists() else "there is no such file"
        raise InputError(f"--import {file}: {cause}")
    path = file.resolve()
    name = path.stem if path.stem.isidentifier() else "imported"
    while name in sys.modules or _origin(name) not in (None, path):
        name += "_"
    spec = importlib.util.spec_from_loader(name, SourceFileLoader(name, str(path)))
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        tree = ast.parse(path.read_bytes(), str(path))
        _require_own_siblings(path, tree)
        exec(compile(tree, str(path), "exec"), vars(module))
    except SyntaxError as error:
        place = f" ({error.filename}, line {error.lineno})" if error.filename else ""
        raise InputError(f"--import {file}: {type(error).__name__}: {error.msg}{place}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"--import {file}: {described(error)}") from error


def _require_own_siblings(path: Path, tree: ast.Module) -> None:
    """Refuses an import that would give another module than the file of that name beside `path`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [each.name for each in node.names] if isinstance(node, ast.Import) else [node.module or ""]
            for name in (name.partition(".")[0] for name in names):
                sibling = path.with_name(f"{name}.py")
                if sibling != path and sibling.is_file() and (other := _origin(name)) != sibling.resolve():
                    raise ImportError(f"line {node.lineno} would import {other}, not {sibling}; rename that file")


def _origin(name: str) -> Path | None:
    """Where `import name` leads. A module with no file gives its name."""
    if name in sys.modules:
        return _file_of(name) or Path(name)
    spec = importlib.util.find_spec(name)
    return Path(spec.origin or name).resolve() if spec else None


def _file_of(name: str) -> Path | None:
    file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    return Path(file).resolve() if file else None


def _forget_modules(kept: set[str]) -> None:
    for name in [name for name in sys.modules.keys() - kept if is_users(sys.modules[name])]:
        del sys.modules[name]
