"""From sheets to `Samples`: merge the sensors on the gyro's clock, mend time, settle the units, convert."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.report import Report, printable
from strapdown.attitudes import Attitudes
from strapdown.errors import InputError
from strapdown.intake.convert import Converter
from strapdown.intake.mend_clock import Timeline
from strapdown.intake.merge import LONGEST_BRIDGE_S, quaternions_at, readings_at
from strapdown.intake.reference import Sense, find_sense
from strapdown.intake.settle_units import NO_CLAIM, UnitCheck
from strapdown.intake.units import unit_advice
from strapdown.logs.sheet import Sheet
from strapdown.samples import Samples
from strapdown.text.names import CHANNELS
from strapdown.text.table import Block

STRETCH_ROWS = 1 << 15
"""The units are checked on so many rows at a time."""
MOST_HELD_ROWS = 1 << 20
"""How far into a log the proof of a missing unit is looked for."""

_ORDER_TICK_S = 1e-3  # a count that only orders rows stands in for time at this scale


def assemble(
    sheet: Sheet,
    report: Report,
    others: Mapping[str, Sequence[Sheet]] | None = None,
    accel_factor: float = 1.0,
) -> Iterator[Samples]:
    """Yield the samples of the gyro's sheet. `others` gives, by group, sheets whose sum supplies it."""
    report.format = sheet.layout.name or sheet.table.kind
    others = dict(others or {})
    if clocks := sheet.own_clocks():
        others |= {name: [sheet.only(name, clock=at)] for name, at in clocks.items() if name != "gyro"}
        sheet = sheet.only(*(sheet.columns.indices.keys() - others.keys()), clock=clocks["gyro"])
    holders = dict.fromkeys(sheet.columns.indices, sheet) | {
        group: parts[0] for group, parts in others.items()
    }
    if "mag" in holders:
        report.units["mag"] = printable(holders["mag"].columns.units.get("mag", ""), 20)
    accel = holders["accel"].claim("accel") if "accel" in holders else NO_CLAIM
    check = UnitCheck(sheet.options, report, sheet.claim("gyro"), accel)
    blocks = (_raw(block, accel_factor) for block in _merged(sheet, others, report))
    raw = Timeline(report).mend_all(blocks)
    held = _hold_until_known(raw, check)
    if not held:
        return
    if check.contradicted and sheet.time_inferred:
        raise InputError(
            f"the time unit is not stated, and the gyro's turns do not fit it; {unit_advice('time')}\n"
            f"{report.warnings[-1]}"
        )
    gyro_unit = check.conclude()
    use_accel = check.use_accel and check.accel is not None
    start = Samples.concatenate(block[:STRETCH_ROWS] for block in held[:STRETCH_ROWS])[:STRETCH_ROWS]
    sense = _settle_sense(start if use_accel else start.replace(accel=None), sheet, report)
    converter = Converter(
        replace(sheet.options, gyro_unit=None, accel_unit=None),
        report,
        gyro_unit=gyro_unit,
        accel_unit=check.accel,
        axes=sheet.layout.axes,
        world=sense.world if sense else "ned",
        basis=f"as {sheet.layout.name} has them",
    )
    watched = _watched(chain(_drained(held), raw), check)
    yield from converter.convert_all(_usable(block, use_accel, sense) for block in watched)


def _drained(blocks: list[Samples]) -> Iterator[Samples]:
    blocks.reverse()
    while blocks:
        yield blocks.pop()


def _raw(block: Block, accel_factor: float) -> Samples:
    time, accel = block["time"], block.get("accel")
    return Samples(
        time,
        block["gyro"],
        accel if accel is None or accel_factor == 1 else accel * accel_factor,
        block.get("mag"),
        velocity=block.get("velocity"),
        reference=Attitudes(time, block["quaternion"]) if "quaternion" in block else None,
        scored=block["scored"][:, 0] > 0 if "scored" in block else None,
    )


class _Stretches:
    """Cuts blocks of any size into stretches of `STRETCH_ROWS`."""

    def __init__(self) -> None:
        self._parts: list[Samples] = []
        self._rows = 0
        self.count = 0

    def add(self, block: Samples) -> Iterator[list[Samples]]:
        """Yield the parts of each stretch that this block completes."""
        while self._rows + len(block) >= STRETCH_ROWS:
            room = STRETCH_ROWS - self._rows
            parts, block = [*self._parts, block[:room]], block[room:]
            self._parts, self._rows = [], 0
            self.count += 1
            yield parts
        self._parts.append(block)
        self._rows += len(block)

    def rest(self) -> list[Samples]:
        return self._parts if self._rows else []


def _hold_until_known(raw: Iterator[Samples], check: UnitCheck) -> list[Samples]:
    """Return the blocks that it took to settle the units, or to give up."""
    held, stretches = [], _Stretches()
    for block in raw:
        held.append(block)
        for parts in stretches.add(block):
            known = check.examine(Samples.concatenate(parts))
            if known or not check.curious or stretches.count * STRETCH_ROWS >= MOST_HELD_ROWS:
                return held
    if stretches.rest():
        check.examine(Samples.concatenate(stretches.rest()))
    return held


def _watched(raw: Iterator[Samples], check: UnitCheck) -> Iterator[Samples]:
    """Pass the blocks on. While the gyro's unit is untried, try it on later stretches, ever more rarely."""
    stretches = _Stretches()
    for block in raw:
        for parts in stretches.add(block) if check.curious else ():
            if stretches.count in (2, 8, 32, 128, 512):
                check.examine(Samples.concatenate(parts))
        yield block
    if check.curious and stretches.count == 1 and stretches.rest():
        check.examine(Samples.concatenate(stretches.rest()))


def _settle_sense(start: Samples, sheet: Sheet, report: Report) -> Sense | None:
    if start.reference is None:
        return None
    stated = Sense(sheet.layout.inverse, sheet.layout.world) if sheet.layout.world else None
    sense = find_sense(start, stated)
    if sense is None:
        report.note("the quaternion is left out: the accelerometer does not bear it out in any usual sense")
    else:
        frames = ("sensor", sense.world.upper())[:: -1 if sense.inverse else 1]
        basis = f"as {sheet.layout.name} has it" if stated else "as the sensors show"
        report.note(f"reference from the quaternion, {' to '.join(frames)}, {basis}")
    return sense


def _usable(raw: Samples, use_accel: bool, sense: Sense | None) -> Samples:
    reference = raw.reference if sense else None
    if reference is not None and sense and sense.inverse:
        reference = Attitudes(raw.time, reference.quaternion * [1, -1, -1, -1])
    return raw.replace(accel=raw.accel if use_accel else None, reference=reference)


def _merged(sheet: Sheet, others: Mapping[str, Sequence[Sheet]], report: Report) -> Iterator[Block]:
    followers: list[_Follower] = []
    for block in sheet.timed("gyro", report):
        if others and not followers:
            followers = [
                _Follower(part, group, sheet.clock_origin)
                for group, parts in others.items()
                for part in parts
            ]
        for follower in followers:
            values = follower.at(_key(block))
            block[follower.group] = block[follower.group] + values if follower.group in block else values
        yield block
    for follower in followers:
        follower.tell(report)


def _key(block: Block) -> Floats:
    return block["order"][:, 0] * _ORDER_TICK_S if "order" in block else block["time"]


class _Follower:
    """Reads a sensor that has its own clock, only as far as the gyro has come."""

    def __init__(self, sheet: Sheet, group: str, origin_s: int | None) -> None:
        self.group = group
        self._name, self._report = printable(sheet.table.stem, 60), Report()
        if sheet.has("time"):  # --rate is the gyro's, and tells nothing of another sensor
            sheet.options = replace(sheet.options, rate=None)
        self._blocks = sheet.timed(group, self._report, origin_s)
        self._time: Floats = np.empty(0)
        self._values: Floats = np.empty((0, len(CHANNELS[group])))
        self._before, self._met = np.nan, False

    def at(self, time: Floats) -> Floats:
        """Return the readings on the next of the gyro's times."""
        known = time[np.isfinite(time)]
        self._read_past(known.max(initial=-np.inf) + LONGEST_BRIDGE_S)
        if self.group == "quaternion":
            values = quaternions_at(time, self._time, self._values)
        else:
            values = readings_at(time, self._time, self._values, before=self._before)
        self._before = time[-1]
        self._met = self._met or bool(np.isfinite(values).any())
        if len(known):
            needed = self._time >= known.min() - 2 * LONGEST_BRIDGE_S
            self._time, self._values = self._time[needed], self._values[needed]
        return values

    def _read_past(self, end: float) -> None:
        try:
            while not (len(self._time) and self._time[-1] > end) and (block := next(self._blocks, None)):
                self._time = np.concatenate([self._time, _key(block)])
                self._values = np.concatenate([self._values, block[self.group]])
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None

    def tell(self, report: Report) -> None:
        self._read_past(self._before + 60)
        report.counts.update(self._report.counts)
        for warning in self._report.warnings:
            report.warn(f"{self._name}: {warning}")
        if not self._met:
            report.warn(
                f"{self._name} shares no stretch of time with the gyro, so its {self.group} is not used"
            )
