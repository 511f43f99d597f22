"""Lines of text as a sketch prints them: delimited, with or without a header, or labelled."""

import re
from collections import deque
from collections.abc import Iterable, Sequence

from strapdown._support.report import Report, printable
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.protocols.base import Decoder, Layout, Reading
from strapdown.protocols.text_finder import FormFinder
from strapdown.protocols.text_forms import DamagedLine, Delimited, Labelled, cells_of, is_number
from strapdown.text.columns import Columns

_LINE_END = re.compile(rb"[\r\n]")
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_LAST_NUMBER = re.compile(r"\d(\.\d*)?\D*$")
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
        self._finder = FormFinder(self.options)
        self._lines: deque[str] = deque(maxlen=_LINES_KEPT)
        self._partial = b""
        self._overlong = False
        self._joined = True  # the next line may have lost its start
        self._first: str | None = None
        self._last = ""
        self._missed = 0
        self._started = False

    @classmethod
    def recognises(cls, data: bytes, options: InputOptions | None = None) -> bool:
        try:
            return super().recognises(data, options)
        except InputError:
            return True  # rows of numbers, and the user is to be told what they lack

    @property
    def convinced(self) -> bool:
        return self.form is not None or self._finder.most_alike >= _ROWS_TO_CONVINCE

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
        if self.form is None:
            readings += self._settle(rows=1)
        self._partial, self._overlong, self._joined = b"", False, True
        return readings

    def why_no_readings(self) -> str:
        last = f"; the last was '{printable(self._last, 70)}'" if self._last else ""
        return self._finder.problem or f"no line of text holds gyro readings{last}"

    def _take(self, line: str) -> list[Reading]:
        self._last = line
        if self.form is not None:
            return [] if self._joined and isinstance(self.form, Delimited) else self._read(self.form, [line])
        if self._joined:
            self._first = line
        self._lines.append(line)
        self._finder.show(line)
        readings = self._settle(_ROWS_TO_SETTLE)
        if self.form is None and self._finder.problem and self._finder.most_alike >= _ROWS_TO_GIVE_UP:
            raise InputError(self._finder.problem)
        return readings

    def _settle(self, rows: int) -> list[Reading]:
        """Take the form that so many lines share, if there is one, and read the lines held."""
        form = self.form = self._finder.form(rows)
        if form is None:
            return []
        self.layout = _layout(form.columns)
        for note in form.columns.notes:
            self.report.note(note)
        for warning in form.columns.warnings:
            self.report.warn(warning)
        lines = list(self._lines)
        self._lines.clear()
        cut = isinstance(form, Delimited) and lines[0] is self._first and _starts_cut(lines, form.columns)
        return self._read(form, lines[1:] if cut else lines)

    def _read(self, form: Delimited | Labelled, lines: Iterable[str]) -> list[Reading]:
        readings = []
        for line in lines:
            try:
                reading = form.read(line)
            except DamagedLine as damage:
                if self._started:
                    self.report.counts["damaged lines"] += 1
                    self._missed += damage.args[0]
                continue
            if reading is not None:
                if not self._started:
                    reading = reading._replace(flags=0)  # the first header is no reset
                readings.append(reading._replace(missed=self._missed) if self._missed else reading)
                self._missed, self._started = 0, True
        return readings


def _starts_cut(lines: Sequence[str], columns: Columns) -> bool:
    """Return whether the first cell of all is unlike those under it, as when the port opened within it."""
    cells = [cells_of(line)[0] for line in lines[:3]]
    if len(cells) < 3 or not all(map(is_number, cells)):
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
    return (_COLOUR.sub("", text) if "\x1b" in text else text).strip(" \x00\ufeff")


def _ends_alike(line: str, before: str) -> bool:
    """Return whether a line without its end stops with as many decimals as the last, and so is whole."""
    ours, theirs = _LAST_NUMBER.search(line), _LAST_NUMBER.search(before)
    return bool(ours and theirs and len(ours[1] or "") == len(theirs[1] or ""))


def _layout(columns: Columns) -> Layout:
    units = columns.units
    return Layout(
        gyro_unit=units.get("gyro"),
        accel_unit=units.get("accel"),
        time_unit=units.get("time"),
        axes=None,
        basis="as the device prints",
        improvised=True,
    )
