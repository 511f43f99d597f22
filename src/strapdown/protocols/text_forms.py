"""The two forms of a line of text, delimited and labelled, and how each is read once it is known."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.protocols.base import Reading
from strapdown.status import Status
from strapdown.text.columns import Columns, find_columns
from strapdown.text.labels import split_labelled

_DELIMITER = re.compile(r"\s*[,;|\t]\s*")
_DELIMITER_OR_SPACE = re.compile(r"\s*[,;|]\s*|\s+(?![(\[])")
_GLUED_TAG = re.compile(r"[A-Za-z][^:=,;|\t]*[:=] *(?=[-+\d])")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_VECTORS = ("gyro", "accel", "mag", "quaternion", "velocity")


class DamagedLine(Exception):
    """A line that was meant to be samples, and cannot be read. Its argument is how many."""


def cells_of(line: str) -> list[str]:
    """Return the cells of a line, whatever separates them, without a tag such as "imu:" on the first."""
    if tag := _GLUED_TAG.match(line):
        line = line[tag.end() :]
    cells = _DELIMITER.split(line)
    return cells if len(cells) >= 3 else _DELIMITER_OR_SPACE.split(line)


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number and nothing else."""
    return _NUMBER.fullmatch(cell) is not None


def tag_of(cells: Sequence[str]) -> str:
    """Return the word with which a row starts, as in "IMU,1,2,3", if it does."""
    return cells[0] if cells[0].lstrip("$#")[:1].isalpha() and not is_number(cells[0]) else ""


def _stamp(cell: str) -> float:
    """Return a whole number as one, because a float cannot hold nanoseconds since 1970."""
    return int(cell) if cell.isdecimal() and len(cell) <= 19 and int(cell) < 2**63 else float(cell)


def _reading(cells: Sequence[str], columns: Columns) -> Reading:
    """Return the reading in a row. A slower sensor's cells may be empty; other faults raise ValueError."""
    found = {}
    for group in _VECTORS:
        if (places := columns.indices.get(group)) and (group == "gyro" or cells[places[0]]):
            found[group] = [float(cells[place]) for place in places]
    time = _stamp(cells[places[0]]) if (places := columns.indices.get("time")) else None
    return Reading(
        found["gyro"],
        found.get("accel"),
        found.get("mag"),
        time if time is None or abs(time) < 1e30 else math.nan,
        attitude=found.get("quaternion"),
        velocity=found.get("velocity"),
    )


class Delimited:
    """Rows with as many cells as `example`, and the same tag if it has one."""

    def __init__(self, example: Sequence[str], columns: Columns, header: str | None) -> None:
        self.columns = columns
        self._width, self._tag, self._header = len(example), tag_of(example), header
        self._restarted = False

    def read(self, line: str) -> Reading | None:
        """Return the line's reading, or None for a message between the rows."""
        cells = cells_of(line)
        ours = not self._tag or cells[0] == self._tag
        if ours and len(cells) == self._width:
            try:
                reading = _reading(cells, self.columns)
            except ValueError:
                pass
            else:
                restarted, self._restarted = self._restarted and reading.time is None, False
                return reading._replace(flags=Status.GAP) if restarted else reading
        self._restarted |= line == self._header
        if ours and 2 * sum(map(is_number, cells)) >= len(cells):
            raise DamagedLine(math.ceil(len(cells) / self._width))
        return None


class Labelled:
    """Named numbers, on one line or several.

    A sample is complete once all of `names` that are in use have come. Slower sensors join in as they come.
    """

    def __init__(self, names: Sequence[str], columns: Columns, options: InputOptions) -> None:
        self.columns = columns
        self._options = options
        self._names = list(names)
        self._regular = {names[place] for places in columns.indices.values() for place in places}
        self._values: dict[str, str] = {}
        self._one_line = False
        self._meet = lru_cache(maxsize=64)(self._look_for_sensors)

    def read(self, line: str) -> Reading | None:
        """Return the reading that this line completes, if any."""
        names, cells = split_labelled(line)
        values = {name: cell for name, cell in zip(names, cells, strict=True) if name}
        self._meet(names)
        regular = self._regular.intersection(values)
        if regular and len(values) < sum(map(bool, names)):
            self._values = {}
            raise DamagedLine(2)  # one was cut, and ran into the next
        if self._one_line and regular and regular != self._regular:
            raise DamagedLine(1)
        self._values |= {name: values[name] for name in self._names if name in values}
        if not self._regular <= self._values.keys():
            return None
        self._one_line = regular == self._regular
        cells, self._values = [self._values.get(name, "") for name in self._names], {}
        try:
            return _reading(cells, self.columns)
        except ValueError:
            raise DamagedLine(1) from None

    def _look_for_sensors(self, names: tuple[str, ...]) -> None:
        """Take up a sensor that is printed too seldom to have been seen at the start."""
        new = [name for name in dict.fromkeys(names) if name and name not in self._names]
        if self._options.columns or len(new) < 3:
            return
        try:
            found = find_columns(new, imu=self._options.imu)
        except InputError:
            return
        for group in ("mag", "quaternion", "velocity"):
            if group in found.indices and group not in self.columns.indices:
                places = found.indices[group]
                self.columns.indices[group] = tuple(range(len(self._names), len(self._names) + len(places)))
                self._names += [new[place] for place in places]
