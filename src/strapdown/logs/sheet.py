"""Sheet: the sensors of one table that share a clock, and their rows timed in seconds."""

import re
from collections.abc import Iterable, Iterator
from copy import copy
from itertools import chain

import numpy as np

from strapdown._support.report import Report, printable
from strapdown.errors import InputError
from strapdown.intake.counter import NO_STAMP, Clock
from strapdown.intake.options import InputOptions
from strapdown.intake.settle_units import Claim, claimed, infer_time_unit
from strapdown.intake.unit_evidence import Evidence
from strapdown.intake.units import Quantity, Unit, find_unit, parse_unit
from strapdown.logs.layouts import find_layout
from strapdown.text.columns import Columns, find_columns
from strapdown.text.names import is_clock, sensor_named
from strapdown.text.table import Block, Groups, Table, peek, without_idle_rows

_RATE = re.compile(
    r"(?i)\b(?:(?:sampl\w*?|update|output|data)[ _]?(?:rate|freq\w*)|fs|odr|rate(?=.*hz))"
    r"(?:[ _(\[]*hz[)\]]?)?[\s:=,;\"]+(\d+(?:[.,]\d+)?) ?(khz|hz|[,;\s\"]*$)",
    re.MULTILINE,
)
_FIRST_ROWS = 1 << 16  # from which the time unit is inferred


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
        imu = None if options.imu == table.imu else options.imu
        self.columns = find_columns(
            self._offered_names(),
            options.columns,
            imu=imu,
            sensor=sensor,
            increments=options.gyro_kind == "increment",
        )
        if (last := max(chain([0], *self.columns.indices.values()))) >= table.width:
            raise InputError(f"--columns names column {last + 1}, but there are only {table.width}")

    def _offered_names(self) -> list[str] | None:
        """Return the header without those clocks that the layout rules out, or that stand still."""
        spec = str(self.options.columns or "=")
        if self.table.names is None or "=" not in spec or re.search(r"(?i)(?:^|,)\s*t\w*\s*=", spec):
            return self.table.names
        clocks = [index for index, name in enumerate(self.names) if is_clock(name)]
        known = self._named(self.layout.clocks) if self.layout.clocks is not None else clocks
        running = [index for index in known if self.table.varies(index) or self._fraction(index)]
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
        sheet = copy(self)
        indices = {name: at for name, at in self.columns.indices.items() if name in ("time", *groups)}
        sheet.columns = Columns(indices, dict(self.columns.units))
        if clock is not None:
            sheet.columns.indices["time"] = (clock,)
            sheet.columns.units["time"] = find_columns([self.names[clock]]).units.get("time", "")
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
        usual = self.layout.gyro_unit if quantity == "gyro" else self.layout.accel_unit
        if text or not usual:
            return Claim(text)
        if self.layout.units_vary:
            return Claim(usual, f"inferred from the layout, {self.layout.name}", firm=False)
        return Claim(usual, f"as {self.layout.name} has it")

    def timed(self, main: str, report: Report, origin_s: int | None = None) -> Iterator[Block]:
        """Yield the rows that hold the `main` group, with "time" in seconds, and "order" if there is one."""
        groups = dict(self.columns.indices)
        for name, column in (("order", self.layout.order), ("scored", self.layout.scored)):
            if found := self._named([column]):
                groups[name] = tuple(found)
        for warning in self.columns.warnings:
            report.warn(warning)
        if self.options.rate is not None or "time" not in groups:
            return self._by_rate(groups, main, report)
        return self._by_clock(groups, main, report, origin_s)

    def _rows(self, groups: Groups, main: str, report: Report) -> Iterator[Block]:
        for note in self.columns.notes:
            report.note(note)
        return without_idle_rows(self.table.blocks(groups, main, report), main, report)

    def _by_rate(self, groups: dict[str, tuple[int, ...]], main: str, report: Report) -> Iterator[Block]:
        """Count time from 0, by the layout's sample counter if there is one, or else by the rows."""
        tick = self._rate_tick(report)
        groups.pop("time", None)
        counter = next(filter(self.table.varies, self._named(self.layout.counters)), None)
        if counter is not None:
            groups["time"] = (counter,)
        clock, start = Clock(tick, report, wrap=2**16, origin_s=0), None
        for block in self._rows(groups, main, report):
            time = clock.seconds(block.get("time", block["row"]))
            if start is None:
                start = 0.0 if counter is None else np.nan_to_num(time[0])
            yield block | {"time": time - start}

    def _by_clock(self, groups: Groups, main: str, report: Report, origin_s: int | None) -> Iterator[Block]:
        if fraction := self._fraction(groups["time"][0]):
            column, tick = fraction
            blocks: Iterator[Block] = (
                _with_fraction(block, tick)
                for block in self._rows({**groups, "fraction": (column,)}, main, report)
            )
            report.note(f"time in s, with its fraction from '{printable(self.names[column], 40)}'")
        else:
            blocks = self._rows(groups, main, report)
            if (stated := self._stated_time_unit(report)) is None:
                first, blocks = peek(blocks, _FIRST_ROWS)
                if not first:
                    return
            tick = stated or self._inferred_time_unit(first, report)
        clock = Clock(tick.scale, report, origin_s=origin_s)
        for block in blocks:
            block["time"] = clock.seconds(block["time"])
            self.clock_origin = clock.origin_s
            yield block

    def _fraction(self, column: int) -> tuple[int, Unit] | None:
        """Return the column and unit of the rest of the time, where the clock is "sec" beside "nanosec"."""
        name, after = ([*self.names[column : column + 2], "", ""])[:2]
        finer = re.fullmatch(r"(?i)(.*?)(n|nano|u|micro)(secs?)", after)
        if finer and name == finer[1] + finer[3]:
            return column + 1, parse_unit("time", finer[2] + "sec")
        return None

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

    def _stated_time_unit(self, report: Report) -> Unit | None:
        if tick := self.table.tick(self.columns.indices["time"][0]):
            report.note("time in s, from the digits of the stamps")
            return tick
        claim = Claim(self.columns.units.get("time", ""))
        if not find_unit("time", claim.text) and len(self.layout.time_units) == 1:
            claim = Claim(self.layout.time_units[0], f"as {self.layout.name} has it")
        unit, claim = claimed("time", self.options.time_unit, claim)
        if unit is not None:
            report.note(f"time in {unit.name}, {claim.basis}")
        return unit

    def _inferred_time_unit(self, first: Block, report: Report) -> Unit:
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


def _with_fraction(block: Block, tick: Unit) -> Block:
    """Return the block with its whole seconds and their fraction as one count of ticks."""
    seconds, fraction = block["time"], block.pop("fraction")[:, 0]
    known = (np.abs(seconds) < 9e9) & (np.abs(fraction) < 9e9)
    ticks = np.full(len(seconds), NO_STAMP)
    ticks[known] = seconds[known].astype(np.int64) * round(1 / tick.scale) + fraction[known].astype(np.int64)
    return block | {"time": ticks}
