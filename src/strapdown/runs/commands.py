"""Commands to the estimator. They travel in the samples, so that a recording replays to the same bits."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from strapdown._support.checked import Range, checked
from strapdown._support.report import Report
from strapdown.samples import Samples
from strapdown.status import Status

_Seconds = Annotated[float, Range(0)]


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The keywords of `replay_many` and `stream` that give commands, in seconds from the first sample."""

    heading_at: Sequence[tuple[float, float]] = ()
    """Pairs of a time and a heading in degrees: from then on the heading is this."""
    tare_at: Sequence[float] = ()
    """Times from which on the pose at that time reads 0, 0, 0."""

    def __post_init__(self) -> None:
        checked("tare_at", self.tare_at, tuple[_Seconds, ...])
        for time, _ in checked("heading_at", self.heading_at, tuple[tuple[float, float], ...]):
            checked("heading_at time", time, _Seconds)


class Commands:
    """Writes each command into the first row that is due, one to a row."""

    def __init__(self, schedule: Schedule) -> None:
        timed: list[tuple[float, float | None]] = [
            *((time, None) for time in schedule.tare_at),
            *schedule.heading_at,
        ]
        self._timed = deque(sorted(timed, key=lambda one: one[0]))
        self._now: deque[float | None] = deque()  # which other threads may add to
        self._scheduled = bool(timed)
        self._start = math.nan

    def set_heading(self, degrees: float) -> None:
        """Set the heading at the next sample."""
        self._now.append(checked("heading", degrees, float))

    def tare(self) -> None:
        """Tare at the next sample."""
        self._now.append(None)

    def give(self, samples: Samples) -> Samples:
        """Return the samples with the commands that fall due among them."""
        if not (self._timed or self._now):
            return samples
        rows = np.flatnonzero(np.isfinite(samples.time))
        if math.isnan(self._start) and len(rows) and self._scheduled:
            self._start = float(samples.time[rows[0]])
            room = {name: samples._filled(name) for name in ("heading", "heading_sigma", "flags")}
            samples = samples.replace(**room)  # since a recording in a pipe cannot gain columns later
        while len(rows) and (self._now or self._timed):
            if self._now:
                heading = self._now.popleft()
            elif (due := samples.time[rows] >= self._start + self._timed[0][0] - 1e-9).any():
                rows, heading = rows[due.argmax() :], self._timed.popleft()[1]
            else:
                break
            samples, rows = _commanded(samples, rows[0], heading), rows[1:]
        return samples

    def tell(self, report: Report) -> None:
        """At the end of the samples, warn of the commands whose time never came."""
        for time, heading in self._timed:
            flag = "--tare-at" if heading is None else "--heading-at"
            report.warn(
                f"{flag} {time:g} did nothing: it counts from the first sample, and the last came sooner"
            )


def _commanded(samples: Samples, row: int, heading_deg: float | None) -> Samples:
    if heading_deg is None:
        flags = samples._filled("flags").astype(np.uint16)
        flags[row] |= Status.TARE.value
        return samples.replace(flags=flags)
    heading, sigma = samples._filled("heading").copy(), samples._filled("heading_sigma").copy()
    heading[row], sigma[row] = math.radians(heading_deg % 360), 0.0
    return samples.replace(heading=heading, heading_sigma=sigma)
