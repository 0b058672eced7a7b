"""The `fas` command. Each command imports its heavy libraries when it runs, so `--help` is quick."""

import importlib
import sys

import typer

from algorithms.errors import TrainingError
from fas_env.errors import InputError
from fas_lab.cli.common import print_error

# Each is a module of this package with a function `command`.
COMMANDS = ("train", "evaluate", "solve", "sweep", "report", "channel", "map", "plan", "reproduce")

app = typer.Typer(
    help="Train and compare policies for indoor fluid antenna systems.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in COMMANDS:
    app.command(name)(importlib.import_module(f"fas_lab.cli.{name}").command)


def main() -> None:
    try:
        app()
    except InputError as error:
        print_error(str(error))
        sys.exit(2)
    except TrainingError as error:
        print_error(str(error))
        sys.exit(1)
