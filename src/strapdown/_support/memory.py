"""Refusing, before it starts, work that this machine's memory cannot hold."""

import math
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sized
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from strapdown._support.report import Report
from strapdown.errors import InputError

_Block = TypeVar("_Block", bound=Sized)

_TRIFLE = 1 << 26
_GROUPS = Path("/sys/fs/cgroup")


def check_memory(needed: float, what: str, mend: str) -> None:
    """Refuse `what` if it needs more bytes than are free."""
    if needed > _TRIFLE and needed > (free := free_memory()):
        raise _too_large(needed, free, what, mend)


def fitting_in_memory(
    blocks: Iterable[_Block], report: Report, row_bytes: int, what: str, mend: str = "use a shorter log"
) -> Iterator[_Block]:
    """Yield a log's blocks to one who keeps them, and refuse it as soon as its progress shows it too long."""
    rows, allowed = 0, 0.0
    for block in blocks:
        rows += len(block)
        expected = rows / (report.progress or 1)
        if expected * row_bytes > max(allowed, _TRIFLE):
            allowed = allowed or free_memory()
            if expected * row_bytes > allowed:
                raise _too_large(
                    expected * row_bytes, allowed, f"{what} of {expected:,.0f} rows or more", mend
                )
        yield block


def _too_large(needed: float, free: float, what: str, mend: str) -> InputError:
    return InputError(
        f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free; {mend}"
    )


def free_memory() -> float:
    """Return the bytes that this process may still take, or infinity if the system does not say."""
    if sys.platform == "win32":  # which refuses an allocation that it cannot back
        return math.inf
    import resource

    system, own = _figures(Path("/proc/meminfo")), _figures(Path("/proc/self/status"))
    if "MemAvailable" in system:
        room = [1024 * (system["MemAvailable"] + system.get("SwapFree", 0))]
    else:
        room = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room.append(limit - 1024 * own.get(used, 0))
    return max(min(*room, *(limit - 1024 * own.get("VmRSS", 0) for limit in _group_limits()), math.inf), 0)


def _figures(path: Path) -> dict[str, int]:
    return {name: int(size) for name, size in re.findall(r"(\w+):\s+(\d+) kB", _text(path))}


def _group_limits() -> Iterator[int]:
    """Yield the limits of the container or service that this process is in, by either version of cgroups."""
    for controller, group in re.findall(r":(memory|):/(.*)", _text(Path("/proc/self/cgroup"))):
        for folder in (Path(group), *Path(group).parents):
            name = "memory.limit_in_bytes" if controller else "memory.max"
            if (limit := _text(_GROUPS / controller / folder / name).strip()).isdecimal():
                yield int(limit)


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="replace")
    return ""
