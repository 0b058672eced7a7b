"""The `fas` command. Each command imports its heavy libraries when it runs, so `--help` is quick."""

import atexit
import functools
import gc
import importlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import typer

from algorithms.errors import TrainingError
from fas_env.errors import InputError
from fas_env.inputs.home import user_path
from fas_lab.cli import streams
from fas_lab.cli.common import print_error, printing_notes
from fas_lab.cli.importing import ImportOption, imported
from fas_lab.process.caches import writable_caches
from fas_lab.process.command import as_command
from fas_lab.process.signals import sigterm_raising

# Each is a module of this package with a function `command`.
COMMANDS = ("train", "evaluate", "solve", "sweep", "report", "channel", "map", "plan", "reproduce", "gpu")


def _with_user_paths(command: Callable[..., None]) -> Callable[..., None]:
    """Refuses a URI in every path argument, and expands `~`, which a shell does not in quotes or after `--out=`."""

    def expanded(value: Any) -> Any:
        if isinstance(value, list):
            return [expanded(item) for item in value]
        return user_path(value) if isinstance(value, Path) else value

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        command(**{name: expanded(value) for name, value in arguments.items()})

    return run


def _with_imports(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command the option `--import`."""

    @functools.wraps(command)
    def run(imports: list[Path] | None = None, **arguments: Any) -> None:
        with imported(imports or []):
            command(**arguments)

    signature = inspect.signature(command)
    option = inspect.Parameter("imports", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=ImportOption)
    run.__signature__ = signature.replace(parameters=[*signature.parameters.values(), option])  # type: ignore[attr-defined]
    run.__annotations__ = command.__annotations__ | {"imports": ImportOption}
    return run


app = typer.Typer(
    help="Train and compare policies for indoor fluid antenna systems.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in COMMANDS:
    app.command(name)(_with_user_paths(_with_imports(importlib.import_module(f"fas_lab.cli.{name}").command)))


def main() -> None:
    streams.accept_any_text()
    # At exit, Python would spend seconds looking for garbage among the objects of torch and Ray.
    atexit.register(gc.freeze)
    try:
        with as_command(), sigterm_raising(KeyboardInterrupt()), writable_caches(), printing_notes():
            try:
                app()
            finally:
                streams.flush()
    except BrokenPipeError:
        sys.exit(1)  # The reader, such as `head`, has all that it wants.
    except InputError as error:
        _fail(str(error), 2)
    except TrainingError as error:
        _fail(str(error), 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error), 2)


def _fail(message: str, code: int) -> NoReturn:
    with streams.ignoring_stderr_faults():
        print_error(message)
    sys.exit(code)
