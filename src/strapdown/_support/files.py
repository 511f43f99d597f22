"""Writing files so that a failure never leaves half of one, nor harms an input."""

import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from strapdown.errors import InputError, StrapdownError

AnyPath = str | os.PathLike[str]


def check_outputs(outputs: Iterable[AnyPath | None], inputs: Iterable[AnyPath] = ()) -> None:
    """Refuse, before any work, outputs that cannot be made or would land on an input or on each other."""
    taken = [(Path(path), "an input") for path in inputs if str(path) != "-"]
    for output in (Path(path) for path in outputs if path is not None and str(path) != "-"):
        if output.is_dir():
            raise InputError(f"cannot write {output}: it is a folder; name a file")
        if not output.parent.is_dir():
            raise InputError(f"cannot write {output}: there is no folder {output.parent}")
        for other, role in taken:
            if _same_file(output, other):
                raise InputError(f"will not write over {output}: it is {role}; name another file")
        taken.append((output, "another output"))


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()


def standard_output() -> IO[bytes]:
    """Return a buffer of our own. Under `python -u`, Python's may write a part of a block and not say so."""
    return open(sys.stdout.fileno(), "wb", closefd=False)


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` if all goes well."""
    target = Path(path)
    in_place = target.exists() and not target.is_file()  # a device or a pipe must not be replaced
    if not in_place:
        target = target.resolve()
    scratch = target.with_name(f".{secrets.token_hex(4)}.part{Path(path).suffix}")
    try:
        yield target if in_place else scratch
        if not in_place:
            scratch.replace(target)
    except (StrapdownError, BrokenPipeError):
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if not in_place:
            scratch.unlink(missing_ok=True)
