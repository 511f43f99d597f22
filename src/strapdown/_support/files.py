"""Writing files so that a failure never leaves half of one."""

import errno
import io
import os
import secrets
import select
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from strapdown.errors import InputError, StrapdownError

AnyPath = str | os.PathLike[str]


def real_path(path: AnyPath) -> Path:
    """Return the absolute path with its links followed. Unlike `Path.resolve`, it lets a loop of them be."""
    return Path(os.path.realpath(path))


def is_stream(path: AnyPath) -> bool:
    """Return whether this is standard output, a pipe or a device: something to write into, not to replace."""
    return str(path) == "-" or (Path(path).exists() and not Path(path).is_file())


def is_closed_pipe(error: BaseException | None) -> bool:
    """Return whether a write failed because its reader has left. Windows calls that an invalid argument."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None
    return isinstance(error, BrokenPipeError)


class Unbuffered(io.FileIO):
    """A file whose `write` writes all. Nothing is left for `close`, so that never waits for a pipe."""

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data)
        while rest:
            if (count := super().write(rest)) is None:  # another program has made the pipe non-blocking
                select.select([], [self], [])  # type: ignore[unreachable, unused-ignore]
            rest = rest[count or 0 :]
        return len(whole)


def open_output(path: AnyPath) -> Unbuffered:
    """Return a file to write to; "-" is standard output, which stays open."""
    if str(path) == "-":
        return Unbuffered(sys.stdout.fileno(), "w", closefd=False)
    return Unbuffered(path, "w")


def cannot_write(path: AnyPath, error: Exception) -> Exception:
    """Return the error to raise for one that was met in writing a file."""
    if isinstance(error, StrapdownError) or is_closed_pipe(error):
        return error
    name = "standard output" if str(path) == "-" else path
    return InputError(f"cannot write {name}: {getattr(error, 'strerror', None) or error}")


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` if all goes well.

    For a stream, yield the path itself.
    """
    target = None if is_stream(path) else real_path(path)
    scratch = target and target.with_name(f".{secrets.token_hex(4)}.part{Path(path).suffix}")
    try:
        yield scratch or Path(path)
        if scratch and target:
            scratch.replace(target)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        if scratch:
            with suppress(OSError):
                scratch.unlink()
