"""The files of a live run, written so that whatever ends the run leaves them usable."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Generic, Self, TypeAlias, TypeVar

from strapdown._support.files import standard_output
from strapdown._support.report import Report
from strapdown.attitudes import Attitudes
from strapdown.errors import InputError, StrapdownError
from strapdown.outputs.attitude_table import PARQUET_SUFFIXES, attitude_columns, attitude_writer
from strapdown.outputs.recording import RecordingWriter
from strapdown.samples import Samples

_Block = TypeVar("_Block", Samples, Attitudes)
_Opener: TypeAlias = Callable[[], AbstractContextManager[Callable[[_Block], None]]]

_SMALL = re.compile(r"(\d)(?:\.(\d+))?e-05")
_PARQUET_BLOCKS = 500


class LiveFile(Generic[_Block]):
    """A file that is made only when its first block comes, and is closed in good order after any error."""

    def __init__(self, path: str, opener: _Opener[_Block]) -> None:
        self._path = path
        self._opener: _Opener[_Block] = opener
        self._stack = ExitStack()
        self._write: Callable[[_Block], None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._stack.close()
        except OSError as error:
            raise self._explained(error) from None

    def write(self, block: _Block) -> None:
        """Add a block."""
        try:
            self._write = self._write or self._stack.enter_context(self._opener())
            self._write(block)
        except OSError as error:
            raise self._explained(error) from None

    def _explained(self, error: OSError) -> Exception:
        if isinstance(error, BrokenPipeError | StrapdownError):
            return error
        return InputError(f"cannot write {self._path}: {error.strerror or error}")


def recording_file(path: str, report: Report) -> LiveFile[Samples]:
    """Return a recording, whose header tells how the device was understood by the time of the first block."""

    @contextmanager
    def opener() -> Iterator[Callable[[Samples], None]]:
        with RecordingWriter(path, comment="\n".join([report.format, *report.notes])) as writer:
            yield writer.write

    return LiveFile(path, opener)


def attitude_file(path: str, frame: str) -> LiveFile[Attitudes]:
    """Return a table of attitudes: CSV, flushed at every block, or Parquet, which appears at the end."""
    opener = _parquet if Path(path).suffix.lower() in PARQUET_SUFFIXES else _csv
    return LiveFile(path, lambda: opener(path, frame))


@contextmanager
def _csv(path: str, frame: str) -> Iterator[Callable[[Attitudes], None]]:
    with standard_output() if path == "-" else Path(path).open("wb") as file:
        names: list[str] = []

        def write(attitudes: Attitudes) -> None:
            columns = attitude_columns(attitudes, frame)
            header = "" if names else ",".join(columns) + "\n"
            names[:] = names or columns
            rows = zip(*[columns[name].tolist() for name in names], strict=True)
            text = "".join([",".join(map(repr, row)) + "\n" for row in rows])
            file.write((header + _as_replay_spells(text)).encode())
            file.flush()

        yield write


def _as_replay_spells(numbers: str) -> str:
    """Respell Python's numbers as polars does, which is too slow to start and to call for a live row."""
    if "e-05" in numbers:
        numbers = _SMALL.sub(r"0.0000\1\2", numbers)
    return numbers.replace("e-0", "e-").replace("nan", "NaN")


@contextmanager
def _parquet(path: str, frame: str) -> Iterator[Callable[[Attitudes], None]]:
    blocks: list[Attitudes] = []
    with attitude_writer(path, frame) as writer:

        def write(attitudes: Attitudes) -> None:
            blocks.append(attitudes)
            if len(blocks) >= _PARQUET_BLOCKS:
                writer.write(Attitudes.concatenate(blocks))
                blocks.clear()

        yield write
        if blocks:
            writer.write(Attitudes.concatenate(blocks))
