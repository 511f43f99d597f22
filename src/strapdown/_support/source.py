"""The bytes of a file or of a member of a zip, unpacked as they are read and within limits."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import IO, Self

from strapdown._support.report import Report, printable
from strapdown.errors import InputError

ALWAYS_UNPACKED = 1 << 28
"""Bytes to which any packed file may grow."""
GREATEST_RATIO = 200
"""How many times its packed size a larger one may become. Logs of real sensors reach about ten."""

_PACKINGS = {rb"\x1f\x8b\x08": "gzip", rb"BZh[1-9]1AY&SY": "bz2", rb"\xfd7zXZ\x00": "lzma"}
"""The module for each magic number. Some builds of Python lack the last two, so none is imported early."""


def is_packed(head: bytes) -> bool:
    """Return whether these are the first bytes of a gzip, bzip2 or xz file."""
    return any(re.match(magic, head) for magic in _PACKINGS)


def check_unpacked(size: int, packed: int) -> None:
    """Refuse data that unpack to a size past the limit."""
    if size > max(ALWAYS_UNPACKED, GREATEST_RATIO * packed):
        raise InputError(
            f"it unpacks to over {ALWAYS_UNPACKED >> 20} MiB and over {GREATEST_RATIO} times its size; "
            "if it is a log, unpack it first"
        )


@dataclass(frozen=True)
class Source:
    """Something that can be read from its start any number of times."""

    name: str
    """The file's name, or the member's path within its folder or zip."""
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    size: int
    """Bytes that `open` gives."""
    stored: int
    """Bytes on the disk."""

    @classmethod
    def of_file(cls, path: Path, name: str | None = None) -> Self:
        size = path.stat().st_size
        return cls(name or path.name, lambda: path.open("rb"), size, size)

    @classmethod
    def of_member(cls, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Self:
        name = member.filename.replace("\\", "/")
        return cls(name, lambda: archive.open(member), member.file_size, member.compress_size)

    @classmethod
    def of_lines(cls, name: str, lines: Callable[[Report], Iterable[str]]) -> "Source":
        """Return a source of text that is made as it is read. `lines` keeps the report's progress up."""
        return _Made(name, io.BytesIO, 0, 0, lines)

    @property
    def stem(self) -> str:
        """The name without its folders and extensions."""
        return PurePosixPath(self.name).name.split(".")[0]

    def head(self, size: int) -> bytes:
        """Return the first bytes, unpacked."""
        return next(self.chunks(size, Report()), b"")

    def chunks(self, size: int, report: Report) -> Iterator[bytes]:
        """Yield the unpacked bytes, keeping `report.progress` up. A cut packed file yields what it holds."""
        check_unpacked(self.size, self.stored)
        try:
            with self.open() as stored, ExitStack() as stack:
                head = stored.read(10)
                stored.seek(0)
                module = next((name for magic, name in _PACKINGS.items() if re.match(magic, head)), None)
                file = stack.enter_context(import_module(module).open(stored)) if module else None
                total = 0
                while chunk := _unpacked(file, size, report) if file else _stored(stored, size):
                    check_unpacked(total := total + len(chunk), self.stored)
                    report.progress = min(stored.tell() / max(self.size, 1), 1.0)
                    yield chunk
        except Exception as error:  # each unpacker has errors of its own
            if isinstance(error, InputError) or getattr(error, "errno", None):
                raise
            raise InputError(
                f"cannot unpack {printable(self.name, 80)}: {printable(str(error), 80)}"
            ) from None


@dataclass(frozen=True)
class _Made(Source):
    lines: Callable[[Report], Iterable[str]]

    def chunks(self, size: int, report: Report) -> Iterator[bytes]:
        chunk = bytearray()
        for line in self.lines(report):
            chunk += f"{line}\n".encode(errors="replace")
            if len(chunk) >= min(size, 1 << 21):
                yield bytes(chunk)
                chunk.clear()
        if chunk:
            yield bytes(chunk)


def _stored(file: IO[bytes], size: int) -> bytes:
    """Read about so many bytes. A long read of a plain file ends with a line, which saves joining two."""
    if isinstance(file, io.BufferedReader) and size >= 1 << 21:
        start = file.tell()
        file.seek(start + size)
        size += len(file.readline(1 << 12))
        file.seek(start)
    return file.read(size)


def _unpacked(file: io.BufferedIOBase, size: int, report: Report) -> bytes:
    pieces = bytearray()
    try:
        while len(pieces) < size and (piece := file.read1(size - len(pieces))):
            pieces += piece
    except EOFError:
        report.warn("the packed file is cut short; what it holds was read")
    return bytes(pieces)


@contextmanager
def needing(library: str, what: str) -> Iterator[None]:
    """Turn the failed import of an optional library into the command that installs it."""
    try:
        yield
    except ImportError:
        raise InputError(f"reading {what} needs {library}: pip install {library}") from None
