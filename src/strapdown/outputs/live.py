"""The files of a live run. None waits for another, and whatever ends the run leaves them usable."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, Generic, Self, TypeVar

from strapdown._support.files import cannot_write, is_stream, open_output
from strapdown._support.report import Report
from strapdown.errors import StrapdownError
from strapdown.outputs.attitude_table import (
    AttitudeWriter,
    attitude_columns,
    attitude_writer,
    is_bag,
    is_parquet,
)
from strapdown.outputs.bag import BagWriter, bag_writer
from strapdown.outputs.estimated import Estimated
from strapdown.outputs.outlet import Outlet
from strapdown.outputs.overwriting import set_aside
from strapdown.outputs.recording import RecordingWriter
from strapdown.samples import SCALARS, Samples

_Block = TypeVar("_Block", Samples, Estimated)

_SMALL = re.compile(r"(\d)(?:\.(\d+))?e-05")
_PARQUET_BLOCKS, _BAG_BLOCKS = 500, 25


class LiveFile(ABC, Generic[_Block]):
    """A file that is made only when its first block comes. It raises nothing: ask it for its `failure`.

    At the end of its `with` block it waits for a slow reader, unless `hurried` returns true.
    """

    def __init__(self, path: str, report: Report, hurried: Callable[[], object]) -> None:
        self.path = path
        self.name = "standard output" if path == "-" else path
        self._report, self._hurried = report, hurried
        self._stack = ExitStack()
        self._write: Callable[[_Block], None] | None = None
        self._outlet: Outlet | None = None
        self._error: Exception | None = None
        self._rows = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._stack.close()
        except (OSError, StrapdownError) as error:
            self._error = self._error or error

    @property
    def failure(self) -> Exception | None:
        """Why nothing more can be written."""
        error = self._error or (self._outlet.error if self._outlet else None)
        return error and cannot_write(self.path, error)

    @property
    def fell_behind(self) -> bool:
        """Whether rows were lost because the reader was too slow, and not merely because it left."""
        return bool(
            self._outlet and self._outlet.unsent and (self._outlet.overflowed or self._outlet.stalled)
        )

    @property
    def loss(self) -> str:
        """Once it is closed, how many rows did not arrive, in the user's words."""
        lost = min(self._outlet.unsent if self._outlet else 0, self._rows)  # the header has lines too
        return f"{self.name} did not keep up: {lost:,} of {self._rows:,} rows were dropped"

    def write(self, block: _Block) -> None:
        """Add a block."""
        if self._error:
            return
        try:
            self._write = self._write or self._stack.enter_context(self._writer())
            self._write(block)
        except (OSError, StrapdownError) as error:
            self._error = error
        self._rows += len(block)
        if self._outlet and self._outlet.overflowed:
            self._report.warn(f"{self.name} is so far behind that rows for it are being dropped")

    def _open_outlet(self) -> Outlet:
        self._outlet = Outlet(lambda: open_output(self.path), self._hurried)
        return self._outlet

    @abstractmethod
    def _writer(self) -> AbstractContextManager[Callable[[_Block], None]]: ...


class LiveRecording(LiveFile[Samples]):
    """A recording, whose header tells how the device was understood by the time of the first block."""

    def __init__(
        self, path: str, report: Report, hurried: Callable[[], object], settings: Mapping[str, Any]
    ) -> None:
        super().__init__(path, report, hurried)
        self._settings = settings
        self._absent: list[str] | None = None if is_stream(path) else []

    def fitted(self, samples: Samples) -> Samples:
        """Return the samples without the aids that a pipe, whose header has gone out, has no columns for."""
        if self._absent is None:
            if "latitude_deg" in samples.settings:  # there is a fix, so a velocity is likely to follow
                samples = samples.replace(velocity=samples._filled("velocity"))
            self._absent = [name for name in ("velocity", *SCALARS) if getattr(samples, name) is None]
        if late := [name for name in self._absent if getattr(samples, name) is not None]:
            self._report.warn(
                f"{late[0]} began after the recording's header, so it is not used; record to a file"
            )
            return samples.replace(**dict.fromkeys(late))
        return samples

    @contextmanager
    def _writer(self) -> Iterator[Callable[[Samples], None]]:
        pipe = self._open_outlet() if is_stream(self.path) else None
        if pipe is None and (kept := set_aside(self.path)):
            self._report.warn(f"{self.path} already held data, which are kept as {kept.name}")
        comment = "\n".join([self._report.format, *self._report.notes])
        with RecordingWriter(self.path, comment=comment, settings=self._settings, pipe=pipe) as writer:
            yield writer.write


class LiveTable(LiveFile[Estimated]):
    """The attitudes: CSV, sent on block by block, or Parquet or a bag, which appear at the end."""

    def __init__(
        self,
        path: str,
        report: Report,
        hurried: Callable[[], object],
        frame: str,
        settings: Mapping[str, Any],
    ) -> None:
        super().__init__(path, report, hurried)
        self._frame, self._settings = frame, settings

    def _writer(self) -> AbstractContextManager[Callable[[Estimated], None]]:
        if is_bag(self.path):
            return _gathered(bag_writer(self.path, self._report, self._settings, live=True), _BAG_BLOCKS)
        if is_parquet(self.path):
            return _gathered(attitude_writer(self.path, self._frame), _PARQUET_BLOCKS)
        return _csv(self._open_outlet(), self._frame)


@contextmanager
def _csv(outlet: Outlet, frame: str) -> Iterator[Callable[[Estimated], None]]:
    names: list[str] = []

    def write(block: Estimated) -> None:
        if not (attitudes := block.attitudes):
            return
        columns = attitude_columns(attitudes, frame)
        header = "" if names else ",".join(columns) + "\n"
        names[:] = names or columns
        rows = zip(*[columns[name].tolist() for name in names], strict=True)
        text = "".join([",".join(map(repr, row)) + "\n" for row in rows])
        outlet.write((header + _as_replay_spells(text)).encode())

    with outlet:
        yield write


def _as_replay_spells(numbers: str) -> str:
    """Respell Python's numbers as polars does, which is too slow to start and to call for a live row."""
    if "e-05" in numbers:
        numbers = _SMALL.sub(r"0.0000\1\2", numbers)
    return numbers.replace("e-0", "e-").replace("nan", "NaN")


@contextmanager
def _gathered(
    opened: AbstractContextManager[AttitudeWriter | BagWriter], count: int
) -> Iterator[Callable[[Estimated], None]]:
    """Hand a writer so many blocks at a time."""
    blocks: list[Estimated] = []
    with opened as writer:

        def write(block: Estimated) -> None:
            blocks.append(block)
            if len(blocks) >= count:
                whole, blocks[:] = Estimated.concatenate(blocks), []
                writer.write(whole)

        yield write
        if blocks:
            writer.write(Estimated.concatenate(blocks))
