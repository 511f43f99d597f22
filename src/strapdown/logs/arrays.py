"""Tables that are stored as named arrays: NumPy's files, and what MATLAB's, HDF5 and JSON hold."""

import io
import posixpath
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strapdown._support.report import Report
from strapdown._support.source import check_unpacked
from strapdown.errors import InputError
from strapdown.intake.readings import Block
from strapdown.intake.units import Unit
from strapdown.text.names import count_known, member_names, sensor_named
from strapdown.text.table import (
    BLOCK_ROWS,
    FIRST_ROWS,
    MOST_COLUMNS,
    Groups,
    Table,
    block_of,
    library_errors,
    tick_of,
)

_MOST_TABLES = 50


def load_numpy(path: Path, head: bytes) -> dict[str, Any]:
    """Return the arrays of an .npy or .npz file by name."""
    if not head.startswith(b"PK"):
        return {"": np.load(path, mmap_mode="r", allow_pickle=False)}
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), path.stat().st_size)
        for name in archive.namelist():
            content = archive.read(name)
            if name.endswith(".npy") and b"'|O'" not in content[:128]:  # objects would need unpickling
                arrays[name.removesuffix(".npy")] = np.load(io.BytesIO(content), allow_pickle=False)
    return arrays


def array_tables(kind: str, stem: str, variables: Mapping[str, Any]) -> list[Table]:
    """Return a table of the arrays of each length, longest first. Single numbers make the preamble."""
    found = dict(_flattened("", variables))
    labels = {
        name: [str(word) for word in array]
        for name, array in found.items()
        if array.dtype.kind == "U" and array.ndim == 1
    }
    arrays = {name: array for name, array in found.items() if array.dtype.kind != "U"}
    preamble = "\n".join(f"{name}: {array}" for name, array in arrays.items() if not array.ndim)
    by_length: dict[int, dict[str, NDArray[Any]]] = defaultdict(dict)
    for name, array in arrays.items():
        if array.ndim and array.size:
            by_length[len(array)][name] = array.reshape(len(array), -1)
    tables: list[Table] = []
    for length in sorted(by_length, reverse=True)[:_MOST_TABLES]:
        if not tables or length > 4:
            own = f"{stem} {next(iter(by_length[length]))}" if tables else stem
            tables.append(_ArrayTable(kind, own, by_length[length], labels, preamble))
    if not tables:
        raise InputError("it has no columns of numbers")
    return tables


def _flattened(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the arrays of numbers or of words in a variable, naming those within a struct by their path."""
    if isinstance(value, Mapping) or getattr(getattr(value, "dtype", None), "names", None):
        for key in value if isinstance(value, Mapping) else value.dtype.names:
            yield from _flattened(f"{name} {key}".strip(), value[key])
    elif isinstance(value, np.ndarray | np.number | int | float):
        array = np.squeeze(value)
        if array.dtype.kind in "biufMm" and array.ndim <= 2:
            wide = (
                array.ndim == 2
                and array.shape[1] > len(array)
                and (len(array) <= 4 < array.shape[1] or array.shape[1] > 100)
            )
            yield name, array.T if wide else array
        elif (
            array.ndim == 1
            and len(array) <= MOST_COLUMNS
            and all(isinstance(word, str | bytes) for word in array)
        ):
            yield (
                name,
                np.array(
                    [word.decode("latin-1") if isinstance(word, bytes) else word.strip() for word in array]
                ),
            )


class _ArrayTable(Table):
    """Arrays of one length, side by side. A matrix takes its names from a list of `labels` that fits it."""

    def __init__(
        self,
        kind: str,
        stem: str,
        arrays: dict[str, NDArray[Any]],
        labels: dict[str, list[str]],
        preamble: str,
    ) -> None:
        self.kind, self.stem, self.preamble = kind, stem, preamble
        self.width = sum(array.shape[1] for array in arrays.values())
        if self.width > MOST_COLUMNS:
            raise InputError(
                f"it has {self.width:,} columns of numbers, not 1 to {MOST_COLUMNS:,}; samples go in rows"
            )
        self._columns = [column for array in arrays.values() for column in array.T]
        self._rows = len(self._columns[0])
        names: list[str] = []
        for name, array in arrays.items():
            width = array.shape[1]
            fitting = [
                key for key, words in labels.items() if len(words) == width > 1 and count_known(words) >= 3
            ]
            if fitting:
                key = max(fitting, key=lambda key: len(posixpath.commonprefix([key, name])))
                names += [f"{name} {word}" if len(fitting) > 1 else word for word in labels[key]]
            elif width == 4 and sensor_named(name) in ("gyro", "accel", "mag") and self.rises(len(names)):
                names += [f"{name} time", *member_names(name, 3)]
            else:
                names += [name] if width == 1 else member_names(name, width)
        unnamed = (
            len(arrays) == 1 and self.width > 3 and names == member_names(next(iter(arrays)), self.width)
        )
        self.names = None if unnamed else names

    def first(self, column: int) -> list[Any]:
        cells = self._columns[column][:FIRST_ROWS]
        return list(cells.view(np.int64).tolist() if cells.dtype.kind in "Mm" else cells.tolist())

    def tick(self, column: int) -> Unit | None:
        return tick_of(self._columns[column])

    def blocks(self, groups: Groups, main: str, report: Report) -> Iterator[Block]:
        for start in range(0, self._rows, BLOCK_ROWS):
            report.progress = min((start + BLOCK_ROWS) / self._rows, 1.0)
            columns = {
                i: self._columns[i][start : start + BLOCK_ROWS] for group in groups.values() for i in group
            }
            with library_errors(self.kind):
                block = block_of(columns, groups, main, start)
            yield block
