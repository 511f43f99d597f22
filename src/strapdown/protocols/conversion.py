"""Converting a stream's raw blocks, after waiting for the motion to show any unit that nobody states."""

from dataclasses import replace

from strapdown._support.report import Report
from strapdown.attitudes import Attitudes
from strapdown.intake.convert import Converter
from strapdown.intake.options import InputOptions
from strapdown.intake.reference import Sense, find_sense
from strapdown.intake.settle_units import Claim, UnitCheck
from strapdown.intake.units import Unit
from strapdown.maths.quaternion import conjugate
from strapdown.protocols.base import Layout
from strapdown.samples import Samples

_FIRST_LOOK_S = 1.0
_LIVE_WAIT_S = 20.0
_MOST_ROWS = 200_000


class Conversion:
    """A protocol's units are taken as they are. Those of an improvised format are checked at the start."""

    def __init__(self, layout: Layout, options: InputOptions, report: Report, live: bool) -> None:
        self._layout, self._options, self._report, self._live = layout, options, report, live
        self._converter: Converter | None = None
        self._check: UnitCheck | None = None
        self._start: list[Samples] = []
        self._use_accel = True
        self._sense: Sense | None = Sense(False, layout.world)
        self._last_time: float | None = None
        self._rows, self._span_s, self._look_due_s = 0, 0.0, _FIRST_LOOK_S
        if layout.improvised:
            claims = (Claim(unit or "", layout.basis) for unit in (layout.gyro_unit, layout.accel_unit))
            self._check = UnitCheck(options, report, *claims)
        else:
            self._converter = self._new_converter(layout.gyro_unit, layout.accel_unit)

    @property
    def awaited(self) -> str:
        """What rows are being held for, if they are."""
        if self._converter or not self._check:
            return ""
        if self._check.gyro is None:
            return "the gyro's unit is not stated: tilt the device to and fro to show it, or give --gyro-unit"
        return "finding the accelerometer's unit from gravity; --accel-unit saves the wait"

    def add(self, raw: Samples) -> Samples | None:
        """Return the rows that can be converted by now."""
        if check := self._check:
            known = self._watch(check, raw)
            self._use_accel = check.use_accel
            exhausted = self._rows > _MOST_ROWS or (self._live and self._span_s > _LIVE_WAIT_S)
            if self._converter is None and (known or exhausted):
                raw = self._conclude(check)
            if self._converter and (exhausted or not check.curious):
                self._check, self._start = None, []
        return self._convert(raw)

    def finish(self) -> list[Samples | None]:
        """Return the rows still held, or refuse them for want of a unit."""
        held = None
        if self._check and self._start:
            self._check.examine(Samples.concatenate(self._start))
            self._use_accel = self._check.use_accel
            held = None if self._converter else self._conclude(self._check)
        return [held and self._convert(held), self._converter.finish() if self._converter else None]

    def _convert(self, raw: Samples) -> Samples | None:
        if self._converter is None:
            return None
        if not self._use_accel:
            raw = raw.replace(accel=None)
        if raw.reference is not None and (self._sense is None or self._sense.inverse):
            turned = self._sense and Attitudes(raw.time, conjugate(raw.reference.quaternion))
            raw = raw.replace(reference=turned)
        return self._converter.convert(raw) or None

    def _watch(self, check: UnitCheck, raw: Samples) -> bool:
        """Keep the rows, weigh them now and then, and return whether both units are known."""
        self._start.append(raw)
        self._rows += len(raw)
        passed = float(raw.time[-1]) - (float(raw.time[0]) if self._last_time is None else self._last_time)
        self._span_s += passed if 0 < passed < len(raw) else 0  # a wild stamp is no time passed
        self._last_time = float(raw.time[-1])
        if len(self._start) >= 64:  # a few at a time, so that no block ever waits for thousands to be joined
            self._start = [Samples.concatenate(self._start)]
        if self._span_s >= self._look_due_s or self._rows > _MOST_ROWS:
            self._look_due_s = self._span_s * 4 if self._converter else self._span_s + _FIRST_LOOK_S
            return check.examine(Samples.concatenate(self._start))
        return check.gyro is not None and (check.accel is not None or raw.accel is None)

    def _conclude(self, check: UnitCheck) -> Samples:
        """Settle the units and what a quaternion means, and return all the rows that waited for that."""
        start = Samples.concatenate(self._start)
        self._sense = find_sense(start)
        if start.reference is not None and self._sense is None:
            self._report.note("the device's quaternion is left out: the accelerometer does not bear it out")
        self._converter = self._new_converter(check.conclude(), check.accel)
        return start

    def _new_converter(self, gyro_unit: str | Unit | None, accel_unit: str | Unit | None) -> Converter:
        layout = self._layout
        return Converter(
            replace(self._options, gyro_unit=None, accel_unit=None) if layout.improvised else self._options,
            self._report,
            gyro_unit=gyro_unit,
            accel_unit=accel_unit,
            axes=layout.axes,
            gyro_kind=layout.gyro_kind,
            world=self._sense.world if self._sense else layout.world,
            basis=layout.basis,
        )
