"""Tables that are stored as arrays: Parquet, NumPy's .npy and .npz, and MATLAB's .mat."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strapdown._support.report import Report, printable
from strapdown.errors import InputError
from strapdown.intake.readings import Block
from strapdown.intake.units import Unit
from strapdown.logs.source import check_unpacked
from strapdown.text.names import split_unit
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

_MAT_ARRAY, _MAT_PACKED = 14, 15
_MAT_VALUES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def is_container(path: Path, head: bytes) -> bool:
    """Return whether a file is of one of the kinds that `open_container` reads."""
    if head.startswith(b"PK\x03\x04"):
        return head[30 : 30 + int.from_bytes(head[26:28], "little")].endswith(b".npy")
    return head.startswith((b"PAR1", b"\x93NUMPY")) or (
        head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")
    )


def open_container(path: Path, head: bytes) -> Table:
    """Return the table in a file for which `is_container` holds."""
    if head.startswith(b"PAR1"):
        from strapdown.logs.parquet import ParquetTable

        with library_errors("Parquet"):
            return ParquetTable(path)
    kind = "MATLAB file" if head.startswith(b"MATLAB") else "NumPy file"
    with library_errors(kind):
        arrays = _load_mat(path, head) if head.startswith(b"MATLAB") else _load_numpy(path, head)
        return _ArrayTable(kind, path.stem, arrays)


def _load_numpy(path: Path, head: bytes) -> dict[str, Any]:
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


def _load_mat(path: Path, head: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    if head.startswith(b"MATLAB 7.3"):
        raise InputError("it is in MATLAB's HDF5 format; save it again with save(..., '-v7')")
    _check_mat(path, "<" if head[126:128] == b"IM" else ">")
    return {name: value for name, value in loadmat(path, simplify_cells=True).items() if name[:2] != "__"}


def _check_mat(path: Path, order: str) -> None:
    """Check the size and the tags of every variable first: a wrong tag can crash scipy's reader."""
    content, total = path.read_bytes(), 0
    for kind, data in _mat_elements(memoryview(content)[128:], order):
        if kind == _MAT_PACKED:
            total += struct.unpack(f"{order}II", zlib.decompressobj().decompress(data[:4096], 8))[1]
            check_unpacked(total, len(content))
            kind, data = next(
                _mat_elements(memoryview(zlib.decompressobj().decompress(data, total + 8)), order)
            )
        _check_mat_array(kind, data, order)


def _check_mat_array(kind: int, data: memoryview, order: str) -> None:
    parts = list(_mat_elements(data, order))
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0] if parts else 0
    array_class, is_complex = flags & 0xFF, bool(flags & 0x800)
    nested = [part for part in parts if part[0] not in _MAT_VALUES]
    plain = 4 <= array_class <= 15  # text or numbers: flags, shape and name, then the values
    if kind != _MAT_ARRAY or (plain and (nested or len(parts) < (6 if array_class == 5 else 4) + is_complex)):
        raise ValueError("a variable is damaged")
    for part in nested:
        _check_mat_array(*part, order)


def _mat_elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the content of each element in a row of them."""
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # up to four bytes are kept within the tag
            yield kind & 0xFFFF, data[4:8]
            size = 0
        else:
            yield kind, data[8 : 8 + size]
        data = data[8 + size + (0 if kind == _MAT_PACKED else -size % 8) :]


def _flattened(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the arrays of numbers in a variable, naming those within a struct by their path."""
    if isinstance(value, Mapping) or getattr(getattr(value, "dtype", None), "names", None):
        for key in value if isinstance(value, Mapping) else value.dtype.names:
            yield from _flattened(f"{name} {key}".strip(), value[key])
    elif isinstance(value, np.ndarray | np.number | int | float):
        array = np.squeeze(value)
        if array.dtype.kind in "biufMm" and array.ndim <= 2:
            yield name, array.T if array.ndim == 2 and len(array) <= 4 < array.shape[1] else array


def _member_names(name: str, width: int) -> list[str]:
    stem, unit = split_unit(name)
    axes = {
        3: "ned" if re.search(r"vel.*ned", name, re.I) else "xyz",
        4: "xyzw" if "xyzw" in name else "wxyz",
    }
    return [
        f"{stem} {axis}" + (f" ({unit})" if unit else "")
        for axis in axes.get(width) or (f"column{i + 10}" for i in range(width))
    ]


class _ArrayTable:
    """The longest arrays of a file side by side. Single numbers, such as a rate, make the preamble."""

    doubt = ""
    imu: str | None = None

    def __init__(self, kind: str, stem: str, variables: dict[str, Any]) -> None:
        self.kind, self.stem = kind, stem
        arrays = dict(_flattened("", variables))
        self._rows = max((len(array) for array in arrays.values() if array.ndim), default=0)
        self.preamble = "\n".join(f"{name}: {array}" for name, array in arrays.items() if not array.ndim)
        long = {
            name: array.reshape(self._rows, -1)
            for name, array in arrays.items()
            if array.shape[:1] == (self._rows,) and self._rows
        }
        self.width = sum(array.shape[1] for array in long.values())
        if not 0 < self.width <= MOST_COLUMNS:
            raise InputError(
                f"it has {self.width:,} columns of numbers, not 1 to {MOST_COLUMNS:,}; samples go in rows"
            )
        self._columns = [column for array in long.values() for column in array.T]
        names = [
            member
            for name, array in long.items()
            for member in ([name] if array.shape[1] == 1 else _member_names(name, array.shape[1]))
        ]
        self.names = None if len(long) == 1 and self.width > 3 else names
        self.left_out = [name for name, array in arrays.items() if array.ndim and name not in long]

    def varies(self, column: int) -> bool:
        return len(np.unique(self._columns[column][:FIRST_ROWS])) > 1

    def tick(self, column: int) -> Unit | None:
        return tick_of(self._columns[column])

    def blocks(self, groups: Groups, main: str, report: Report) -> Iterator[Block]:
        if self.left_out:
            report.note(
                f"left out for being shorter than the rest: {printable(', '.join(self.left_out), 100)}"
            )
        for start in range(0, self._rows, BLOCK_ROWS):
            report.progress = min((start + BLOCK_ROWS) / self._rows, 1.0)
            columns = {
                i: self._columns[i][start : start + BLOCK_ROWS] for group in groups.values() for i in group
            }
            with library_errors(self.kind):
                block = block_of(columns, groups, main, start)
            yield block
