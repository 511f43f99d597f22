"""The general reader: any table with a gyro in it, as text, Parquet, .npz or .mat."""

from collections.abc import Iterator
from pathlib import Path

from strapdown._support.report import Report
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Readings
from strapdown.logs.containers import is_container, open_container
from strapdown.logs.sheet import Sheet, assemble
from strapdown.logs.source import Source
from strapdown.text.cells import is_text
from strapdown.text.table import Table


def recognises(path: Path, head: bytes) -> bool:
    return is_container(path, head) or is_text(head)


def read(path: Path, options: InputOptions, report: Report) -> Iterator[Readings]:
    sheet = Sheet(_open_table(path, options.imu), options)
    if not sheet.has("gyro"):
        raise InputError(_why_no_gyro(sheet))
    if sheet.layout.name and not sheet.has("accel"):
        report.warn(
            f"this file holds only the gyro of a {sheet.layout.name} recording; its folder may hold more"
        )
    yield from assemble(sheet, report)


def _open_table(path: Path, imu: str | None) -> Table:
    source = Source.of_file(path)
    if is_container(path, head := source.head(1024)):
        return open_container(path, head)
    from strapdown.logs.delimited import DelimitedTable

    return DelimitedTable(source, imu)


def _why_no_gyro(sheet: Sheet) -> str:
    if sheet.options.columns is not None:
        return "--columns names no gyro; it needs gx, gy and gz"
    if sheet.table.names is None:
        return (
            f"its {sheet.table.width} columns have no header; "
            "say what they hold with --columns, as in t,gx,gy,gz,ax,ay,az ('-' skips one)"
        )
    one_sensor = len(sheet.columns.indices.keys() - {"time"}) <= 1 and len(sheet.names) <= 8
    folder = "give the recording's whole folder or zip, or " if one_sensor else ""
    mend = f"{folder}name it with --columns gx=NAME,gy=NAME,gz=NAME"
    return f"there is no gyro among its columns ({sheet.describe()});\n{mend}"
