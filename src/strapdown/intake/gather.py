"""Joining a log's blocks while it is still being read."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from strapdown._support.memory import fitting_in_memory
from strapdown._support.report import Report
from strapdown.samples import SCALARS, VECTORS, Samples

_ARRAYS = ("time", *VECTORS, *SCALARS)
_ROW_BYTES = 80
_MOST_ROWS = 1 << 24  # room that is asked for on a guess


def gather(blocks: Iterable[Samples], report: Report) -> Samples:
    """Return what `Samples.concatenate` would, sooner and in half the memory.

    Each block is copied to its place as it comes, while the reader's threads parse the next. The room is
    a generous guess from the report's progress, which costs nothing until it is written to.
    """
    room: dict[str, Any] = {}
    parts: list[Samples] = []
    rows = 0
    for block in fitting_in_memory(
        blocks, report, _ROW_BYTES, "a log", "replay_many takes it block by block"
    ):
        arrays = {name: values for name in _ARRAYS if (values := getattr(block, name)) is not None}
        if not parts and report.progress and report.progress < 1:
            size = min(int(10 * len(block) / report.progress), _MOST_ROWS)
            room = {name: np.empty((size, *values.shape[1:])) for name, values in arrays.items()}
        plain = block.flags is None and block.reference is None and block.scored is None
        if not (plain and arrays.keys() == room.keys() and rows + len(block) <= len(room["time"])):
            room = {}
        place = slice(rows, rows := rows + len(block))
        for name, whole in room.items():
            whole[place] = arrays[name]
        parts.append(block.replace(**{name: whole[place] for name, whole in room.items()}))
    if not room:
        return Samples.concatenate(parts)
    return parts[0].replace(**{name: whole[:rows] for name, whole in room.items()})
