"""Options and output that the commands share."""

import contextlib
import functools
import itertools
import json
import os
import shlex
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fas_env.errors import InputError, Note, suggest
from fas_lab.cli.importing import import_flags

if TYPE_CHECKING:
    from rich.progress import Progress

    from fas_env.scenario import Scenario

_QUIET_S = 1.0

ScenarioArgument = Annotated[str, typer.Argument(metavar="[SCENARIO]", help="A YAML or JSON file, or a preset.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key or a setting. May be repeated."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON value on stdout.")]
RecipeOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="A bundle of defaults, under which any --set changes only itself."),
]
OutageOption = Annotated[
    float | None,
    typer.Option("--outage-below", metavar="VALUE", help="Also give the share of draws whose value is below this."),
]
CdfOption = Annotated[
    Path | None, typer.Option(help="A plot of each method's distribution over the draws (.png, .svg, .pdf).")
]
AcceptCodeOption = Annotated[
    bool, typer.Option("--accept-code", help="Resume although your own code has changed, as after mending a fault.")
]
AddressOption = Annotated[
    str | None,
    typer.Option(help="A Ray cluster's HOST:PORT, or auto. [default: RAY_ADDRESS, or a local Ray]"),
]

# No markup: names that users type stay text.
stdout = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def split_assignments(
    assignments: list[str] | None, setting_names: Collection[str] = ()
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Sorts `--set` values into scenario overrides and the command's own settings."""
    from fas_env.inputs.schema import parse_assignments
    from fas_env.scenario import Scenario

    overrides, settings = {}, {}
    for key, value in parse_assignments(assignments or []).items():
        if key in setting_names:
            settings[key] = value
        elif key.partition(".")[0] in Scenario.model_fields:
            overrides[key] = value
        else:
            hint = suggest(key.partition(".")[0], [*Scenario.model_fields, *setting_names])
            raise InputError(f"--set: unknown key '{key}'; {hint}")
    return overrides, settings


def read_scenario(
    source: str, assignments: list[str] | None, setting_names: Collection[str] = ()
) -> tuple["Scenario", dict[str, Any]]:
    """The scenario with its `--set` overrides applied, and the `--set` values that are settings."""
    from fas_env.scenario import load_scenario

    overrides, settings = split_assignments(assignments, setting_names)
    return load_scenario(source, overrides), settings


def typed(**flags: Any) -> dict[str, Any]:
    """Those of the `flags` that the user typed."""
    return {name: value for name, value in flags.items() if value is not None}


def check_picture(path: Path, *other_suffixes: str) -> None:
    """Refuses a picture's file before the work that would fill it."""
    from fas_lab.figures.files import output_suffix
    from fas_lab.storage.output import require_writable

    output_suffix(path, *other_suffixes)
    require_writable(path)


def choice(flag: str, given: str, choices: Collection[str]) -> str:
    """One of `choices`, typed in any case and with `_` for `-`."""
    name = given.strip().lower().replace("_", "-")
    if name not in choices:
        raise InputError(f"{flag} {given}: {suggest(name, choices)}")
    return name


def warn_of_unreached(*scenarios: "Scenario") -> None:
    for warning in dict.fromkeys(line for scenario in scenarios for line in scenario.source.warnings()):
        print_warning(warning)


def new_folder(name: str) -> Path:
    """The first of runs/NAME, runs/NAME-2, ... that does not exist."""
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(path for path in (Path("runs", name) for name in names) if not path.exists())


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def print_error(message: str) -> None:
    stderr.print(Text.assemble(("error: ", "bold red"), message))


def print_warning(message: str) -> None:
    stderr.print(Text.assemble(("warning: ", "bold yellow"), message))


@contextlib.contextmanager
def printing_notes() -> Iterator[None]:
    """Prints each `Note` of the block once, as a plain warning with no line of source."""
    show, seen = warnings.showwarning, set()

    def show_plainly(message: Warning | str, category: type[Warning], *where: Any, **options: Any) -> None:
        if not issubclass(category, Note):
            show(message, category, *where, **options)
        elif str(message) not in seen:
            seen.add(str(message))
            print_warning(str(message))

    with warnings.catch_warnings(action="always", category=Note):
        warnings.showwarning = show_plainly
        yield


def plain_table(*headers: str) -> Table:
    """A table whose first column is names and whose others are numbers."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for index, header in enumerate(headers):
        table.add_column(header, justify="right" if index else "left")
    return table


def shell_command(arguments: Sequence[str]) -> str:
    """A command line for the user to copy, quoted for this system's shell."""
    return subprocess.list2cmdline(arguments) if os.name == "nt" else shlex.join(arguments)


def fas_command(*arguments: str) -> str:
    """A follow-up to this command, with its `--import` flags."""
    return shell_command(["fas", *arguments, *import_flags()])


def tensorboard_command(folder: Path | str) -> str:
    """A command that works as printed, also where the environment is not activated."""
    beside_python = Path(sys.executable).with_name("tensorboard")
    program = str(beside_python) if beside_python.exists() and not shutil.which("tensorboard") else "tensorboard"
    return shell_command([program, "--logdir", str(folder)])


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float | None, str], None]]:
    """Prints `title`, and yields a function that takes the share done, or None where that is unknown, and a label."""
    stderr.print(title)
    with _bar("Starting") as update:
        yield update


def waiting(label: str) -> contextlib.AbstractContextManager[object]:
    """On a terminal, shows that work of unknown length goes on."""
    return _bar(label)


def watch(items: Sequence[Any], name: str) -> Iterator[Any]:
    """Yields `items` under a progress bar."""
    with _bar(f"Running {name}", quiet_s=_QUIET_S) as update:
        for done, item in enumerate(items, 1):
            yield item
            update(done / len(items), f"Running {name}: {done} of {len(items)}")


@contextlib.contextmanager
def _bar(label: str, quiet_s: float = 0) -> Iterator[Callable[[float | None, str], None]]:
    """A bar below those that are open. Off a terminal, it prints a line for each tenth, at most one in `quiet_s`."""
    bars = _bars()
    task, tenths, printed_at = bars.add_task(label, total=None), 0, time.monotonic()

    def update(share: float | None, label: str) -> None:
        nonlocal task, tenths, printed_at
        if share is None:  # A bar that has a total cannot go back to pulsing.
            bars.remove_task(task)
            task = bars.add_task(label, total=None)
            return
        bars.update(task, total=1, completed=share, description=label)
        if not stderr.is_terminal and int(10 * share) > tenths and time.monotonic() - printed_at >= quiet_s:
            tenths, printed_at = int(10 * share), time.monotonic()
            stderr.print(f"{min(share, 1):5.0%} {label}")

    if stderr.is_terminal:
        bars.start()
    try:
        yield update
    finally:
        bars.remove_task(task)
        if stderr.is_terminal and not bars.tasks:
            bars.stop()


@functools.cache
def _bars() -> "Progress":
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    return progress.Progress(*columns, console=stderr, transient=True, redirect_stdout=False)
