"""Sheet: the sensors of one table that share a clock, as `Readings`."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import chain

import numpy as np

from strapdown._support.report import Report, printable
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Block, Claim, Claims, Readings, Sense, Stream
from strapdown.intake.units import Quantity, Unit, find_unit, parse_unit
from strapdown.intake.unwrap import NO_STAMP, Clock
from strapdown.logs.layouts import find_layout
from strapdown.text.columns import Columns, find_columns
from strapdown.text.names import is_clock, sensor_named
from strapdown.text.table import Table, without_idle_rows

_RATE = re.compile(
    r"(?i)\b(?:(?:sampl\w*?|update|output|data)[ _]?(?:rate|freq\w*)|fs|odr|rate(?=.*hz))"
    r"(?:[ _(\[]*hz[)\]]?)?[\s:=,;\"]+(\d+(?:[.,]\d+)?) ?(khz|hz|[,;\s\"]*$)",
    re.MULTILINE,
)
_ORDER_TICK_S = 1e-3  # a count that only orders rows stands in for time at this scale


class Sheet:
    """A table's columns as the header, its layout and the options explain them.

    `sensor` is the group that bare X, Y and Z belong to, if the file's name does not tell.
    """

    def __init__(self, table: Table, options: InputOptions, sensor: str | None = None) -> None:
        self.table, self.options = table, options
        self.layout = find_layout(table)
        self.names = table.names or []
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

    def claims(self) -> Claims:
        """Return what the header, the lines above it and the layout say."""
        layout, stated = self.layout, _RATE.search(self.table.preamble)
        rate = (
            float(stated[1].replace(",", ".")) * (1000 if stated[2].lower() == "khz" else 1) if stated else 0
        )
        return Claims(
            basis=f"as {layout.name} has them",
            gyro_unit=self.claim("gyro"),
            accel_unit=self.claim("accel"),
            mag_unit=self.columns.units.get("mag", ""),
            time_unit=self._time_claim(),
            time_units=layout.time_units or Claims.time_units,
            rate_hz=rate if 0 < rate < 1e7 else None,
            stamped="on arrival",
            axes=layout.axes,
            sense=Sense(layout.world, layout.inverse) if layout.world else None,
            doubtful=True,
        )

    def _time_claim(self) -> Claim:
        for column in self.columns.indices.get("time", ()):
            if fraction := self._fraction(column):
                name = printable(self.names[column + 1], 40)
                return Claim(fraction[1].name, f"with its fraction from '{name}'", binding=True)
            if tick := self.table.tick(column):
                return Claim(tick.name, "from the digits of the stamps", binding=True)
        text = self.columns.units.get("time", "")
        if not find_unit("time", text) and len(self.layout.time_units) == 1:
            return Claim(self.layout.time_units[0], f"as {self.layout.name} has it")
        return Claim(text)

    def readings(self, main: str, report: Report, *, counted: bool = False) -> Iterator[Readings]:
        """Yield the rows that hold the `main` group; if they are to be `counted`, without their stamps."""
        groups, claims = dict(self.columns.indices), self.claims()
        for name, column in (("order", self.layout.order), ("scored", self.layout.scored)):
            if found := self._named([column]):
                groups[name] = tuple(found)
        if counted and "time" in groups:
            del groups["time"]
            report.note("the time column is not used, because --rate is given")
        if fraction := self._fraction(groups["time"][0]) if "time" in groups else None:
            groups["fraction"] = (fraction[0],)
        if "time" not in groups and (
            counters := list(filter(self.table.varies, self._named(self.layout.counters)))
        ):
            groups["counter"] = (counters[0],)
        self.columns.tell(report)
        counter, start = Clock(1, report, wrap=2**16, origin_s=0), None
        for block in without_idle_rows(self.table.blocks(groups, main, report), main, report):
            if fraction:
                block = _with_fraction(block, fraction[1])
            if "counter" in block:
                numbers = counter.seconds(block.pop("counter")[:, 0])
                start = np.nan_to_num(numbers[0]) if start is None else start
                block["row"] = numbers - start
            if "order" in block:
                block["order"] = block["order"][:, 0] * _ORDER_TICK_S
            if "scored" in block:
                block["scored"] = block["scored"][:, 0] > 0
            yield Readings(block, claims)

    def _fraction(self, column: int) -> tuple[int, Unit] | None:
        """Return the column and unit of the rest of the time, where the clock is "sec" beside "nanosec"."""
        name, after = ([*self.names[column : column + 2], "", ""])[:2]
        finer = re.fullmatch(r"(?i)(.*?)(n|nano|u|micro)(secs?)", after)
        if finer and name == finer[1] + finer[3]:
            return column + 1, parse_unit("time", finer[2] + "sec")
        return None

    def describe(self) -> str:
        """Return the header for a message."""
        return printable(", ".join(name for name in self.names if name), 150)


def assemble(
    sheet: Sheet,
    report: Report,
    others: Mapping[str, Sequence[Sheet]] | None = None,
    accel: Claim | None = None,
) -> Iterator[Readings]:
    """Yield the readings of the gyro's sheet. `others` gives, by group, sheets whose sum supplies it."""
    report.format = sheet.layout.name or sheet.table.kind
    others = dict(others or {})
    if clocks := sheet.own_clocks():
        others |= {name: [sheet.only(name, clock=at)] for name, at in clocks.items() if name != "gyro"}
        sheet = sheet.only(*(sheet.columns.indices.keys() - others.keys()), clock=clocks["gyro"])
    claims = replace(
        sheet.claims(),
        accel_unit=accel or others.get("accel", [sheet])[0].claim("accel"),
        mag_unit=others.get("mag", [sheet])[0].columns.units.get("mag", ""),
    )
    streams = [
        Stream(group, printable(part.table.stem, 60), part.readings(group, own := Report()), own)
        for group, parts in others.items()
        for part in parts
    ]
    for readings in sheet.readings("gyro", report, counted=sheet.options.rate is not None):
        yield Readings(readings.block, claims, streams)


def _with_fraction(block: Block, tick: Unit) -> Block:
    """Return the block with its whole seconds and their fraction as one count of ticks."""
    seconds, fraction = block["time"], block.pop("fraction")[:, 0]
    known = (np.abs(seconds) < 9e9) & (np.abs(fraction) < 9e9)
    ticks = np.full(len(seconds), NO_STAMP)
    ticks[known] = seconds[known].astype(np.int64) * round(1 / tick.scale) + fraction[known].astype(np.int64)
    return block | {"time": ticks}
