"""Sheet: the sensors of one table that share a clock, and their rows timed in seconds."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from strapdown.errors import InputError
from strapdown.logs.layouts import find_layout
from strapdown.logs.table import Block, Table
from strapdown.report import Report, printable
from strapdown.sensor.clock import Clock
from strapdown.sensor.columns import Columns, find_columns, is_clock, sensor_named
from strapdown.sensor.evidence import Evidence
from strapdown.sensor.inference import Claim, claimed, infer_time_unit
from strapdown.sensor.options import InputOptions
from strapdown.sensor.units import Quantity, Unit, find_unit, parse_unit

_RATE = re.compile(
    r"(?i)\b(?:(?:sampl\w*?|update|output|data)[ _]?(?:rate|freq\w*)|fs|odr|rate(?=.*hz))"
    r"(?:[ _(\[]*hz[)\]]?)?[\s:=,;\"]+(\d+(?:[.,]\d+)?) ?(khz|hz|[,;\s\"]*$)",
    re.MULTILINE,
)
_FIRST_ROWS = 1 << 14  # from which the time unit is inferred
_SUMMED = re.compile(r"(?i)delta|inc|^d")


class Sheet:
    """A table's columns as the header, its layout and the options explain them.

    `sensor` is the group that bare X, Y and Z belong to, if the file's name does not tell.
    """

    def __init__(self, table: Table, options: InputOptions, sensor: str | None = None) -> None:
        self.table, self.options = table, options
        self.layout = find_layout(table)
        self.names = table.names or []
        self.clock_origin: int | None = None
        self.time_inferred = False
        if table.doubt and (options.columns is None or "=" in options.columns):
            raise InputError(f"{table.doubt}; list the columns in order with --columns (t,gx,gy,gz,...)")
        sensor = sensor or sensor_named(table.stem)
        self.columns = find_columns(self._offered_names(), options.columns, imu=options.imu, sensor=sensor)
        if (last := max(chain([0], *self.columns.indices.values()))) >= table.width:
            raise InputError(f"--columns names column {last + 1}, but there are only {table.width}")

    def _offered_names(self) -> list[str] | None:
        """Return the header without those clocks that the layout rules out, or that stand still."""
        if self.table.names is None or self.options.columns is not None:
            return self.table.names
        clocks = [index for index, name in enumerate(self.names) if is_clock(name)]
        known = self._named(self.layout.clocks) if self.layout.clocks is not None else clocks
        running = [index for index in known if self.table.varies(index)]
        kept = (running[:1] if self.layout.clocks else running) or ([] if self.layout.counters else known)
        return [
            "" if index in clocks and index not in kept else name for index, name in enumerate(self.names)
        ]

    def _named(self, names: Iterable[str | None]) -> list[int]:
        folded = [name.lower() for name in self.names]
        return [folded.index(name.lower()) for name in names if name and name.lower() in folded]

    def has(self, group: str) -> bool:
        return group in self.columns.indices

    def only(self, *groups: str, clock: int | None = None) -> "Sheet":
        """Return a sheet of just these groups, on the same clock or on that in another column."""
        indices = {name: at for name, at in self.columns.indices.items() if name in ("time", *groups)}
        sheet = object.__new__(Sheet)
        vars(sheet).update(vars(self), columns=replace(self.columns, indices=indices, notes=[]))
        if clock is not None:
            timing = find_columns([self.names[clock]])
            indices["time"] = (clock,)
            sheet.columns = Columns(indices, self.columns.units | {"time": timing.units.get("time", "")})
        return sheet

    def own_clocks(self) -> dict[str, int]:
        """Return the clock of each group, if the table is several side by side, each led by its own."""
        starts = {name: min(at) - 1 for name, at in self.columns.indices.items() if name != "time"}
        led = {
            name: at for name, at in starts.items() if 0 <= at < len(self.names) and is_clock(self.names[at])
        }
        return led if "gyro" in led and len(led) > 1 and self.options.columns is None else {}

    def claim(self, quantity: Quantity) -> Claim:
        """Return what the header, or else the layout, says of a sensor's unit."""
        text = self.columns.units.get(quantity, "")
        unit = find_unit(quantity, text)
        if unit and unit.increment and self.options.gyro_kind != "increment":
            name = self.names[self.columns.indices[quantity][0]]
            if not _SUMMED.search(name):  # a rate is often labelled "rad" or "deg" for short
                text, unit = "", None
        usual = self.layout.gyro_unit if quantity == "gyro" else self.layout.accel_unit
        if text or not usual:
            return Claim(text)
        if self.layout.units_vary:
            return Claim(usual, f"inferred from the layout, {self.layout.name}", firm=False)
        return Claim(usual, f"as {self.layout.name} has it")

    def timed(self, main: str, report: Report, origin_s: int | None = None) -> Iterator[Block]:
        """Yield the rows that hold the `main` group, with "time" in seconds, and "order" if there is one."""
        groups = dict(self.columns.indices)
        for note in self.columns.notes:
            if self.has("time") or not note.startswith("time"):
                report.note(note)
        for name, columns in (
            ("order", self._named([self.layout.order])),
            ("scored", self._named([self.layout.scored])),
        ):
            if columns:
                groups[name] = (columns[0],)
        if self.options.rate is not None or "time" not in groups:
            tick = self._rate_tick(report)
            groups.pop("time", None)
            if counters := [
                column for column in self._named(self.layout.counters) if self.table.varies(column)
            ]:
                groups["time"] = (counters[0],)
            blocks = _without_idle_rows(self.table.blocks(groups, main, report), main, report)
            clock, start = Clock(tick, report, wrap=2**16 if counters else None, origin_s=0), None
            for block in blocks:
                stamps = block["time" if counters else "row"]
                start = stamps[0] if start is None else start
                yield block | {"time": clock.seconds(stamps) - (start * tick if counters else 0)}
            return
        first, blocks = _peek(_without_idle_rows(self.table.blocks(groups, main, report), main, report))
        if first:
            clock = Clock(self._time_unit(first, report).scale, report, origin_s=origin_s)
            for block in blocks:
                block["time"] = clock.seconds(block["time"])
                self.clock_origin = clock.origin_s
                yield block

    def _rate_tick(self, report: Report) -> float:
        if self.options.rate is not None:
            unused = ", in place of the time column" if self.has("time") else ""
            report.note(f"time at {self.options.rate:g} Hz, from --rate{unused}")
            return 1 / self.options.rate
        stated = _RATE.search(self.table.preamble)
        rate = (
            float(stated[1].replace(",", ".")) * (1000 if stated[2].lower() == "khz" else 1) if stated else 0
        )
        if not 0 < rate < 1e7:
            raise InputError(
                "there is no time column and no sample rate; give --rate HZ, or --columns t=NAME"
            )
        report.note(f"time at {rate:g} Hz, as the file states")
        return 1 / rate

    def _time_unit(self, first: Block, report: Report) -> Unit:
        if tick := self.table.tick(self.columns.indices["time"][0]):
            report.note("time in s, from the digits of the stamps")
            return tick
        unit, claim = claimed("time", self.options.time_unit, Claim(self.columns.units.get("time", "")))
        basis = claim.basis
        if unit is None and len(self.layout.time_units) == 1:
            unit, basis = parse_unit("time", self.layout.time_units[0]), f"as {self.layout.name} has it"
        if unit is None:
            self.time_inferred = True
            choices = [self.layout.time_units] if self.layout.time_units else []
            unit, basis = infer_time_unit(first["time"], lambda unit: self._turns_fit(first, unit), *choices)
        report.note(f"time in {unit.name}, {basis}")
        return unit

    def _turns_fit(self, first: Block, tick: Unit) -> bool:
        """Return whether, with this time unit, the gyro in a likely unit explains gravity's turns."""
        if "gyro" not in first or "accel" not in first:
            return False
        stated, _ = claimed("gyro", self.options.gyro_unit, self.claim("gyro"))
        if stated and stated.increment:
            return False
        scales = [stated.scale] if stated else [1.0, np.pi / 180]
        time = Clock(tick.scale, Report()).seconds(first["time"])
        fit = Evidence(time, first["gyro"], first["accel"]).fit_gyro(scales)
        return fit is not None and any(fit.bears_out(scale) for scale in scales)

    def describe(self) -> str:
        """Return the header for a message."""
        return printable(", ".join(name for name in self.names if name), 150)


def _peek(blocks: Iterator[Block]) -> tuple[Block, Iterator[Block]]:
    """Return the first rows, the same however the blocks are cut, and all the blocks."""
    taken, rows = [], 0
    while rows < _FIRST_ROWS and (block := next(blocks, None)):
        taken.append(block)
        rows += len(block["row"])
    names = taken[0] if taken else ()
    first = {
        name: np.concatenate([block[name][:_FIRST_ROWS] for block in taken])[:_FIRST_ROWS] for name in names
    }
    return first, chain(taken, blocks)


def _without_idle_rows(blocks: Iterable[Block], main: str, report: Report) -> Iterator[Block]:
    """Drop the rows that lack the main sensor, handing their readings on to the next row that has it."""
    waiting: Block = {}
    for block in blocks:
        idle = block.pop("idle", None)
        if waiting or (idle is not None and idle.any()):
            report.note(f"rows without a {main} reading were merged into the next row that has one")
            block, waiting = _folded(
                block, np.zeros(len(block["row"]), bool) if idle is None else idle, waiting, main
            )
        if len(block["row"]):
            yield block


def _folded(block: Block, idle: np.ndarray, waiting: Block, main: str) -> tuple[Block, Block]:
    kept = np.flatnonzero(~idle)
    folded = {name: values[kept] for name, values in block.items()}
    still_waiting = {}
    for name in block.keys() - {main, "time", "row"}:
        values = np.vstack([waiting.get(name, np.full(block[name].shape[1], np.nan)), block[name]])
        present = ~np.isnan(values).all(axis=1)
        latest = np.maximum.accumulate(np.where(present, np.arange(len(values)), -1))
        since = np.concatenate([[-1], kept + 1])
        fresh = latest[kept + 1] > since[:-1]
        folded[name] = np.where(fresh[:, None], values[latest[kept + 1]], np.nan)
        if latest[-1] > since[-1]:
            still_waiting[name] = values[latest[-1]]
    return folded, still_waiting
