"""Parquet, a slice at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strapdown._support.report import Report
from strapdown._support.source import check_unpacked
from strapdown.errors import InputError
from strapdown.intake.readings import AIDS, Block
from strapdown.intake.units import Unit
from strapdown.intake.unwrap import NO_STAMP
from strapdown.text.dates import find_stamps
from strapdown.text.names import member_names
from strapdown.text.table import (
    BLOCK_ROWS,
    FIRST_ROWS,
    MOST_COLUMNS,
    Groups,
    Table,
    block_of,
    library_errors,
    tick_of,
)


class ParquetTable(Table):
    """A `Table` in a Parquet file. A null cell is an empty one."""

    kind = "Parquet"

    def __init__(self, path: Path) -> None:
        self.stem, self._size = path.stem, path.stat().st_size
        self._frame = pl.scan_parquet(path, glob=False)
        for name, kind in self._frame.collect_schema().items():  # a vector in one column
            if isinstance(kind, pl.Struct):
                self._frame = self._frame.unnest(name, separator=".")
            elif isinstance(kind, pl.List | pl.Array):
                cells = pl.col(name).cast(pl.List(kind.inner)).list
                width = self._frame.head(FIRST_ROWS).select(cells.len().max()).collect().item()
                members = member_names(name, width) if width in (3, 4) else []
                parts = {member: cells.get(i, null_on_oob=True) for i, member in enumerate(members)}
                self._frame = self._frame.with_columns(**parts)
        self._rows: int = self._frame.select(pl.len()).collect().item()
        self.names = self._frame.collect_schema().names()
        self.width = len(self.names)
        if self.width > MOST_COLUMNS:
            raise InputError(f"it has {self.width:,} columns, and the limit is {MOST_COLUMNS:,}")

    def first(self, column: int) -> list[Any]:
        with library_errors(self.kind):
            series = self._slice([column], 0, FIRST_ROWS)[0].drop_nulls()
            return [] if series.dtype.is_nested() else series.to_physical().to_list()

    def tick(self, column: int) -> Unit | None:
        with library_errors(self.kind):
            series = self._slice([column], 0, FIRST_ROWS)[0].drop_nulls()
        if series.dtype.is_numeric() or series.dtype.is_temporal():
            return tick_of(_numbers(series, time=True))
        stamps = find_stamps(series.cast(str).to_list())
        return stamps.tick if stamps else None

    def blocks(self, groups: Groups, main: str, report: Report) -> Iterator[Block]:
        wanted = sorted({column for group in groups.values() for column in group})
        check_unpacked(self._rows * len(wanted), self._size)
        (clock,) = groups.get("time", (None,))
        with library_errors(self.kind):
            stamps = None
            if clock is not None and (first := self._slice([clock], 0, FIRST_ROWS)[0]).dtype == pl.String:
                stamps = find_stamps(first.drop_nulls().to_list())
            for start in range(0, self._rows, BLOCK_ROWS):
                series = dict(zip(wanted, self._slice(wanted, start, BLOCK_ROWS), strict=True))
                if stamps and clock is not None:
                    series[clock] = series[clock].to_frame().select(stamps.parse(pl.first())).to_series()
                for (at,) in (groups[name] for name in AIDS if name in groups):
                    series[at] = series[at].cast(pl.Float64, strict=False)
                block = block_of(
                    {i: _numbers(one, time=i == clock) for i, one in series.items()}, groups, main, start
                )
                block["idle"] = np.logical_and.reduce([series[i].is_null().to_numpy() for i in groups[main]])
                report.progress = min((start + BLOCK_ROWS) / self._rows, 1.0)
                yield block

    def _slice(self, columns: list[int], start: int, rows: int) -> list[pl.Series]:
        return self._frame.select(pl.nth(columns)).slice(start, rows).collect().get_columns()


def _numbers(series: pl.Series, *, time: bool) -> NDArray[Any]:
    if time and series.dtype == pl.Time:
        series = series.cast(pl.Duration("ns"))
    if time and series.dtype.is_integer():
        return series.cast(pl.Int64).fill_null(NO_STAMP).to_numpy()
    return (series if time and series.dtype.is_temporal() else series.cast(pl.Float64)).to_numpy()
