"""Delimited text, block by block.

A block in which every row is plain goes straight through polars' reader. Any other is taken apart cell by
cell, to the same numbers, and its damaged rows are skipped and counted.
"""

import codecs
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain
from typing import TypeVar

import numpy as np
import polars as pl

from strapdown.errors import InputError
from strapdown.logs.dialect import (
    COMMENT,
    FIRST_LINES,
    LONGEST_LINE,
    PADDING,
    SPACES,
    Dialect,
    cell_pattern,
    find_dialect,
    find_encoding,
    split,
)
from strapdown.logs.source import Source
from strapdown.logs.stamps import LONG_INTEGERS, Stamps, find_stamps
from strapdown.logs.table import Block, Groups
from strapdown.report import Report, printable
from strapdown.sensor.units import Unit

T = TypeVar("T")

CHUNK_BYTES = 1 << 22
_EMPTY = ["", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "-"]
_LISTED = 5  # damaged lines that are named
_HOPELESS = 100_000  # damaged rows after which a file that is mostly damage is not read to its end


class DelimitedTable:
    """A `Table` in CSV or its kin. With `whole_lines`, a last line that has no line end counts as cut."""

    kind = "delimited text"

    def __init__(self, source: Source, *, whole_lines: bool = False) -> None:
        self._source, self._whole_lines = source, whole_lines
        head = source.head(LONGEST_LINE + 2)
        self._encoding = find_encoding(head)
        text = head.decode(self._encoding, "replace")
        self._lone_returns = bool(re.search(r"\r[^\r\n]", text[: 1 << 16]))
        if self._lone_returns:
            text = re.sub(r"\r*\n|\r", "\n", text)
        *lines, rest = text.split("\n", FIRST_LINES)
        if len(head) <= LONGEST_LINE and len(lines) < FIRST_LINES:
            lines.append(rest)
        elif len(lines) < 3:
            raise _too_long(len(lines) + 1)
        self._dialect = dialect = find_dialect([line.strip("\r\0\ufeff") for line in lines])
        self.stem, self.names, self.width = source.stem, dialect.names, dialect.most
        self.preamble, self.doubt = dialect.preamble, dialect.doubt

    def varies(self, column: int) -> bool:
        return len(set(self._dialect.cells(column))) > 1

    def tick(self, column: int) -> Unit | None:
        stamps = find_stamps(self._dialect.cells(column))
        return stamps.tick if stamps else None

    def blocks(self, groups: Groups, main: str, report: Report) -> Iterator[Block]:
        stamps = find_stamps(self._dialect.cells(groups["time"][0])) if "time" in groups else None
        parser = _Parser(self._dialect, groups, main, stamps)
        for chunk, plain in _ahead(parser.plain, self._data(report)):
            if not chunk.endswith(b"\n") and self._is_cut(chunk, parser.columns):
                parser.cut = True
            else:
                yield parser.parse(chunk, plain, self._encoding if self._encoding[:3] != "utf" else "utf-8")
            if parser.damage.count > _HOPELESS:
                parser.damage.refuse_most(parser.rows)
        parser.damage.refuse_most(parser.rows)
        parser.tell(report)

    def _data(self, report: Report) -> Iterator[bytes]:
        """Yield whole lines from the first row on, and then any last line that has no end."""
        skip, rest = self._dialect.start, b""
        for chunk in self._plain_bytes(report):
            end = chunk.rfind(b"\n") + 1
            if len(rest) + (chunk.find(b"\n") if end else len(chunk)) > LONGEST_LINE:
                raise _too_long(None)
            if not end:
                rest += chunk
                continue
            lines, rest = rest + chunk[:end], chunk[end:]
            if skip:
                *skipped, lines = lines.split(b"\n", skip)
                skip -= len(skipped)
            if lines:
                yield lines
        if len(rest) > LONGEST_LINE:
            raise _too_long(None)
        if rest.strip(b" \t\r\x1a\xff") and not skip:
            yield rest

    def _plain_bytes(self, report: Report) -> Iterator[bytes]:
        """Yield the bytes with ASCII as ASCII, LF or CRLF as line ends, and a run of NULs as one mark."""
        wide = (
            codecs.getincrementaldecoder(self._encoding)("replace")
            if self._encoding[:5] in ("utf-1", "utf-3")
            else None
        )
        held = b""
        for chunk in self._source.chunks(CHUNK_BYTES, report):
            if wide:
                chunk = wide.decode(chunk).encode()
            if b"\0" in chunk:  # the unwritten end of a file on a memory card
                chunk = re.sub(rb"\0+", b"\x1a", chunk)
            if self._lone_returns:
                chunk = held + chunk
                held = b"\r" if chunk.endswith(b"\r") else b""
                chunk = chunk.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield chunk
        if held:
            yield b"\n"

    def _is_cut(self, line: bytes, columns: list[int]) -> bool:
        """Return whether a last line with no end has lost cells, or digits from a number that is read."""
        cells = split(line.decode("utf-8", "replace"), self._dialect.separator)
        if self._whole_lines or len(cells) < self._dialect.fewest:
            return not re.match(COMMENT, cells[0] if cells else "")
        earlier = self._dialect.cells(len(cells) - 1)
        if len(cells) - 1 not in columns or not earlier or line.endswith(b"\r"):
            return False
        decimals = sorted(len(re.sub(r"^[^.,]*[.,]?", "", cell)) for cell in earlier)
        spread = (
            decimals[-1] - decimals[len(decimals) // 10]
        )  # where zeros are trimmed, a digit or two means nothing
        return len(re.sub(r"^[^.,]*[.,]?", "", cells[-1])) < decimals[0] - min(spread, 2)


def _ahead(work: Callable[[bytes], T], chunks: Iterator[bytes]) -> Iterator[tuple[bytes, T]]:
    """Yield each chunk with the result of working on it, while threads are busy with the next two."""
    with ThreadPoolExecutor(2) as pool:
        waiting: deque[tuple[bytes, Future[T]]] = deque()
        for chunk in chain(chunks, [b""]):
            if chunk:
                waiting.append((chunk, pool.submit(work, chunk)))
            while len(waiting) > (2 if chunk else 0):
                first, result = waiting.popleft()
                yield first, result.result()


def _too_long(line: int | None) -> InputError:
    where = f"line {line}" if line else "a line"
    return InputError(
        f"{where} is longer than the limit of {LONGEST_LINE >> 20} MiB; a table has a sample a line"
    )


@dataclass
class _Damage:
    count: int = 0
    lines: list[int] = field(default_factory=list)
    example: str = ""

    def add(self, rows: pl.DataFrame) -> None:
        self.count += len(rows)
        self.example = self.example or (printable(rows["text"][0], 60) if len(rows) else "")
        self.lines += rows["line"].head(_LISTED - len(self.lines)).to_list()

    def where(self) -> str:
        more = ", ..." if self.count > len(self.lines) else ""
        return f"line{'s' * (self.count > 1)} {', '.join(map(str, self.lines))}{more}"

    def refuse_most(self, sound: int) -> None:
        if self.count > sound:
            raise InputError(
                f"most rows are damaged ({self.count:,} of {self.count + sound:,}: {self.where()}), "
                f"such as '{self.example}'; if the wrong columns were taken, give --columns"
            )


class _Parser:
    """Turns the chunks of one file into blocks, and keeps count."""

    def __init__(self, dialect: Dialect, groups: Groups, main: str, stamps: Stamps | None) -> None:
        self._dialect, self._groups, self._main, self._stamps = dialect, groups, main, stamps
        self.columns = sorted({column for group in groups.values() for column in group})
        self._time = groups["time"][0] if "time" in groups else None
        self._line, self._sample, self._others = dialect.start + 1, 0, 0
        self.rows, self.damage, self.cut = 0, _Damage(), False

    def parse(self, chunk: bytes, frame: pl.DataFrame | None, encoding: str) -> Block:
        """Return the next chunk's block, given what `plain` made of it."""
        if frame is None:
            frame = self._careful(chunk.decode(encoding, "replace").removesuffix("\n"))
            block = {"row": frame["row"].to_numpy(), "idle": frame["idle"].to_numpy()}
        else:
            block = {"row": np.arange(self._sample, self._sample + len(frame))}
            self._line += len(frame)
            self._sample += len(frame)
        self.rows += len(frame)
        for name, columns in self._groups.items():
            cells = pl.DataFrame([frame.get_column(str(column)) for column in columns])
            block[name] = cells.to_series().to_numpy() if name == "time" else cells.to_numpy(order="c")
        return block

    def tell(self, report: Report) -> None:
        if count := self.damage.count:
            report.counts["damaged rows"] += count
            report.warn(f"skipped {count:,} damaged row{'s' * (count > 1)}: {self.damage.where()}")
        if self._others:
            tag = printable(self._dialect.tag or "", 20)
            report.note(f"{self._others:,} rows that do not start with '{tag}' were left out")
        if self.cut:
            report.counts["cut last lines"] += 1
            report.note(f"the last line, {self._line}, is cut short and was left out")

    def plain(self, chunk: bytes) -> pl.DataFrame | None:
        """Return the cells of a chunk whose rows are all full and all numbers, or else None."""
        dialect, width = self._dialect, self._dialect.width
        if dialect.tag or self.columns[-1] >= width or self._stamps not in (None, LONG_INTEGERS):
            return None
        every = len(self.columns) == width
        if (not every and b'"' in chunk) or (dialect.decimal_comma and b"." in chunk):
            return None
        kinds = {self._time: pl.Int64} if self._stamps else {}
        try:
            frame = pl.read_csv(
                chunk,
                has_header=False,
                separator=dialect.separator,
                quote_char=None,
                decimal_comma=dialect.decimal_comma and dialect.separator != ",",
                schema={str(column): kinds.get(column, pl.Float64) for column in range(width)},
                columns=None if every else self.columns,
            )
        except pl.exceptions.PolarsError:
            return None
        if any(column.has_nulls() for column in frame) or not (every or self._all_full(chunk, len(frame))):
            return None
        return frame

    def _all_full(self, chunk: bytes, rows: int) -> bool:
        marks = np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(self._dialect.separator))
        padded = self._dialect.separator == SPACES and (
            b"  " in chunk or b"\n " in chunk or chunk[:1] == b" "
        )
        return bool(marks == rows * (self._dialect.width - 1)) and not padded

    def _careful(self, text: str) -> pl.DataFrame:
        """Return the cells of the sound rows of any chunk, with "row" and "idle" as in a `Block`."""
        lines = pl.Series("text", [text]).str.split("\n").explode().to_frame().with_row_index("line")
        lines = lines.with_columns(
            pl.col("line").cast(pl.Int64) + self._line, pl.col("text").str.strip_chars(" \r\x1a\ufeff")
        )
        self._line += len(lines)
        lines = lines.filter(
            pl.col("text").str.contains(r'[^\s,;|"]') & ~pl.col("text").str.contains(f"^{COMMENT}")
        )
        lines = lines.with_columns(cells=self._cells('"' in text))
        if self._dialect.tag is not None:
            tagged = lines.filter(self._cell(0) == self._dialect.tag)
            self._others += len(lines) - len(tagged)
            lines = tagged
        judged = self._judged(lines).filter(pl.col("used") | ~pl.col("sound"))
        counted = (~pl.col("idle") & (pl.col("sound") | pl.col("numeric"))).cast(pl.Int64)
        judged = judged.with_columns(row=counted.cum_sum() + (self._sample - 1))
        self._sample += judged.select(counted.sum()).item()
        self.damage.add(judged.filter(~pl.col("sound")))
        return judged.filter("sound")

    def _cells(self, quoted: bool) -> pl.Expr:
        separator = self._dialect.separator
        if quoted or separator == SPACES:
            return (pl.col("text") + separator).str.extract_all(cell_pattern(separator))
        return pl.col("text").str.split(separator)

    def _cell(self, column: int) -> pl.Expr:
        return pl.col("cells").list.get(column, null_on_oob=True).str.strip_chars(self._around).fill_null("")

    @property
    def _around(self) -> str:
        return PADDING + '"' + self._dialect.separator

    def _judged(self, lines: pl.DataFrame) -> pl.DataFrame:
        """Return each line's numbers, and whether it is "sound", "idle", "used" at all, and "numeric"."""
        dialect, cells = self._dialect, pl.col("cells")
        beyond = cells.list.slice(dialect.most).list.join("").str.strip_chars(self._around)
        fits = (cells.list.len() >= dialect.fewest) & (beyond == "")
        texts = lines.select(
            "line", "text", *(self._cell(i).alias(f"text {i}") for i in self.columns), fits=fits
        )
        numbers = texts.with_columns(
            self._number(texts, column).alias(str(column)) for column in self.columns
        )

        def full(columns: tuple[int, ...]) -> pl.Expr:
            return pl.all_horizontal(pl.col(str(column)).is_not_null() for column in columns)

        def empty(columns: tuple[int, ...]) -> pl.Expr:
            return pl.all_horizontal(pl.col(f"text {column}").is_in(_EMPTY) for column in columns)

        sensors = [columns for name, columns in self._groups.items() if name != "time"]
        used = ~empty(tuple(column for columns in sensors for column in columns))
        timed = full(self._groups["time"]) | ~used if "time" in self._groups else pl.lit(True)
        return numbers.with_columns(
            sound=pl.all_horizontal("fits", timed, *(full(columns) | empty(columns) for columns in sensors)),
            idle=pl.col("fits") & empty(self._groups[self._main]),
            used=used,
            numeric=pl.any_horizontal(pl.col(str(column)).is_not_null() for column in self.columns),
        )

    def _number(self, texts: pl.DataFrame, column: int) -> pl.Expr:
        """Return a column as numbers, with null for a cell that is none."""
        cell = pl.col(f"text {column}")
        if self._stamps and column == self._time:
            return self._stamps.parse(cell)
        point, group = (",", r"\.") if self._dialect.decimal_comma else (r"\.", ",")
        if texts[f"text {column}"].str.contains(rf"[−'’ \xa0\u202f{group}]").any():
            marks = rf"[{group}'’ \xa0\u202f]"
            cell = cell.str.replace_all("−", "-", literal=True)
            grouped = cell.str.contains(rf"^[-+]?[1-9]\d{{0,2}}(?:{marks}\d{{3}})+(?:{point}\d*)?$")
            if not self._dialect.decimal_comma or self._is_grouped(column):
                cell = pl.when(grouped).then(cell.str.replace_all(marks, "")).otherwise(cell)
        if self._dialect.decimal_comma:
            cell = cell.str.replace(",", ".", literal=True)
        return cell.cast(pl.Float64, strict=False)

    def _is_grouped(self, column: int) -> bool:
        """Among decimal commas, return whether a point in this column groups thousands."""
        return not any(re.search(r"^-?0\.|\.(?!\d{3}(?!\d))", cell) for cell in self._dialect.cells(column))
