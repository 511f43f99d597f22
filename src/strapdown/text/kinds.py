"""Text with several kinds of row, one for each sensor: a dialect for each."""

import re
from collections import Counter

from strapdown.text.cells import COMMENT, NUMBER, SPACES, split
from strapdown.text.dialect import Dialect, find_dialect
from strapdown.text.names import sensor_named

_MOST_KINDS = 40


def find_kinds(lines: list[str]) -> list[Dialect]:
    """Return a dialect for each sensor, if a word in each row tells which it is of; or else none.

    A kind's header is a line that starts with its word, as "# Gyro,time,x,y,z", or else the file's own.
    """
    body = [(number, line) for number, line in enumerate(lines) if not re.match(COMMENT, line)]
    for separator in (",", "\t", ";", SPACES):
        rows = [(number, split(line[:2000], separator)) for number, line in body if separator in line]
        for column in range(4):
            tags = Counter(row[column] for _, row in rows if len(row) > column + 3 and _is_row(row))
            words = [
                tag for tag, count in tags.items() if count > 1 and re.fullmatch(r"\$?[^\W\d][\w .-]*:?", tag)
            ]
            groups = {tag: sensor_named(tag) for tag in words[:_MOST_KINDS]}
            if "gyro" in groups.values() and len(groups) > 1:
                sensors = [
                    tag for tag, group in groups.items() if group in ("gyro", "accel", "gravity", "mag")
                ]
                return [_dialect(lines, rows, separator, column, tag) for tag in sensors]
        if len(rows) > len(body) / 2:
            break
    return []


def _is_row(cells: list[str]) -> bool:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells[:8]) >= 3


def _dialect(
    lines: list[str], rows: list[tuple[int, list[str]]], separator: str, column: int, tag: str
) -> Dialect:
    own = [(number, row) for number, row in rows if row[column : column + 1] == [tag] and _is_row(row)]
    above = lines[: min(number for number, row in rows if _is_row(row))]
    headers = _headers_of(tag, separator, lines[: own[0][0]])
    others = {row[column] for _, row in rows[:: 1 + len(rows) // 200] if len(row) > column and _is_row(row)}
    shared = [
        line for line in above[-100:] if not any(_headers_of(other, separator, [line]) for other in others)
    ]
    dialect = find_dialect([*(headers[-1:] or shared), *(lines[number] for number, _ in own)], tag)
    if dialect.names and headers:
        dialect.names[0] = ""
    dialect.tag, dialect.tag_column, dialect.start = tag, column, own[0][0]
    dialect.preamble = "\n".join(above)
    return dialect


def _headers_of(tag: str, separator: str, lines: list[str]) -> list[str]:
    """Return the headers that start with a tag: lines of their own, comments, or quoted within comments."""
    heading = re.compile(rf"(?i)(?:^[#/% ]*|^[#/%].*[\s'])({re.escape(tag + separator)}.*?)'?\s*$")
    return [found[1] for line in lines if (found := heading.match(line[:2000].replace('"', "")))]
