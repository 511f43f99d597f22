"""Lines of text as a sketch prints them: delimited, with or without a header, or labelled."""

import math
import re
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from strapdown._support.report import Report, printable
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Claims, Place
from strapdown.protocols.base import Decoder, Reading
from strapdown.status import Status
from strapdown.text.aids import Aids, find_aids
from strapdown.text.cells import COLOUR, NUMBER
from strapdown.text.columns import Columns, find_columns, header_differs, listed
from strapdown.text.lines import DamagedLine, Delimited, Labelled, count_alike, forms_of
from strapdown.text.names import count_known
from strapdown.text.nmea import ONLY_SENTENCES, Sentences

_LINE_END = re.compile(rb"[\r\n]")
_LAST_NUMBER = re.compile(r"\d(\.\d*)?\D*$")
_UP_TO_NOISE = re.compile(r".*[\x00-\x08\x0b-\x1f\x7f-\x9f\xf8\xfe\xff]", re.DOTALL)
_LONGEST_LINE, _LINES_KEPT = 2048, 100
_ROWS_TO_SETTLE, _ROWS_TO_CONVINCE, _ROWS_TO_GIVE_UP = 3, 10, 60


class TextDecoder(Decoder):
    """Holds the first lines until a few agree on a form, then reads those of that form and skips the rest.

    Text has no checksum, so a changed digit goes unseen; a line of the wrong shape does not.
    """

    title = "text"
    bauds = (115200, 9600)

    def __init__(self, options: InputOptions | None = None, report: Report | None = None) -> None:
        super().__init__(options, report)
        self.form: Delimited | Labelled | None = None
        self._columns, self._known = Columns(), 0
        self._aids, self._nmea = Aids(), Sentences(self.report)
        self._problem = ""
        self._headers: list[str] = []
        self._lines: deque[str] = deque(maxlen=_LINES_KEPT)
        self._partial = b""
        self._overlong = False
        self._joined = True  # the next line may have lost its start
        self._first: str | None = None
        self._last = ""
        self._missed = 0
        self._started = self._restarted = False

    @classmethod
    def recognises(cls, data: bytes, options: InputOptions | None = None) -> bool:
        try:
            return super().recognises(data, options)
        except InputError:
            return True  # rows of numbers, and the user is to be told what they lack

    @property
    def convinced(self) -> bool:
        return self.form is not None or count_alike(self._lines) >= _ROWS_TO_CONVINCE

    @property
    def held(self) -> int:
        return len(self._partial) + sum(map(len, self._lines))

    def feed(self, data: bytes) -> list[Reading]:
        *lines, rest = _LINE_END.split(self._partial + data)
        readings: list[Reading] = []
        for line in lines:
            if 0 < len(line) <= _LONGEST_LINE and not self._overlong:
                readings += self._take(_clean(line))
            self._overlong = self._joined = False
        self._overlong |= len(rest) > _LONGEST_LINE
        self._partial = b"" if self._overlong else rest
        return readings

    def finish(self) -> list[Reading]:
        line = _clean(self._partial)
        readings = self._take(line) if _ends_alike(line, self._last) else []
        if self.form is None and self._lines:
            readings += self._settle(rows=1)
        self._partial, self._overlong, self._joined = b"", False, True
        return readings

    def why_no_readings(self) -> str:
        if self._nmea.seen and not self._last:
            return ONLY_SENTENCES
        last = f"; the last was '{printable(self._last, 70)}'" if self._last else ""
        return self._problem or f"no line of text holds gyro readings{last}"

    def _take(self, line: str) -> list[Reading]:
        if "$" in line and self._nmea.take(line):
            return []
        self._last = line
        if self.form is not None:
            return [] if self._joined and isinstance(self.form, Delimited) else self._read(self.form, [line])
        if noise := _UP_TO_NOISE.match(line):  # a header often follows the noise of a reset at once
            line = line[noise.end() :]
        if len(line) < 4:
            return []
        if self._joined:
            self._first = line
        self._lines.append(line)
        readings = self._settle(_ROWS_TO_SETTLE)
        if self.form is None and self._problem and count_alike(self._lines) >= _ROWS_TO_GIVE_UP:
            raise InputError(self._problem)
        return readings

    def _settle(self, rows: int) -> list[Reading]:
        """Take the form that so many lines share, if there is one with a gyro, and read the lines held."""
        lines = list(self._lines)
        self.form = form = next(filter(self._takes, forms_of(lines, rows, self.options.imu)), None)
        if form is None:
            return []
        self.claims = _claims(self._columns, located="latitude" in self._aids.columns or self._nmea.seen)
        self._columns.tell(self.report)
        self._aids.tell(self.report)
        self._lines.clear()
        if isinstance(form, Labelled):
            form.regular = {form.names[at] for group in self._columns.indices.values() for at in group}
            self._known = len(form.names)
        else:
            self._headers = [line for line in lines if count_known(form.dialect.split(line)) >= 3]
            if lines[0] is self._first and _starts_cut(
                [form.dialect.split(line)[0] for line in lines[:3]], self._columns
            ):
                del lines[0]
        return self._read(form, lines)

    def _takes(self, form: Delimited | Labelled) -> bool:
        """Find the columns of a form, and return whether they will do; if not, keep the reason."""
        row = form.dialect.rows[-1] if isinstance(form, Delimited) else ["0"] * form.width
        options, shown = self.options, printable(", ".join(form.names or row), 70)
        imu = None if isinstance(form, Delimited) and options.imu == form.dialect.tag else options.imu
        try:
            columns = find_columns(
                form.names, options.columns, imu=imu, increments=options.gyro_kind == "increment"
            )
            self._aids = find_aids(form.names or (), columns, options, lambda at: _numbers(row[at : at + 1]))
        except InputError as error:
            self._problem = str(error)
            return False
        if "gyro" not in columns.indices:
            lack = f"none of '{shown}' names a gyro" if form.names else f"rows like '{shown}' have no header"
            self._problem = (
                f"{lack};\nsay what the {form.width} columns hold, as in --columns t,gx,gy,gz,ax,ay,az"
            )
            return False
        if max(map(max, [*columns.indices.values(), *filter(None, columns.named.values())])) >= form.width:
            self._problem = f"--columns names more columns than the {form.width} that the device prints"
            return False
        columns.indices.pop("gravity", None)
        for group, rivals in columns.rivals.items():
            columns.notes.append(
                f"{group} from {listed(form.names or (), columns.indices[group][:1])}, of {len(rivals) + 1}"
            )
        if clock := columns.indices.get("time"):
            if options.rate is not None:
                columns.notes.append("the time column is not used, because --rate is given")
            if options.rate is not None or not NUMBER.fullmatch(row[clock[0]]):
                del columns.indices["time"]
        self._columns = columns
        return all(NUMBER.fullmatch(row[place]) for place in columns.indices["gyro"])

    def _read(self, form: Delimited | Labelled, lines: Iterable[str]) -> list[Reading]:
        readings = []
        for line in lines:
            self._restarted |= self._started and line in self._headers and "time" not in self._columns.indices
            try:
                if (cells := form.cells(line)) and (reading := self._reading(form, cells)):
                    readings.append(reading)
                    self._missed, self._started, self._restarted = 0, True, False
            except DamagedLine as damage:
                if self._started:
                    self.report.counts["damaged lines"] += 1
                    self._missed += damage.args[0]
        return readings

    def _reading(self, form: Delimited | Labelled, cells: list[str]) -> Reading | None:
        """Return the reading in a row. A slower sensor's cells may be empty."""
        if isinstance(form, Labelled) and len(cells) > self._known and not self.options.columns:
            self._look_for_sensors(form.names, cells)
        found: dict[str, Any] = {}
        try:
            for group, places in self._columns.indices.items():
                if group == "time":
                    found[group] = _stamp(cells[places[0]])
                elif group == "gyro" or cells[places[0]]:
                    found[group.replace("quaternion", "attitude")] = [float(cells[place]) for place in places]
        except ValueError:
            if (
                isinstance(form, Delimited)
                and form.names
                and self._started
                and header_differs(form.names, cells)
            ):
                raise InputError(
                    f"the device has printed another header, '{printable(', '.join(cells), 70)}'; "
                    "start again to follow it"
                ) from None
            form.reject(cells)
            return None
        if self._aids.columns or self._nmea.seen:
            found["aids"] = self._nmea.collect() | {
                name: number * scale
                for name, (at, scale) in self._aids.columns.items()
                for number in _numbers(cells[at : at + 1]) or [math.nan]
            }
        return Reading(**found, missed=self._missed, flags=Status.GAP if self._restarted else 0)

    def _look_for_sensors(self, names: list[str], cells: list[str]) -> None:
        """Take up a sensor that is printed too seldom to have been seen at the start."""
        self._known = len(names)
        with suppress(InputError):
            found = (columns := find_columns(names, imu=self.options.imu)).indices
            self._aids = find_aids(names, columns, self.options, lambda at: _numbers(cells[at : at + 1]))
            self._aids.tell(self.report)
            for group in found.keys() & {"mag", "quaternion", "velocity"}:
                self._columns.indices.setdefault(group, found[group])


def _numbers(cells: Sequence[str]) -> list[float]:
    try:
        return list(map(float, cells))
    except ValueError:
        return []


def _stamp(cell: str) -> float:
    """Return a whole number as one, because a float cannot hold nanoseconds since 1970."""
    stamp = int(cell) if cell.isdecimal() and len(cell) <= 19 and int(cell) < 2**63 else float(cell)
    return stamp if abs(stamp) < 1e30 else math.nan


def _starts_cut(cells: Sequence[str], columns: Columns) -> bool:
    """Return whether the first cell of all is unlike those under it, as when the port opened within it."""
    if len(cells) < 3 or not all(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", cell) for cell in cells):
        return False
    if columns.indices.get("time") != (0,):
        return cells[0].startswith(".") or ("." not in cells[0] and "." in cells[1] and "." in cells[2])
    first, second, third = map(float, cells)
    return not 0 <= second - first <= 10 * abs(third - second)


def _clean(line: bytes) -> str:
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("latin-1")  # a sketch's "°" or "µ", or else noise
    return (COLOUR.sub("", text) if "\x1b" in text else text).strip(" \x00\ufeff")


def _ends_alike(line: str, before: str) -> bool:
    """Return whether a line without its end stops with as many decimals as the last, and so is whole."""
    ours, theirs = _LAST_NUMBER.search(line), _LAST_NUMBER.search(before)
    return bool(ours and theirs and len(ours[1] or "") == len(theirs[1] or ""))


def _claims(columns: Columns, *, located: bool) -> Claims:
    units = columns.units
    return Claims(
        gyro_unit=units.get("gyro", ""),
        accel_unit=units.get("accel", ""),
        time_unit=units.get("time", ""),
        stamped="on arrival",
        axes=None,
        sense=None,
        basis="as the device prints",
        doubtful=True,
        place=Place(to_come=located),
    )
