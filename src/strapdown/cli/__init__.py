"""The command line. Each command is one short module that parses, calls the library and prints."""

import functools
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from strapdown.cli.flags import with_flag_groups
from strapdown.cli.terminal import print_error
from strapdown.errors import DeviceError, StrapdownError

COMMANDS = ("replay", "stream", "inspect", "simulate", "calibrate", "allan", "hil")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("strapdown", version("strapdown"))
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Heading, elevation and bank from an IMU, straight from the serial port or the log file."""


def _quiet_when_the_pipe_closes(command: Callable[..., None]) -> Callable[..., None]:
    """A reader that has had enough, such as `head`, is no failure."""

    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush complains

    return guarded


def _application() -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")
    app.callback()(_root)
    for name in COMMANDS:
        command = getattr(import_module(f"strapdown.cli.{name}"), name)
        app.command(name)(with_flag_groups(_quiet_when_the_pipe_closes(command)))
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status: 0 done, 1 failed test or lost device, 2 bad input."""
    try:
        return _application()(list(arguments) or ["--help"], "strapdown", standalone_mode=False) or 0
    except typer.Abort:
        return 130
    except StrapdownError as error:
        print_error(str(error))
        return 1 if isinstance(error, DeviceError) else 2
    except OSError as error:
        print_error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 2
    except typer.TyperException as error:
        print_error(error.format_message())
        return 2


def main() -> None:
    """Run the command in `sys.argv` and exit."""
    sys.exit(run(sys.argv[1:]))
