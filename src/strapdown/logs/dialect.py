"""Working out from its first lines how a text file is written: encoding, separator, header and numbers."""

import codecs
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cache

from strapdown.errors import InputError
from strapdown.logs.table import MOST_COLUMNS
from strapdown.sensor.columns import count_known, split_unit

LONGEST_LINE = 1 << 20
"""Bytes; also how much of a file is looked at."""
FIRST_LINES = 2000
"""The data must start within so many lines."""
SPACES = " "
"""As a separator: any run of spaces and tabs."""
COMMENT = r"\s*(?:#|//|%)"
PADDING = " \t\r\x1a\ufeff\xa0\u202f"

_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_NUMBER = re.compile(
    r"[-+−]?(?:(?:\d+(?:[.,'’\xa0\u202f]\d+| \d{3})*[.,]?|[.,]\d+)(?:e[-+−]?\d+)?|nan|inf)", re.I
)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "mac_roman", "cp850", "gb18030", "cp932")
_SAMPLED = 100


@dataclass
class Dialect:
    """How one file is written."""

    separator: str = ","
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
    """The text that starts each row, where rows of other kinds come between."""
    rows: list[list[str]] = field(default_factory=list)
    """Some of the first rows."""

    def cells(self, column: int) -> list[str]:
        """Return the cells of one column in `rows` that are not empty."""
        return [row[column] for row in self.rows if column < len(row) and row[column]]


def find_encoding(head: bytes) -> str:
    """Return the encoding of text. Among code pages, which matter only to signs such as ° and µ, the one
    that spells the most units is taken."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > 0.4 * len(start) and start[1 - offset :: 2].count(0) < 0.05 * len(
            start
        ):
            return encoding
    if "\ufffd" not in head[: 1 << 16].decode("utf-8", "replace")[:-1]:
        return "utf-8"
    texts = {name: head[: 1 << 16].decode(name, "replace") for name in (*_CODE_PAGES, "utf-8")}
    return max(texts, key=lambda name: len(re.findall(r"[µμ][Ts]|[°º]/|s²", texts[name])))


def is_text(head: bytes) -> bool:
    """Return whether these first bytes are text, give or take some noise from a serial line."""
    text = head[:16384].decode(find_encoding(head), "replace").rstrip("\0")
    return bool(text) and len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", text)) < 0.03 * len(text) + 1


def is_plain(head: bytes) -> bool:
    """Return whether the later half of these first bytes is nothing but rows of numbers."""
    return b"\0" not in head and not head[len(head) // 2 :].translate(None, b"0123456789+-.eEnaN,; \t\r\n")


def cell_pattern(separator: str) -> str:
    """Return a regular expression for one cell with the separator after it, in which quotes are obeyed."""
    if separator == SPACES:
        return r'(?:"[^"]*"|[^ \t]+)[ \t]+'
    mark = re.escape(separator).replace("\\\t", r"\t")
    return rf'(?: *"(?:[^"]|"")*" *|[^{mark}]*){mark}'


@cache
def _cell_finder(separator: str) -> re.Pattern[str]:
    return re.compile(cell_pattern(separator))


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, without their quotes and padding."""
    if '"' in line:
        cells = [cell[:-1] for cell in _cell_finder(separator).findall(line + separator)]
    else:
        cells = line.split(None if separator == SPACES else separator)
    return [cell.strip(PADDING + '"') for cell in cells]


def find_dialect(lines: list[str]) -> Dialect:
    """Return the dialect of a file that starts with these lines."""
    body = [line for line in lines if (text := line.strip(PADDING)) and not text.startswith(("#", "//", "%"))]
    probe = [line[:2000] for line in body[:: 1 + len(body) // 20]]
    dialect = Dialect(max(_SEPARATORS, key=lambda mark: sum(_numbers(split(line, mark)) for line in probe)))
    rows = [split(line, dialect.separator) for line in (body[:: 1 + len(body) // _SAMPLED])[:_SAMPLED]]
    rows = [row for row in rows if _numbers(row[:3]) >= 2 or _numbers(row[:100]) >= 2]
    if not rows:
        raise InputError(f"there are no rows of numbers in it, or in its first {FIRST_LINES} lines")
    dialect.width = Counter(map(len, rows)).most_common(1)[0][0]
    if dialect.width > MOST_COLUMNS:
        raise InputError(
            f"it has {dialect.width:,} columns, and the limit is {MOST_COLUMNS:,}; samples go in rows"
        )
    dialect.rows = [row for row in rows if len(row) == dialect.width]
    _find_header(dialect, lines)
    _find_tag(dialect, body)
    _find_widths(dialect, rows)
    dialect.decimal_comma = _has_decimal_commas(dialect.rows[:: 1 + len(dialect.rows) // 30])
    return dialect


def _numbers(cells: list[str]) -> int:
    return sum(map(bool, map(_NUMBER.fullmatch, cells)))


def _filled(cells: list[str]) -> int:
    """Return how many cells there are up to the last that is not empty."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def _has_decimal_commas(rows: list[list[str]]) -> bool:
    """Let the numbers vote, but for those such as 1,234 whose one mark could be either kind."""
    marked = [
        cell for row in rows for cell in row[:100] if ("," in cell or "." in cell) and _NUMBER.fullmatch(cell)
    ]
    votes = 0
    for cell in [cell for cell in marked if not _GROUPED.fullmatch(cell)] or marked:
        last = cell[max(cell.rfind(","), cell.rfind("."))]
        votes += 1 if (last == ",") == (cell.count(last) == 1) else -1
    return votes > 0


def _find_header(dialect: Dialect, lines: list[str]) -> None:
    """Take as header the line above the data that names most channels, with the one below if that helps."""
    least = max(2, min(_numbers(row[:100]) for row in dialect.rows[:20]) // 2)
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
        elif below and name and not re.search(r"[^\d][)\]]$", name):
            names.append(f"{name} ({below.strip('()[]')})")
        else:
            names.append(name or below)
    return names


def _find_tag(dialect: Dialect, body: list[str]) -> None:
    """Notice a text tag that starts each row: the header may lack it, and other messages may have others."""
    tags = Counter(row[0] for row in dialect.rows)
    tag = tags.most_common(1)[0][0]
    if _NUMBER.fullmatch(tag) or not tag:
        return
    unnamed = dialect.names is not None and _filled(dialect.names) == _filled(dialect.rows[0]) - 1
    if dialect.names is not None and unnamed:
        dialect.names.insert(0, "")
    if tags[tag] < len(dialect.rows) / 5 or not re.search(r"[^\W\d]", tag) or re.search(r"\d:\d", tag):
        return
    starts = "".join("x" if line.lstrip(PADDING + '"').startswith(tag) else "-" for line in body)
    if starts.count("x-") > 1 and "-" * 10 not in starts.strip("-") and (unnamed or dialect.names is None):
        dialect.tag = tag
        dialect.rows = [row for row in dialect.rows if row[0] == tag]


def _find_widths(dialect: Dialect, rows: list[list[str]]) -> None:
    filled = max(map(_filled, dialect.rows[:: 1 + len(dialect.rows) // 30]))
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
