"""The command line. Each command is one short module that parses, calls the library and prints."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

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


def _application() -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")
    app.callback()(_root)
    for name in COMMANDS:
        if find_spec(f"strapdown.cli.{name}"):
            app.command(name)(with_flag_groups(getattr(import_module(f"strapdown.cli.{name}"), name)))
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status: 0 done, 1 failed test or lost device, 2 bad input."""
    try:
        return _application()(list(arguments) or ["--help"], "strapdown", standalone_mode=False) or 0
    except typer.Abort:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush complains
        return 0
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
