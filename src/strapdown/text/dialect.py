"""Working out from their first lines how rows of text are written: separator, header, tags and numbers."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from strapdown._support.report import printable
from strapdown.errors import InputError
from strapdown.text.cells import COMMENT, NUMBER, PADDING, SPACES, split
from strapdown.text.names import count_known, split_unit
from strapdown.text.table import MOST_COLUMNS

LONGEST_LINE = 1 << 20
"""Bytes; also how much of a file is looked at."""
FIRST_LINES = 2000
"""The data must start within so many lines."""
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_GLUED_TAG = r"(?m)^[A-Za-z][^:=,;|\t\n]*[:=] *(?=[-+\d])"
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_TAG_NAME = re.compile(
    r"(?i)(?:imu|sensor|device|node|unit|msg|message)[ _]?(?:id|name|no|num|number|type)?|id|tag|type"
)


class NoRows(InputError):
    """The text holds no table."""


@dataclass
class Dialect:
    """How the rows of one file or device are written."""

    separator: str = ","
    tidyings: list[tuple[str, str]] = field(default_factory=list)
    """What makes a line plain before it is split: regular expressions, each with its replacement."""
    decimal_comma: bool = False
    names: list[str] | None = None
    preamble: str = ""
    doubt: str = ""
    start: int = 0
    """How many lines come before the data."""
    width: int = 0
    """Cells in a usual row."""
    fewest: int = 0
    """Cells that a sound row has at least."""
    most: int = 0
    """Cells that a sound row fills at most."""
    tag: str | None = None
    """What marks the rows to read, where rows of other messages or other sensors come between."""
    tag_column: int = 0
    rows: list[list[str]] = field(default_factory=list)
    """Some of the first rows."""

    def tidy(self, line: str) -> str:
        """Return a line made plain."""
        for pattern, replacement in self.tidyings:
            line = re.sub(pattern, replacement, line)
        return line

    def split(self, line: str) -> list[str]:
        """Return the cells of a line as it came."""
        return split(self.tidy(line), self.separator)

    def cells(self, column: int) -> list[str]:
        """Return the cells of one column in `rows` that are not empty."""
        return [row[column] for row in self.rows if column < len(row) and row[column]]


def find_dialect(lines: list[str], imu: str | None = None) -> Dialect:
    """Return the dialect of a file that starts with these lines. `imu` picks one of several sensors."""
    body = [line for line in lines if (text := line.strip(PADDING)) and not text.startswith(("#", "//", "%"))]
    dialect = _find_separator([line[:2000] for line in _sampled(body, 2)])
    if dialect.tidyings:
        lines, body = ([dialect.tidy(line) for line in some] for some in (lines, body))
    rows = [split(line, dialect.separator) for line in _sampled(body, 12)]
    rows = [row for row in rows if _numbers(row[:3]) >= 2 or _numbers(row[:100]) >= 2]
    if not rows:
        raise NoRows(f"there are no rows of numbers in it, or in its first {FIRST_LINES} lines")
    dialect.width = Counter(map(len, rows)).most_common(1)[0][0]
    if dialect.width > MOST_COLUMNS:
        raise InputError(
            f"it has {dialect.width:,} columns, and the limit is {MOST_COLUMNS:,}; samples go in rows"
        )
    dialect.rows = [row for row in rows if len(row) == dialect.width]
    _find_header(dialect, lines)
    _find_tag(dialect, body)
    _find_sensor_column(dialect, imu)
    _find_widths(dialect, rows)
    dialect.decimal_comma = _has_decimal_commas(dialect.rows[:: 1 + len(dialect.rows) // 15])
    return dialect


def _find_separator(probe: list[str]) -> Dialect:
    """Return the separator that shows most numbers, and the tidyings after which there is nothing else."""

    def numbers(dialect: Dialect) -> int:
        return sum(_numbers(dialect.split(line)) for line in probe)

    best = max(map(Dialect, _SEPARATORS), key=numbers)
    glued, mixed = (_GLUED_TAG, ""), (r" *[;|\t] *", ",")  # as in "imu:1,2,3" and "1,2,3 | 4,5,6"
    for tidyings in [[glued], [mixed], [glued, mixed]][: 3 if best.separator == "," else 1]:
        tidied = Dialect(best.separator, tidyings)
        last = tidied.split(probe[-1]) if probe else []
        if _numbers(last[1:]) == _filled(last) - 1 and numbers(tidied) > numbers(best):
            best = tidied
    return best


def _sampled(lines: list[str], run: int) -> list[str]:
    """Return eight runs of lines from first to last. Single lines could keep step with a pattern."""
    return [
        line
        for start in range(0, len(lines), max(run, 1 + len(lines) // 8))
        for line in lines[start : start + run]
    ]


def _numbers(cells: list[str]) -> int:
    return sum(map(bool, map(NUMBER.fullmatch, cells)))


def _filled(cells: list[str]) -> int:
    """Return how many cells there are up to the last that is not empty."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def _has_decimal_commas(rows: list[list[str]]) -> bool:
    """Let the numbers vote, but for those such as 1,234 whose one mark could be either kind."""
    marked = [
        cell for row in rows for cell in row[:100] if ("," in cell or "." in cell) and NUMBER.fullmatch(cell)
    ]
    votes = 0
    for cell in [cell for cell in marked if not _GROUPED.fullmatch(cell)] or marked:
        last = cell[max(cell.rfind(","), cell.rfind("."))]
        votes += 1 if (last == ",") == (cell.count(last) == 1) else -1
    return votes > 0


def _find_header(dialect: Dialect, lines: list[str]) -> None:
    """Take as header the line above the data that names most channels, with the one below if that helps."""
    least = max(2, min(_numbers(row[:100]) for row in dialect.rows[:5]) // 2)
    above: list[tuple[int, list[str]]] = []
    data: list[int] = []
    for number, line in enumerate(lines):
        cells = split(line, dialect.separator)
        if len(cells) >= dialect.width / 2 and _numbers(cells[:100]) >= least and not re.match(COMMENT, line):
            data.append(number)
            if len(data) == 5:
                break
        elif len(cells := _header_cells(line, dialect)) > 1 and any(cells):
            above.append((number, cells))
    choices = []
    for (number, cells), (next_number, below) in zip(above[-50:], [*above[-50:][1:], (0, [])], strict=False):
        choices.append((number, cells))
        if below and abs(_filled(below) - _filled(cells)) <= 3:
            choices.append((next_number, _joined(cells, below)))
    best = max(reversed(choices), key=lambda choice: _merit(choice[1], dialect.width), default=None)
    dialect.start = data[0] if data else 0
    if best and (
        count_known(best[1]) >= 3
        or (_filled(best[1]) == _filled(dialect.rows[0]) and best[0] < dialect.start)
    ):
        dialect.names = best[1][: max(_filled(best[1]), min(dialect.width, len(best[1])))]
        dialect.start = next((number for number in data if number > best[0]), best[0] + 1)
    dialect.preamble = "\n".join(lines[: dialect.start])


def _merit(names: list[str], width: int) -> tuple[int, bool, int]:
    units = sum(bool(re.search(r"[)\]]$", name)) for name in names)
    return count_known(names), abs(len(names) - width) <= 1, units


def _header_cells(line: str, dialect: Dialect) -> list[str]:
    line = re.sub(r"^\W?\s*(?:#+|//+|% )\s*(?:(?:columns|fields|format)\s*:)?", "", line, flags=re.I)
    cells = split(line, dialect.separator)
    if len(cells) < dialect.width / 2:  # a header typed by hand may have its own separator
        cells = max(
            (split(line, mark) for mark in _SEPARATORS), key=lambda cells: len(cells) == dialect.width
        )
    if dialect.separator == SPACES and len(cells) > dialect.width:
        cells = re.findall(
            r"\S+(?: [XYZxyz]\b)?(?:\s*[(\[][^)\]]*[)\]])?", re.sub(r"(?<=\S)(?=[(\[]\D)", " ", line)
        )
    return cells[: MOST_COLUMNS + 1]


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Return names from two rows: names over units, or sensors over their axes."""
    names, sensor = [], ""
    for index, name in enumerate(upper + [""] * (len(lower) - len(upper))):
        below = lower[index] if index < len(lower) else ""
        if re.match(r"[XYZWxyzw]\b", below):
            sensor = name or sensor
            stem, unit = split_unit(sensor)
            names.append(f"{stem} {below} ({unit})" if unit else f"{stem} {below}")
        elif below.strip("-[]() ") and name and not re.search(r"[^\d][)\]]$", name):
            names.append(f"{name} ({below.strip('()[]')})")
        else:
            names.append(name or below)
    return names


def _find_tag(dialect: Dialect, body: list[str]) -> None:
    """Notice a text tag that starts each row: the header may lack it, and other messages may have others."""
    tags = Counter(row[0] for row in dialect.rows)
    tag = tags.most_common(1)[0][0]
    if NUMBER.fullmatch(tag) or not tag:
        return
    unnamed = dialect.names is not None and _filled(dialect.names) == _filled(dialect.rows[0]) - 1
    if dialect.names is not None and unnamed:
        dialect.names.insert(0, "")
    if tags[tag] < len(dialect.rows) / 5 or not re.search(r"[^\W\d]", tag) or re.search(r"\d:\d", tag):
        return
    starts = "".join("x" if line.lstrip(PADDING + '"').startswith(tag) else "-" for line in body)
    between = starts.count("x-") > 1 and "-" * 10 not in starts.strip("-")
    rivals = len(tags) > 1 and tags.most_common(2)[1][1] > tags[tag] / 2
    if between and not rivals and (dialect.names is None or unnamed or _TAG_NAME.fullmatch(dialect.names[0])):
        _keep_tag(dialect, 0, tag)


def _find_sensor_column(dialect: Dialect, imu: str | None) -> None:
    """Notice a column that tells apart the rows of several sensors, which must not be read as one."""
    columns = [index for index, name in enumerate(dialect.names or ()) if _TAG_NAME.fullmatch(name)]
    if not (dialect.names and dialect.names[0]) and re.fullmatch(r"\W?[A-Za-z]\w*\W?", dialect.rows[0][0]):
        columns.append(0)
    for column in columns if dialect.tag is None else ():
        cells = dialect.cells(column)
        tags = sorted(set(cells))
        changes = sum(one != other for one, other in pairwise(cells))
        rolling = len(tags) > 8 and (dialect.names or [""])[column].lower() == "id"  # a short counter
        if not rolling and 1 < len(tags) <= len(cells) / 4 and changes >= max(2 * len(tags), len(cells) / 8):
            if imu not in tags:
                listed = printable(", ".join(tags), 100)
                raise InputError(
                    f"column {column + 1} shows rows of several sensors ({listed}); pick one with --imu"
                )
            _keep_tag(dialect, column, str(imu))
            return


def _keep_tag(dialect: Dialect, column: int, tag: str) -> None:
    dialect.tag_column, dialect.tag = column, tag
    dialect.rows = [row for row in dialect.rows if row[column] == tag]


def _find_widths(dialect: Dialect, rows: list[list[str]]) -> None:
    filled = max(map(_filled, dialect.rows))
    dialect.most = dialect.width
    dialect.fewest = dialect.width - (filled < dialect.width)
    if dialect.names is None:
        return
    named = len(dialect.names)
    dialect.most = max(named, dialect.width)
    for width, count in Counter(map(len, rows)).items():  # rows may leave out a slow sensor's cells
        if count >= len(rows) / 5 and dialect.tag is None:
            dialect.fewest = min(dialect.fewest, width)
    if filled > named or (dialect.separator == SPACES and named > max(map(len, rows))):
        dialect.doubt = f"the header has {named} names, but the rows have {filled} cells"
