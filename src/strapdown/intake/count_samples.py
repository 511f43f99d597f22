"""Times for a device that has no clock: by counting samples, at a given rate or one fitted to arrivals."""

from collections import deque

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.report import Report
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Block, Lack, Readings, Step, join, with_gaps
from strapdown.status import Status

STAND_IN_HZ = 100.0
"""For a file that will be refused for want of a clock, so that what else it lacks can be seen."""
_FIRST_FIT_S = 2.0
_SHORTEST_FIT_S = 0.5
_REFIT_S = 1.0
_POINT_EVERY_S, _MOST_POINTS = 0.02, 3000
_PAUSE_S = 1.0


class CountSamples(Step):
    """Times from the number of each sample, lost ones included."""

    inferred, origin_s = False, 0

    def __init__(self, first: Readings, options: InputOptions, report: Report) -> None:
        self._report, rate_hz = report, options.rate or first.claims.rate_hz
        self.lack: Lack | None = None
        self._held: list[Block] = []
        self._number = -1
        if rate_hz is not None:
            report.note(f"time at {rate_hz:g} Hz, {'from --rate' if options.rate else 'as the file states'}")
        elif first.arrival is None:
            rate_hz, hint = STAND_IN_HZ, ", or name the clock with --columns t=NAME" * first.claims.doubtful
            self.lack = Lack("there is no clock and no sample rate; give --rate in Hz" + hint, "--rate", "HZ")
        self._metronome, self._fitted = _Metronome(rate_hz), rate_hz is None

    @property
    def awaited(self) -> str:
        return (
            "" if self._metronome.rate_hz else "timing the device, which has no clock; --rate saves the wait"
        )

    def add(self, block: Block, arrival: float | None) -> Block:
        if "row" in block:
            numbers = block["row"]
        else:
            numbers = np.cumsum(block["missed"] + 1)
            numbers += self._number if self._number >= 0 else -numbers[0]
        if arrival is not None:
            if paused := self._metronome.missed_in_pause(numbers[-1], arrival):
                # A given rate alone sets the times, unless the link or the device tells of a break too.
                numbers += paused * bool(self._fitted or block["flags"][0] & Status.GAP.value)
                block = with_gaps(block, [0])
            self._metronome.observe(numbers[-1], arrival)
        self._number = numbers[-1]
        self._held.append(block | {"time": numbers})
        return self._release()

    def finish(self) -> Block:
        if self._fitted:
            self._metronome.fit()
            if (rate := self._metronome.rate_hz) is None:
                raise InputError("the device has no clock, and sent too briefly to be timed; give its --rate")
            self._report.note(f"time at {rate:.5g} Hz, fitted to the arrivals; --rate sets it")
        return self._release()

    def _release(self) -> Block:
        if self._metronome.rate_hz is None or not self._held:
            return {}
        block, self._held = join(self._held), []
        return block | {"time": self._metronome.times(block["time"])}


class _Metronome:
    """Gives sample numbers evenly spaced times.

    Without a given rate, the rate is the median slope between arrivals that lie seconds apart, so neither
    an adapter's batching nor a stall of the host reaches the steps. A single arrival only ever tells that
    the device has paused.
    """

    def __init__(self, rate_hz: float | None) -> None:
        self.rate_hz = rate_hz
        """None until it has been fitted."""
        self._given = rate_hz is not None
        self._number, self._time = 0.0, 0.0  # where the present rate took over
        self._latest = 0.0
        self._last: tuple[float, float] | None = None
        self._points: deque[tuple[float, float]] = deque(maxlen=_MOST_POINTS)
        self._fit_due = np.inf

    def missed_in_pause(self, number: float, arrival: float) -> int:
        """Return how many samples a pause has cost, if the one that would be `number` arrives this late."""
        if self._last is None:
            return 0
        waited, counted = arrival - self._last[1], number - self._last[0]
        if self.rate_hz is None:
            if waited > _PAUSE_S:
                self._points.clear()
            return int(waited > _PAUSE_S)
        lag = waited - counted / self.rate_hz
        return round(lag * self.rate_hz) if lag > _PAUSE_S else 0

    def observe(self, number: float, arrival: float) -> None:
        """Note when a sample arrived; of several that came together, the last."""
        self._last = number, arrival
        if self._given or (self._points and arrival - self._points[-1][1] < _POINT_EVERY_S):
            return
        if not self._points:
            self._fit_due = arrival + _FIRST_FIT_S
        self._points.append(self._last)
        if arrival >= self._fit_due:
            self.fit()

    def fit(self) -> None:
        """Fit the rate to the arrivals so far, unless they span too little time."""
        if self._given or not self._points or self._points[-1][1] - self._points[0][1] < _SHORTEST_FIT_S:
            return
        points = np.array(self._points)
        half = len(points) // 2
        counts, spans = (points[-half:] - points[:half]).T
        if self.rate_hz is not None:
            self._number, self._time = self._latest, float(self.times(np.array([self._latest]))[0])
        self.rate_hz = float(np.median(counts / spans))
        self._fit_due = points[-1, 1] + _REFIT_S

    def times(self, numbers: Floats) -> Floats:
        """Return (n,) seconds for rising sample numbers, once the rate is known."""
        assert self.rate_hz is not None
        self._latest = float(numbers[-1])
        return (numbers - self._number) / self.rate_hz + self._time
