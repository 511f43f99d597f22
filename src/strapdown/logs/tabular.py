"""The general reader: any table with a gyro in it, or several tables, whatever they are stored in."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from strapdown._support.report import Report
from strapdown._support.source import Source
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Readings
from strapdown.logs import recording
from strapdown.logs.arrays import array_tables, load_numpy
from strapdown.logs.delimited import DelimitedTable, first_lines
from strapdown.logs.hdf5 import load_hdf5
from strapdown.logs.json_text import is_json, json_parts
from strapdown.logs.matlab import load_mat
from strapdown.logs.workbook import is_workbook, sheets
from strapdown.text.aids import has_position
from strapdown.text.cells import find_encoding, is_plain, is_text
from strapdown.text.combine import combined
from strapdown.text.dialect import Dialect, NoRows, find_dialect
from strapdown.text.kinds import find_kinds
from strapdown.text.lines import labelled_form
from strapdown.text.names import count_known
from strapdown.text.nmea import ONLY_SENTENCES, Sentences, has_sentences
from strapdown.text.records import Record, echoed, labelled, stamped_lines, tabulated, text_lines
from strapdown.text.table import Table, library_errors

_HDF5 = b"\x89HDF\r\n\x1a\n"
_FIX_HEADER = re.compile(r"(?i)[#/% ]*((fix|gps|gnss|loc\w*|pos\w*)([,;\t]).*)")


def recognises(path: Path, head: bytes) -> bool:
    return is_container(path, head) or is_text(head)


def read(path: Path, options: InputOptions, report: Report) -> Iterator[Readings]:
    source = Source.of_file(path)
    if is_workbook(path, head := source.head(1 << 16)):
        with library_errors("workbook"):
            sources = sheets(path)
        if sources and recording.recognises(path, sources[0].head(1000)):
            return recording.read_source(sources[0], options, report)
        tables = _readable(sources, options.imu, "workbook")
    else:
        tables = _stored_tables(path, head) if is_container(path, head) else text_tables(source, options.imu)
    return combined({table.stem + " " * place: table for place, table in enumerate(tables)}, options, report)


def is_container(path: Path, head: bytes) -> bool:
    """Return whether a file holds tables, but not as text."""
    if head.startswith(b"PK\x03\x04"):
        return head[30 : 30 + int.from_bytes(head[26:28], "little")].endswith(b".npy") or is_workbook(
            path, head
        )
    matlab = head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")
    return matlab or head.startswith((b"PAR1", b"\x93NUMPY", _HDF5)) or is_workbook(path, head)


def _stored_tables(path: Path, head: bytes) -> list[Table]:
    if head.startswith(b"PAR1"):
        from strapdown.logs.parquet import ParquetTable

        with library_errors("Parquet"):
            return [ParquetTable(path)]
    kind = (
        "MATLAB file"
        if head.startswith(b"MATLAB")
        else "HDF5 file"
        if head.startswith(_HDF5)
        else "NumPy file"
    )
    with library_errors(kind):
        if head.startswith((_HDF5, b"MATLAB 7.3")):
            variables = load_hdf5(path)
        else:
            variables = load_mat(path, head) if head.startswith(b"MATLAB") else load_numpy(path, head)
        return array_tables(kind, path.stem, variables)


def text_tables(source: Source, imu: str | None) -> list[Table]:
    """Return the tables in a text: one, or one for each kind of row or record."""
    head = source.head(1 << 16)
    if is_json(text := head.decode(find_encoding(head), "replace")):
        sources, arrays = json_parts(source, text)
        stored: list[Table] = []
        with suppress(InputError):
            stored = array_tables("JSON", source.stem, arrays)
        return _readable(sources, imu, "JSON", stored)
    lines = first_lines(source)
    if has_sentences(text) and not any(map(str.strip, lines[1:-1] or lines)):
        raise InputError(ONLY_SENTENCES)
    if is_plain(head):
        return [DelimitedTable(source, find_dialect(lines, imu))]
    if sum(line.strip() == "---" for line in lines) > 1 and re.search(r"(?m)^ +x: ", text):
        return _readable(
            [tabulated(source.name, lambda report: echoed(text_lines(source, report)))], imu, "topic echo"
        )
    if kinds := find_kinds(lines):
        return _of_kinds(source, kinds, "delimited text") + _fixes(source, lines)
    bare = [line for _, line in stamped_lines(lines[-150:]) if line][-100:]
    if (form := labelled_form(bare, 3)) and count_known(form.names, bare=None) >= 3:
        nmea = has_sentences(text)

        def records(report: Report) -> Iterator[Record | None]:
            return labelled(text_lines(source, report), form.names, Sentences(report) if nmea else None)

        return _readable([tabulated(source.name, records)], imu, "labelled lines")
    dialect = find_dialect(lines, imu)
    return [DelimitedTable(source, dialect), *(_fixes(source, lines) if dialect.tag else ())]


def _fixes(source: Source, lines: list[str]) -> list[Table]:
    """Return a receiver's rows among other kinds, if they have a header. The first may be minutes in."""
    found = next(
        (one for one in map(_FIX_HEADER.match, lines) if one and has_position(one[1].split(one[3]))), None
    )
    if found is None:
        return []
    start, provided = found[2] + found[3], "provider" in found[1].lower()
    wanted = re.compile(re.escape(start) + "(?i:gps|gnss)" * provided)  # and not Android's network fixes
    rows = [line for line in text_lines(source, Report()) if wanted.match(line) and line != found[1]]
    with suppress(InputError):
        return _readable([Source.of_lines(found[2], lambda _: [found[1], *rows])], None, "delimited text")
    return []


def _readable(
    sources: Sequence[Source], imu: str | None, kind: str, more: Sequence[Table] = ()
) -> list[Table]:
    """Return those of the sources that are tables, and any `more`; or say why there is none."""
    tables: list[Table] = []
    refusals = [InputError(f"there is no table of numbers in this {kind}")]
    for source in sources:
        try:
            lines = first_lines(source)
            if kinds := find_kinds(lines):
                tables += _of_kinds(source, kinds, kind)
            else:
                tables.append(DelimitedTable(source, find_dialect(lines, imu), kind))
        except InputError as error:
            refusals += [] if isinstance(error, NoRows) else [error]
    if not (tables or more):
        raise refusals[-1]
    return [*tables, *more]


def _of_kinds(source: Source, dialects: Sequence[Dialect], kind: str) -> list[Table]:
    return [
        DelimitedTable(replace(source, name=re.sub(r"[^\w ]", " ", str(one.tag)).strip()), one, kind)
        for one in dialects
    ]
