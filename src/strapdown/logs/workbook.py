"""Workbooks (.xlsx, .xls and .ods), through fastexcel: each sheet as the text of its export."""

import logging
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from strapdown._support.report import Report
from strapdown._support.source import Source, check_unpacked, needing
from strapdown.text.cells import NUMBER

_TOP_ROWS = 200  # within which the numbers must start


def is_workbook(path: Path, head: bytes) -> bool:
    """Return whether a file is a spreadsheet program's."""
    if head.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile, NotImplementedError, ValueError), zipfile.ZipFile(path) as archive:
            return (
                any(name.startswith("xl/workbook.") for name in archive.namelist())
                or b"opendocument.spreadsheet" in head[:100]
            )
    return head.startswith(b"\xd0\xcf\x11\xe0")


def sheets(path: Path) -> list[Source]:
    """Return each sheet that is not empty."""
    with needing("fastexcel", "a workbook"):
        import fastexcel

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_unpacked(sum(member.file_size for member in archive.infolist()), path.stat().st_size)
    logging.getLogger("fastexcel").setLevel(logging.ERROR)  # or it tells of every empty column
    book, found = fastexcel.read_excel(path.read_bytes()), []
    for name in book.sheet_names:
        if lines := _lines(book, name):
            found.append(Source.of_lines(name.replace(".", " "), partial(_given, lines)))
    return found


def _given(lines: list[str], report: Report) -> list[str]:
    return lines


def _lines(book: Any, name: str) -> list[str]:
    """Read the rows above the numbers as text, and the rest by type, which keeps every digit."""
    top = (
        book.load_sheet(name, header_row=None, skip_rows=0, n_rows=_TOP_ROWS, dtypes="string")
        .to_polars()
        .rows()
    )
    numeric = [sum(bool(NUMBER.fullmatch(cell or "")) for cell in row) for row in top]
    start = next((row for row, count in enumerate(numeric) if count >= max(*numeric, 1) * 0.6), len(top))
    lines = ["\t".join((cell or "").replace("\n", " ") for cell in row) for row in top[:start]]
    if start < len(top) or len(top) == _TOP_ROWS:
        body = book.load_sheet(name, header_row=None, skip_rows=start, schema_sample_rows=None).to_polars()
        lines += body.write_csv(separator="\t", include_header=False, quote_style="never").splitlines()
    return lines
