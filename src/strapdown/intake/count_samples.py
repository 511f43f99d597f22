"""Times for a device that has no clock: by counting samples, at a given rate or one fitted to arrivals."""

from collections import deque

import numpy as np

from strapdown._support.arrays import Floats

_FIRST_FIT_S = 2.0
_SHORTEST_FIT_S = 0.5
_REFIT_S = 1.0
_POINT_EVERY_S, _MOST_POINTS = 0.02, 3000
_PAUSE_S = 1.0


class Metronome:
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
