"""The records of an ArduPilot DataFlash log, as one array a message.

The log describes its own messages, and pymavlink reads those descriptions. The records are found here, all
at once: pymavlink's own index gives up on the whole file, or ends the process, at one damaged description.
"""

import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strapdown._support.report import printable
from strapdown._support.source import needing
from strapdown.errors import InputError

HEADER = b"\xa3\x95"
FORMAT_TYPE, FORMAT_SIZE = 0x80, 89
_USED = re.compile(rb"FMT|PARM|GPS|GPA|ARSP|ATT|VIBE|(?:IMU|GYR|ACC|MAG)\d?|[XNE]KF[14]")
_CHUNK = 1 << 22
_PADDING = 528  # flash chips are written in pages, so a sound log may end in so many spare bytes


class DataFlash:
    """A log's messages by name. `damaged` counts the places where bytes had to be skipped."""

    def __init__(self, path: Path) -> None:
        self._bytes = np.memmap(path, np.uint8, "r")
        starts = self._headers()
        self._layouts: dict[str, tuple[int, np.dtype[Any], dict[str, float]]] = {}
        sizes = np.zeros(256, np.intp)
        sizes[FORMAT_TYPE] = FORMAT_SIZE
        for start in starts[self._bytes[starts + 2] == FORMAT_TYPE].tolist():
            self._describe(bytes(self._bytes[start : start + FORMAT_SIZE]), sizes)
        self._starts = self._whole_records(starts, sizes)
        self._types = self._bytes[self._starts + 2]
        skipped = self._starts[1:] - (self._starts + sizes[self._types])[:-1]
        self.damaged = int(np.count_nonzero(skipped))

    def __getitem__(self, name: str) -> dict[str, NDArray[Any]]:
        """Return each field of a message, scaled to its unit. A message that never occurs has none."""
        if name not in self._layouts:
            return {}
        kind, layout, factors = self._layouts[name]
        if not len(starts := self._starts[self._types == kind]):
            return {}
        for field in layout.names or ():
            if (layout[field].kind == "S") != (field in ("Name", "Message")):
                raise InputError(
                    f"its description of {name} is damaged: {printable(field)} has the wrong type"
                )
        bodies = np.lib.stride_tricks.sliding_window_view(self._bytes, layout.itemsize)[starts + 3]
        records = np.ascontiguousarray(bodies).view(layout)[:, 0]
        return {
            field: records[field] * factors[field] if field in factors else records[field]
            for field in layout.names or ()
        }

    def _headers(self) -> NDArray[np.intp]:
        found = [np.empty(0, np.intp)]
        for start in range(0, len(self._bytes) - 2, _CHUNK):
            chunk = self._bytes[start : start + _CHUNK + 2]
            found.append(start + np.flatnonzero((chunk[:-2] == HEADER[0]) & (chunk[1:-1] == HEADER[1])))
        return np.concatenate(found)

    def _describe(self, record: bytes, sizes: NDArray[np.intp]) -> None:
        """Learn a message from its FMT record, if that is sound: its fields must add up to its size."""
        with needing("pymavlink", "an ArduPilot log"):
            from pymavlink.DFReader import FORMAT_TO_STRUCT
        name, codes, labels = (
            text.split(b"\0")[0].decode("latin-1") for text in (record[5:9], record[9:25], record[25:])
        )
        fields = labels.split(",")
        if len(record) < FORMAT_SIZE or not name.isalnum() or not codes or len(set(fields)) != len(codes):
            return
        kind, size = record[3:5]
        if not set(codes) <= FORMAT_TO_STRUCT.keys():
            sizes[kind] = sizes[kind] or size  # of a newer firmware: it can still be stepped over
            return
        described = {field: FORMAT_TO_STRUCT[code] for field, code in zip(fields, codes, strict=False)}
        layout = np.dtype(
            [(field, f"S{c[:-1]}" if c.endswith("s") else f"<{c}") for field, (c, _, _) in described.items()]
        )
        if layout.itemsize + 3 == size and all(fields):
            sizes[kind] = size
            self._layouts[name] = kind, layout, {field: by for field, (_, by, _) in described.items() if by}

    def _whole_records(self, starts: NDArray[np.intp], sizes: NDArray[np.intp]) -> NDArray[np.intp]:
        """Return the headers that start a record. With no checksum, the proof is that another follows."""
        ends = starts + sizes[self._bytes[starts + 2]]
        followed = np.isin(ends, starts)
        last = (ends <= len(self._bytes)) & (ends > starts[-1:].sum()) & (ends > len(self._bytes) - _PADDING)
        sound = (ends > starts) & (followed | last)
        starts, ends = starts[sound], ends[sound]
        kept = np.ones(len(starts), bool)
        for index in np.flatnonzero(starts[1:] < np.maximum.accumulate(ends)[:-1]).tolist():
            before = index  # the header's bytes can also turn up inside a record
            while not kept[before]:
                before -= 1
            kept[index + 1] = starts[index + 1] >= ends[before]
        return np.compress(kept, starts)


def is_text_log(head: bytes) -> bool:
    """Return whether these are the first bytes of a log as a ground station writes it out."""
    return len(re.findall(rb"(?m)^FMT, *\d+, *\d+, *\w+,", head)) >= 2


class TextFlash:
    """The same messages from text, in which each line is one, already scaled to its units."""

    def __init__(self, path: Path) -> None:
        self._lines: dict[bytes, list[bytes]] = defaultdict(list)
        self._damaged: dict[str, int] = {}
        with path.open("rb") as file:
            for line in file:
                name, _, rest = line.partition(b",")
                if _USED.fullmatch(name) and rest.endswith(b"\n"):
                    self._lines[name].append(rest)
        described = (
            line.decode("latin-1").replace(" ", "").strip().split(",") for line in self._lines[b"FMT"]
        )
        self._fields = {cells[2]: cells[4:] for cells in described if len(cells) > 4}

    @property
    def damaged(self) -> int:
        """How many lines of the messages asked for were skipped."""
        return sum(self._damaged.values())

    def __getitem__(self, name: str) -> dict[str, NDArray[Any]]:
        """Return each field of a message. A message that never occurs has none."""
        fields, rows, lines = self._fields.get(name, []), [], self._lines[name.encode()]
        kinds: list[Any] = [bytes.strip if field == "Name" else float for field in fields]
        for line in lines:
            with suppress(ValueError):
                rows.append([kind(cell) for kind, cell in zip(kinds, line.split(b","), strict=True)])
        self._damaged[name] = len(lines) - len(rows)
        return {field: np.array(cells) for field, cells in zip(fields, zip(*rows, strict=True), strict=False)}
