"""Summaries, warnings and errors, all on standard error. Text from a file is never read as markup."""

from collections.abc import Iterable

from rich.console import Console
from rich.text import Text

from strapdown._support.files import cannot_write
from strapdown._support.report import Report, printable


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit with 1


def console(*, stdout: bool = False) -> Console:
    """Return a console, on standard error unless told, that prints text as it is."""
    return _Console(stderr=not stdout, markup=False, emoji=False, highlight=False, soft_wrap=True)


def _print_labelled(label: str, style: str, text: str, stdout: bool = False) -> None:
    line = Text.assemble((label, style), "\n".join(map(printable, text.split("\n"))))
    try:
        console(stdout=stdout).print(line)
    except OSError as error:
        raise cannot_write("-" if stdout else "standard error", error) from None


def print_error(text: str) -> None:
    """Print why a command cannot go on."""
    _print_labelled("error: ", "bold red", text)


def print_warning(text: str) -> None:
    """Print something that looks wrong."""
    _print_labelled("warning: ", "bold yellow", text)


def print_rows(rows: Iterable[tuple[str, str]], *, stdout: bool = False) -> None:
    """Print the lines of a summary: a short label, then its text."""
    for label, text in rows:
        _print_labelled(f"{label:<12} ", "bold", text, stdout)


def print_report(report: Report) -> None:
    """Print what a source had to say."""
    print_rows(("note", note) for note in report.notes)
    if counts := +report.counts:
        print_rows([("input faults", ", ".join(f"{name}: {count:,}" for name, count in counts.items()))])
    for warning in report.warnings:
        print_warning(warning)
