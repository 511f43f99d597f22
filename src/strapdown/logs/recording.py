"""The project's own recording: a CSV whose comment header holds all that is needed to replay it."""

import io
import json
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from types import TracebackType
from typing import IO, Any, Self

import numpy as np

from strapdown.attitudes import Attitudes
from strapdown.errors import InputError
from strapdown.files import AnyPath, replacing, standard_output
from strapdown.logs.cells import find_encoding
from strapdown.logs.source import Source
from strapdown.logs.table import Block
from strapdown.report import Report, printable
from strapdown.samples import GYRO_KINDS, GyroKind, Samples
from strapdown.sensor.convert import reconverted
from strapdown.sensor.mounting import mounting_matrix
from strapdown.sensor.names import split_unit
from strapdown.sensor.options import InputOptions
from strapdown.settings import Settings

VERSION = 1
_TITLE = "strapdown recording, version"
_POLARS_ROWS = 5000  # a shorter block is written without polars, which a live stream then never loads


def _fields(gyro_kind: str) -> dict[str, list[str]]:
    """Return the columns of each field of `Samples`."""
    return {
        "time": ["time_s"],
        "gyro": [f"gyro_{axis}_{'rad' if gyro_kind == 'increment' else 'rad_s'}" for axis in "xyz"],
        "accel": [f"accel_{axis}_m_s2" for axis in "xyz"],
        "mag": [f"mag_{axis}" for axis in "xyz"],
        "velocity": [f"velocity_{axis}_m_s" for axis in "ned"],
        "frame_rate": [f"frame_{axis}_rad_s" for axis in "ned"],
        "reference": [f"reference_q{axis}" for axis in "wxyz"],
        "flags": ["flags"],
        "scored": ["scored"],
    }


_ABSENT = {"flags": 0, "scored": 1}  # the whole-number fields, and what their absence means


class RecordingWriter:
    """Writes blocks of samples to a file, or to standard output for "-". Use it in a `with` statement.

    Every block reaches the operating system before `write` returns, so a killed process leaves a recording
    that replays. The first block gives the header. If a later one brings a new sensor, the file is
    rewritten once with the columns it needs. `comment` is free text for the header.
    """

    def __init__(self, path: AnyPath, *, comment: str = "") -> None:
        self._path = None if str(path) == "-" else Path(path)
        self._comment = comment
        self._present: list[str] = []
        self._kind = ""
        try:
            self._file: IO[bytes] = standard_output() if self._path is None else self._path.open("wb")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def write(self, samples: Samples) -> None:
        """Append a block."""
        if not len(samples):
            return
        fields = _fields(samples.gyro_kind)
        new = [name for name in fields if getattr(samples, name) is not None and name not in self._present]
        if not self._present:
            self._kind = samples.gyro_kind
            names = ",".join(column for name in new for column in fields[name])
            self._file.write(f"{self._header(samples)}{names}\n".encode())
        elif samples.gyro_kind != self._kind:
            raise InputError(f"a recording of {self._kind} gyro samples cannot take {samples.gyro_kind} ones")
        elif new:
            self._widen({name: fields[name] for name in new})
        self._present += new
        self._write_rows([column for name in self._present for column in _columns(samples, name)])
        self._file.flush()

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def _header(self, samples: Samples) -> str:
        settings = json.dumps(dict(samples.settings), default=lambda value: value.tolist())
        lines = [
            f"{_TITLE} {VERSION}",
            "SI units; body axes forward, right, down; the reference turns them into north, east, down",
            *(f"comment: {printable(line, 1000)}" for line in self._comment.splitlines()[:20]),
            f"gyro_kind: {samples.gyro_kind}",
            f"mounting: {' '.join(samples.mounting)}",
            f"settings: {settings}",
        ]
        return "".join(f"# {line}\n" for line in lines)

    def _write_rows(self, columns: list[np.ndarray]) -> None:
        if len(columns[0]) < _POLARS_ROWS:
            rows = zip(*(map(repr, column.tolist()) for column in columns), strict=True)
            self._file.write("".join(",".join(row) + "\n" for row in rows).encode())
        else:
            import polars as pl

            text = io.BytesIO()  # polars would not report a closed pipe or a full disk as such
            pl.DataFrame({str(i): column for i, column in enumerate(columns)}).write_csv(
                text, include_header=False
            )
            self._file.write(text.getbuffer())

    def _widen(self, fields: dict[str, list[str]]) -> None:
        if self._path is None or not self._path.is_file():
            raise InputError(
                f"{', '.join(fields)} began after the recording's header went out; record to a file"
            )
        ending = "".join(f",{column}" for columns in fields.values() for column in columns)
        filler = "".join(f",{_ABSENT.get(name, 'nan')}" * len(columns) for name, columns in fields.items())
        self._file.close()
        with replacing(self._path) as scratch, scratch.open("wb") as wider, self._path.open("rb") as old:
            for line in old:
                if line.startswith(b"#"):
                    wider.write(line)
                else:
                    wider.write(line[:-1] + f"{ending}\n".encode())
                    ending = filler
        self._file = self._path.open("ab")


def _columns(samples: Samples, name: str) -> list[np.ndarray]:
    values = getattr(samples, name)
    if name in _ABSENT:
        return [np.full(len(samples), _ABSENT[name]) if values is None else values.astype(np.int64)]
    if values is None:
        return [np.full(len(samples), np.nan)] * len(_fields("")[name])
    return list((values.quaternion if name == "reference" else values).reshape(len(samples), -1).T)


def recognises(path: Path, head: bytes) -> bool:
    return f"# {_TITLE}" in head[:400].decode(find_encoding(head), "replace")


def read(path: Path, options: InputOptions, report: Report) -> Iterator[Samples]:
    """Yield the samples as they were written: nothing is inferred or mended, unless an option asks."""
    from strapdown.logs.delimited import DelimitedTable

    source = Source.of_file(path)
    head = source.head(1 << 16)
    kind, mounting, settings = _read_header(head.decode(find_encoding(head), "replace"))
    table = DelimitedTable(source, whole_lines=True)
    names = [split_unit(name)[0].lower() for name in table.names or ()]
    present = {name: columns for name, columns in _fields(kind).items() if set(columns) & set(names)}
    wanted = [*_fields(kind)["time"], *_fields(kind)["gyro"], *chain(*present.values())]
    if missing := [column for column in wanted if column not in names]:
        raise InputError(f"the recording has lost its column {missing[0]}")
    for flag in ("columns", "rate", "time_unit"):
        if getattr(options, flag) is not None:
            report.warn(f"--{flag.replace('_', '-')} is not used: a recording states its own")
    report.format = "strapdown recording"
    groups = {name: tuple(map(names.index, columns)) for name, columns in present.items()}
    recorded = (_samples(block, kind, mounting, settings) for block in table.blocks(groups, "gyro", report))
    yield from reconverted(recorded, kind, mounting, options, report)


def _read_header(text: str) -> tuple[GyroKind, tuple[str, str, str], dict[str, Any]]:
    version = re.search(rf"{_TITLE} (\d{{1,9}})", text)
    if version is None or int(version[1]) != VERSION:
        found = f"version {version[1]}" if version else "no version"
        raise InputError(
            f"the recording is of {found}, and this strapdown reads version {VERSION}; upgrade it"
        )
    header = {
        key: value.strip(" \t,;") for key, value in re.findall(r"(?:^|[\r\n])# (\w+): ([^\r\n]*)", text)
    }
    try:
        kind = GYRO_KINDS[GYRO_KINDS.index(header["gyro_kind"])]
        gyro, accel, mag = header["mounting"].split()
        for axes in (gyro, accel, mag):
            mounting_matrix(axes, mirrored=axes is not accel)
        settings = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in json.loads(header["settings"]).items()
        }
        Settings.from_keywords(settings)
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"the recording's header is damaged or cut short ({printable(str(error), 100)})"
        ) from None
    return kind, (gyro, accel, mag), settings


def _samples(
    block: Block, kind: GyroKind, mounting: tuple[str, str, str], settings: dict[str, Any]
) -> Samples:
    fields: dict[str, Any] = {name: block[name] for name in _fields(kind) if name in block}
    for name in fields.keys() & _ABSENT.keys():
        fields[name] = np.nan_to_num(block[name][:, 0]).clip(0, 0xFFFF)
    if "reference" in block:
        fields["reference"] = Attitudes(block["time"], block["reference"])
    return Samples(**fields, gyro_kind=kind, mounting=mounting, settings=settings)
