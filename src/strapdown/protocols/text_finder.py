"""Finding the form of a device's lines among its boot messages."""

import re
from collections import Counter
from collections.abc import Sequence

from strapdown._support.report import printable
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.protocols.text_forms import Delimited, Labelled, cells_of, is_number, tag_of
from strapdown.text.columns import Columns, find_columns
from strapdown.text.labels import split_labelled
from strapdown.text.names import count_known

_MOST_KINDS = 200
_UP_TO_NOISE = re.compile(r".*[\x00-\x08\x0b-\x1f\x7f-\x9f\xf8\xfe\xff]", re.DOTALL)


class FormFinder:
    """Counts the shapes and labels of the lines it is shown, and keeps the likeliest header."""

    def __init__(self, options: InputOptions) -> None:
        self.problem = ""
        """Why the rows seen so far cannot be read, if there are any."""
        self.most_alike = 0
        """The most rows of numbers that have had one shape."""
        self._options = options
        self._header: str | None = None
        self._shapes: Counter[tuple[int, str]] = Counter()
        self._labels: Counter[str] = Counter()
        self._row: list[str] = []

    def show(self, line: str) -> None:
        """Take note of one line."""
        if noise := _UP_TO_NOISE.match(line):  # a header often follows the noise of a reset at once
            line = line[noise.end() :]
        if len(line) < 4:
            return
        if len(self._shapes) + len(self._labels) > _MOST_KINDS:
            self._shapes.clear()
            self._labels.clear()
        names = split_labelled(line)[0]
        self._labels.update(dict.fromkeys(filter(None, names), 1))
        cells = cells_of(line)
        if sum(map(is_number, cells)) >= 3 or len(names) >= 3:
            self._row = cells
            self._shapes[len(cells), tag_of(cells)] += 1
            self.most_alike = max(self.most_alike, self._shapes[len(cells), tag_of(cells)])
        elif len(cells) >= 3 and count_known(cells) >= count_known(cells_of(self._header or "")):
            self._header = line

    def form(self, rows: int) -> Delimited | Labelled | None:
        """Return the form that at least so many lines share, if it has a gyro."""
        alike = bool(self._row) and self._shapes[len(self._row), tag_of(self._row)] >= rows
        header = self._header_names() if alike else None
        form: Delimited | Labelled | None = self._delimited(header) if header else None
        return form or self._labelled(rows) or (self._delimited(None) if alike and not header else None)

    def _header_names(self) -> list[str] | None:
        """Return the header's name for each cell of the rows, if it fits them."""
        if self._header is None:
            return None
        names = [name.strip("\"'") for name in cells_of(self._header.lstrip("#%/ "))]
        names, row = (cells if cells[-1] else cells[:-1] for cells in (names, self._row))
        if tag_of(row) and len(names) == len(row) - 1:
            names = ["", *names]
        return names if len(names) in (len(row), len(self._row)) else None

    def _labelled(self, rows: int) -> Labelled | None:
        most = max(self._labels.values(), default=0)
        names = [name for name, count in self._labels.items() if count >= max(0.6 * most, 1)]
        if most < rows or len(names) < 3:
            return None
        columns = self._columns(names, len(names), f"none of the labels {_listed(names)} names a gyro")
        return Labelled(names, columns, self._options) if columns else None

    def _delimited(self, names: list[str] | None) -> Delimited | None:
        row = self._row
        if sum(map(is_number, row)) < 3:
            return None
        lack = (
            f"the header {_listed(names)} names no gyro"
            if names
            else f"rows like {_listed(row)} have no header"
        )
        columns = self._columns(names, len(row), lack)
        if columns is None or not all(is_number(row[place]) for place in columns.indices["gyro"]):
            return None
        if "time" in columns.indices and not is_number(row[columns.indices["time"][0]]):
            del columns.indices["time"]
        return Delimited(row, columns, self._header)

    def _columns(self, names: Sequence[str] | None, width: int, lack: str) -> Columns | None:
        try:
            summed = self._options.gyro_kind == "increment"
            columns = find_columns(names, self._options.columns, imu=self._options.imu, increments=summed)
        except InputError as error:
            self.problem = str(error)
            return None
        if "gyro" not in columns.indices:
            self.problem = f"{lack};\nsay what the {width} columns hold, as in --columns t,gx,gy,gz,ax,ay,az"
        elif max(map(max, columns.indices.values())) >= width:
            self.problem = f"--columns names more columns than the {width} that the device prints"
        else:
            if self._options.rate is not None and "time" in columns.indices:
                del columns.indices["time"]
                columns.notes.append("the time column is not used, because --rate is given")
            return columns
        return None


def _listed(cells: Sequence[str]) -> str:
    return f"'{printable(', '.join(cells), 70)}'"
