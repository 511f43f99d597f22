"""The two ways in which readings get their times: from the device's clock, or by being counted."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strapdown._support.report import Report
from strapdown.errors import InputError
from strapdown.intake.count_samples import Metronome
from strapdown.intake.counter import Clock
from strapdown.intake.mend_clock import Timeline
from strapdown.intake.options import InputOptions
from strapdown.intake.settle_units import Claim, claimed, infer_time_unit
from strapdown.intake.units import Unit
from strapdown.protocols.base import Layout, Reading
from strapdown.protocols.blocks import raw_block
from strapdown.samples import Samples
from strapdown.status import Status

_STAMPS_TO_INFER = 16
_ARRIVALS_TO_INFER_S = 1.0


class Clocked:
    """Times from stamps. A unit that nobody states is inferred, if need be against the host's clock."""

    def __init__(self, layout: Layout, options: InputOptions, report: Report) -> None:
        self._report = report
        self._timeline = Timeline(report, bursts=layout.improvised)
        self._clock: Clock | None = None
        self._held: list[Reading] = []
        self._marks: list[tuple[float, float]] = []
        unit, claim = claimed("time", options.time_unit, Claim(layout.time_unit or "", layout.basis))
        if unit is not None:
            self._set_clock(unit, claim.basis)

    @property
    def awaited(self) -> str:
        """What rows are being held for, if they are."""
        return "" if self._clock else "finding the unit of the device's clock"

    def add(self, readings: list[Reading], arrival: float | None) -> Samples | None:
        """Return the raw rows whose times are settled."""
        if self._clock is not None:
            return self._timeline.mend(raw_block(self._clock.seconds(_stamps(readings)), readings))
        self._held += readings
        if arrival is not None and readings[-1].time is not None:
            self._marks = [*self._marks[:1], (readings[-1].time, arrival)]
        if len(self._held) < _STAMPS_TO_INFER:
            return None
        try:
            return self._release()
        except InputError:
            if self._marks and self._marks[-1][1] - self._marks[0][1] < _ARRIVALS_TO_INFER_S:
                return None
            raise

    def finish(self) -> Samples | None:
        """Return the raw rows still held."""
        blocks = [self._release() if self._held else None, self._timeline.finish()]
        return Samples.concatenate(filter(None, blocks)) if any(blocks) else None

    def _release(self) -> Samples | None:
        unit, reason = infer_time_unit(_stamps(self._held), self._keeps_pace)
        self._set_clock(unit, reason.replace("the gyro's turns", "the host's clock"))
        held, self._held = self._held, []
        return self.add(held, None)

    def _keeps_pace(self, unit: Unit) -> bool:
        ticks, seconds = np.subtract(self._marks[-1], self._marks[0]) if self._marks else (0, 0)
        return bool(seconds >= _ARRIVALS_TO_INFER_S and 0.7 < ticks * unit.scale / seconds < 1.4)

    def _set_clock(self, unit: Unit, basis: str) -> None:
        self._clock = Clock(unit.scale, self._report)
        self._report.note(f"time from the device's clock in {unit.name}, {basis}")


def _stamps(readings: list[Reading]) -> NDArray[Any]:
    return np.array([math.nan if reading.time is None else reading.time for reading in readings])


class Counted:
    """Times from the number of each sample, lost ones included."""

    def __init__(self, rate_hz: float | None, report: Report) -> None:
        self._report = report
        self._metronome = Metronome(rate_hz)
        self._fitted = rate_hz is None
        self._held: list[Reading] = []
        self._numbers: list[int] = []
        self._number = -1
        if rate_hz is not None:
            report.note(f"time by count at {rate_hz:g} Hz, from --rate")

    @property
    def awaited(self) -> str:
        """What rows are being held for, if they are."""
        return (
            "" if self._metronome.rate_hz else "timing the device, which has no clock; --rate saves the wait"
        )

    def add(self, readings: list[Reading], arrival: float | None) -> Samples | None:
        """Return the raw rows whose times are settled."""
        first = readings[0]
        if arrival is not None:
            number = self._number + len(readings) + sum(reading.missed for reading in readings)
            if paused := self._metronome.missed_in_pause(number, arrival):
                # A given rate alone sets the times, unless the link or the device tells of a break too.
                moved = self._fitted or first.flags & Status.GAP
                first = first._replace(
                    missed=first.missed + paused * bool(moved), flags=first.flags | Status.GAP
                )
        for reading in (first, *readings[1:]):
            self._number += 1 + (reading.missed if self._number >= 0 else 0)
            self._held.append(reading)
            self._numbers.append(self._number)
        if arrival is not None:
            self._metronome.observe(self._number, arrival)
        return self._release()

    def finish(self) -> Samples | None:
        """Return the raw rows still held."""
        if self._fitted:
            self._metronome.fit()
            if (rate := self._metronome.rate_hz) is None:
                raise InputError("the device has no clock, and sent too briefly to be timed; give its --rate")
            self._report.note(f"time by count at {rate:.5g} Hz, fitted to the arrivals; --rate sets it")
        return self._release()

    def _release(self) -> Samples | None:
        if self._metronome.rate_hz is None or not self._held:
            return None
        block = raw_block(self._metronome.times(np.array(self._numbers, float)), self._held)
        self._held, self._numbers = [], []
        return block
