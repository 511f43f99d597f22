"""Attitudes as a table: CSV or Parquet, written block by block."""

import io
import tempfile
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from strapdown._support.files import AnyPath, replacing, standard_output
from strapdown.attitudes import Attitudes
from strapdown.errors import InputError, suggest

if TYPE_CHECKING:
    import polars as pl

FRAMES = ("ned", "enu")
PARQUET_SUFFIXES = (".parquet", ".pq")


def check_frame(frame: str) -> None:
    """Refuse a frame that attitudes cannot be written in."""
    if frame not in FRAMES:
        raise InputError(f"unknown --frame {frame!r}; {suggest(frame, FRAMES)}")


def attitude_columns(attitudes: Attitudes, frame: str = "ned") -> dict[str, NDArray[Any]]:
    """Return the columns of the attitude table, by name and in order.

    In "enu" the quaternion turns forward-left-up into east-north-up, as in ROS, and ROS's roll, pitch and
    yaw follow the status. Heading, elevation and bank are the same in both frames.
    """
    check_frame(frame)
    quaternion = attitudes.quaternion_enu if frame == "enu" else attitudes.quaternion
    columns: dict[str, NDArray[Any]] = {
        "time_s": attitudes.time,
        "heading_deg": attitudes.heading_deg,
        "elevation_deg": attitudes.elevation_deg,
        "bank_deg": attitudes.bank_deg,
        **dict(zip(("qw", "qx", "qy", "qz"), quaternion.T, strict=True)),
        "status": attitudes.status,
    }
    if frame == "enu":
        yaw = 90 - attitudes.heading_deg
        columns["roll_deg"] = attitudes.bank_deg
        columns["pitch_deg"] = -attitudes.elevation_deg
        columns["yaw_deg"] = np.where(yaw <= -180, yaw + 360, yaw)
    for name in ("heading_sigma_deg", "tilt_sigma_deg"):
        if (sigma := getattr(attitudes, name)) is not None:
            columns[name] = sigma
    if attitudes.gyro_bias is not None:
        bias = np.degrees(attitudes.gyro_bias) * ((1, -1, -1) if frame == "enu" else 1)
        columns |= dict(zip(("bias_x_dps", "bias_y_dps", "bias_z_dps"), bias.T, strict=True))
    if attitudes.disagreement is not None:
        columns["disagreement_rad"] = attitudes.disagreement
    return columns


class _Sink(Protocol):
    def __call__(self, table: "pl.DataFrame", first: bool) -> None: ...


class AttitudeWriter:
    """Takes blocks of attitudes. The first block settles the columns."""

    def __init__(self, sink: _Sink, frame: str) -> None:
        self._sink = sink
        self._frame = frame
        self._names: list[str] = []

    def write(self, attitudes: Attitudes) -> None:
        """Add a block's rows."""
        import polars as pl

        if not len(attitudes):
            return
        columns = attitude_columns(attitudes, self._frame)
        first = not self._names
        self._names = self._names or list(columns)
        self._sink(pl.DataFrame({name: columns[name] for name in self._names}), first)


@contextmanager
def attitude_writer(path: AnyPath, frame: str = "ned") -> Iterator[AttitudeWriter]:
    """Write Parquet or CSV, by the suffix; "-" is standard output. A file appears only once it is whole."""
    check_frame(frame)
    if str(path) == "-":
        with standard_output() as pipe, _behind(_csv_sink(pipe)) as sink:
            yield AttitudeWriter(sink, frame)
        return
    with replacing(path) as scratch:
        if Path(path).suffix.lower() in PARQUET_SUFFIXES:
            with _parquet_sink(scratch) as sink:
                yield AttitudeWriter(sink, frame)
        else:
            with scratch.open("wb") as file, _behind(_csv_sink(file)) as sink:
                yield AttitudeWriter(sink, frame)


@contextmanager
def _behind(sink: _Sink) -> Iterator[_Sink]:
    """Write each block in a thread while the next is being made. Its error is raised a block late."""
    pending: list[Future[None]] = []
    with ThreadPoolExecutor(1) as thread:

        def write(table: "pl.DataFrame", first: bool) -> None:
            if pending:
                pending.pop().result()
            pending.append(thread.submit(sink, table, first))

        yield write
        if pending:
            pending.pop().result()


def _csv_sink(file: IO[bytes]) -> _Sink:
    def write(table: "pl.DataFrame", first: bool) -> None:
        # Through Python's own write, so that a full disk or a closed pipe is the usual OSError.
        for start in range(0, len(table), 32768):
            text = io.BytesIO()
            table.slice(start, 32768).write_csv(text, include_header=first and start == 0)
            file.write(text.getbuffer())
        file.flush()

    return write


@contextmanager
def _parquet_sink(path: Path) -> Iterator[_Sink]:
    """Polars cannot append to Parquet, so blocks wait on disk and are then streamed into one file."""
    import polars as pl

    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
        parts: list[Path] = []

        def write(table: "pl.DataFrame", first: bool) -> None:
            parts.append(Path(folder, f"{len(parts)}.arrow"))
            table.write_ipc(parts[-1])

        try:
            yield write
            pl.scan_ipc(parts, glob=False).sink_parquet(path)
        except pl.exceptions.PolarsError as error:
            raise OSError(str(error)) from error
