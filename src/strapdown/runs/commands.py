"""When the commands of a run are given: at set times, or at once."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from strapdown._support.checked import Range, checked
from strapdown._support.report import Report
from strapdown.estimator.commands import Command, heading_command, with_command, with_room
from strapdown.samples import Samples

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
    """Writes each command into the first row that is due, one to a row.

    With `expected`, or a schedule, the first block has the fields for them: a recording in a pipe cannot
    gain columns later.
    """

    def __init__(self, schedule: Schedule, *, expected: bool = False) -> None:
        timed: list[tuple[float, Command]] = [
            *((time, None) for time in schedule.tare_at),
            *((time, heading_command(degrees)) for time, degrees in schedule.heading_at),
        ]
        self._timed = deque(sorted(timed, key=lambda one: one[0]))
        self._now: deque[Command] = deque()  # which other threads may add to
        self._opening = expected or bool(timed)
        self._start = math.nan

    def set_heading(self, degrees: float) -> None:
        """Set the heading at the next sample."""
        self._now.append(heading_command(checked("heading", degrees, float)))

    def tare(self) -> None:
        """Tare at the next sample."""
        self._now.append(None)

    def give(self, samples: Samples) -> Samples:
        """Return the samples with the commands that fall due among them."""
        if not (self._timed or self._now or self._opening):
            return samples
        rows = np.flatnonzero(np.isfinite(samples.time))
        if self._opening and len(rows):
            samples, self._start, self._opening = with_room(samples), float(samples.time[rows[0]]), False
        while len(rows) and (self._now or self._timed):
            if self._now:
                command = self._now.popleft()
            elif (due := samples.time[rows] >= self._start + self._timed[0][0] - 1e-9).any():
                rows, command = rows[due.argmax() :], self._timed.popleft()[1]
            else:
                break
            samples, rows = with_command(samples, rows[0], command), rows[1:]
        return samples

    def tell(self, report: Report) -> None:
        """At the end of the samples, warn of the commands whose time never came."""
        for time, command in self._timed:
            flag = "--tare-at" if command is None else "--heading-at"
            report.warn(
                f"{flag} {time:g} did nothing: it counts from the first sample, and the last came sooner"
            )
