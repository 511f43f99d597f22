"""What an output may replace: an earlier result, but never an input, a recording or a log."""

import os
import re
import stat
import sys
import time
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Literal, TextIO

from strapdown._support.files import AnyPath, is_packed_name, real_path
from strapdown._support.source import Source
from strapdown.errors import InputError
from strapdown.outputs.bag import is_replayed
from strapdown.outputs.recording import SIMULATED, TITLE

Content = Literal["result", "replayed bag", "note", "simulation", "recording", "log"]

_PRECIOUS: dict[Content, str] = {
    "simulation": "it is a recording",
    "recording": "it is a recording",
    "log": "it looks like a log, and is no earlier result",
}
_HEAD_BYTES = 1 << 16
_RESULT_OPENINGS = re.compile(rb"\x89PNG|\xff\xd8\xff|%PDF|<\?xml|<svg|<testsuite|/\* An IMU calibration, ")
_ATTITUDE_NAMES = re.compile(
    r"(?i)(?!.*(?:gyr|acc(?!eleration_\w_m_s2)|\bg_?x\b)).*time_s\W+heading_deg\W+elevation_deg\W+bank_deg"
)
_NUMBER = re.compile(r"\d[\d.]*")
_FEWEST_NUMBERS = 8  # two rows of a time and three rates


def check_outputs(
    outputs: Iterable[AnyPath | None],
    inputs: Iterable[AnyPath | None] = (),
    *,
    simulated: bool = False,
    recording: AnyPath | None = None,
) -> None:
    """Refuse, before any work, outputs that cannot be made or would land on data or on each other.

    `simulated` outputs may replace an earlier simulation. `recording` is one more output, whose writer
    calls `set_aside`.
    """
    named = [path for path in inputs if path is not None]
    read = {_identity(path, sys.stdin) for path in named}
    written: set[object] = set()
    for output in (path for path in (*outputs, recording) if path is not None):
        _check_place(output)
        identity, content = _identity(output, sys.stdout), None if str(output) == "-" else content_of(output)
        if identity and (
            identity in read
            or (content not in (None, "result", "replayed bag") and identity in _members(named))
        ):
            reason = "it is an input"
        elif identity and identity in written:
            reason = "it is another output"
        elif content in _PRECIOUS and output is not recording and not (simulated and content == "simulation"):
            reason = _PRECIOUS[content]
        else:
            written.add(identity)
            continue
        name = "the file on standard output" if str(output) == "-" else output
        raise InputError(f"will not write over {name}: {reason}; name another file")


def set_aside(path: AnyPath) -> Path | None:
    """If there is a recording or a log here, add the time of its last change to its name, and return that."""
    if content_of(path) not in _PRECIOUS:
        return None
    old = real_path(path)
    suffix = "".join(old.suffixes[-1 - is_packed_name(old) :])
    changed = time.strftime("%Y-%m-%d_%H%M%S", time.localtime(old.stat().st_mtime))
    stem = f"{old.name.removesuffix(suffix)}.{changed}"
    names = (old.with_name(f"{stem}{f'_{number}' * (number > 1)}{suffix}") for number in count(1))
    return old.rename(next(name for name in names if not os.path.lexists(name)))


def content_of(path: AnyPath) -> Content | None:
    """Return what a file holds, or None if there is no such file.

    Logs come in more forms than can be listed, and some are read only with flags. So whatever is not
    one of our results, nor text with hardly a number in it, is taken for one.
    """
    if not Path(path).is_file():
        return None
    try:
        head = _head(Path(path))
    except (OSError, InputError):
        return "log"
    if _RESULT_OPENINGS.match(head) or (head.startswith(b"RRF") and b"strapdown" in head[:400]):
        return "result"
    if head.startswith(b"\x89MCAP"):
        return "replayed bag" if is_replayed(Path(path)) else "log"
    text = _parquet_names(Path(path)) if head.startswith(b"PAR1") else head.decode("utf-8-sig", "replace")
    if TITLE in text[:400]:
        return "simulation" if f"# comment: {SIMULATED}" in text else "recording"
    if _ATTITUDE_NAMES.match(text[:1000]):
        return "result"
    if b"\0" in head or "\ufffd" in text[:100] or len(head) == _HEAD_BYTES:
        return "log"
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        if tomllib.loads(text):
            return "note"
    return "log" if len(_NUMBER.findall(text)) >= _FEWEST_NUMBERS else "note"


def _head(path: Path) -> bytes:
    return Source.of_file(path).head(_HEAD_BYTES)


def _parquet_names(path: Path) -> str:
    import polars as pl

    with suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError), path.open("rb") as file:
        return ",".join(pl.scan_parquet(file).collect_schema())
    return ""


def _check_place(output: AnyPath) -> None:
    if str(output) == "-":
        return
    try:
        if stat.S_ISDIR(Path(output).stat().st_mode):
            raise InputError(f"cannot write {output}: it is a folder; name a file")
    except (FileNotFoundError, NotADirectoryError):
        if not (folder := Path(output).parent).is_dir():
            raise InputError(f"cannot write {output}: there is no folder {folder}") from None
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None


def _identity(path: AnyPath, standard: TextIO) -> object:
    """Return what is equal for all names of one file. For "-" it is None, unless that is a file too."""
    try:
        found = os.fstat(standard.fileno()) if str(path) == "-" else Path(path).stat()
    except (OSError, ValueError):
        return None if str(path) == "-" else os.path.normcase(real_path(path))
    if (str(path) == "-" and not stat.S_ISREG(found.st_mode)) or str(path) == os.devnull:
        return None
    return (found.st_dev, found.st_ino) if found.st_ino else os.path.normcase(real_path(path))


def _members(inputs: list[AnyPath]) -> Iterator[object]:
    for path in inputs:
        for folder, _, names in os.walk(path):
            yield from (_identity(Path(folder, name), sys.stdin) for name in names)
