"""Mending sample times: clocks that restart, and stamps that come in bursts.

Isolated faults (a repeated, backward or missing stamp) are left as they are, for the core to flag.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.report import Report
from strapdown.attitudes import Attitudes
from strapdown.errors import InputError
from strapdown.samples import Samples
from strapdown.status import Status

_WITNESSES = 4  # stamps on each side of a fall that must agree before it is a restart
_SHORT, _LONG = 0.2, 1.5  # steps, in sample periods, within a burst and before one
_FEW_ROWS = 32
_LONGEST_BURST = 4096
_ANCHOR_ROWS = 64  # where all stamps come in bursts, samples are spread evenly over about this many


class Timeline:
    """Mends the times of blocks of samples, with the same result however they are cut.

    Rows are held back only while their time is in doubt: the first few, and those after a long or a
    backward step. So `mend` may return fewer rows than it was given, and `finish` returns the rest.
    Give `bursts=False` for stamps that are known to be taken at the sample, not on its arrival.
    """

    def __init__(self, report: Report, *, bursts: bool = True) -> None:
        self._stages = [_Restarts(report), *([_Bursts(report)] if bursts else [])]

    def mend(self, samples: Samples) -> Samples:
        """Return the rows whose times are now settled; there may be none."""
        for stage in self._stages:
            samples = stage.feed(samples, last=False)
        return samples

    def finish(self) -> Samples | None:
        """Return the rows still held, if any."""
        samples = self._stages[0].held
        if samples is None:
            return None
        samples = samples[:0]
        for stage in self._stages:
            samples = stage.feed(samples, last=True)
        return samples if len(samples) else None

    def mend_all(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """Mend every block of a source and finish, yielding no empty block."""
        yield from filter(None, map(self.mend, blocks))
        if rest := self.finish():
            yield rest


class _Stage(ABC):
    def __init__(self, report: Report) -> None:
        self.report = report
        self.held: Samples | None = None

    def feed(self, samples: Samples, *, last: bool) -> Samples:
        if self.held:
            samples = Samples.concatenate([self.held, samples])
        elif self.held is not None and len(samples) <= _FEW_ROWS and self.passes(samples.time.tolist()):
            return samples
        with np.errstate(over="ignore", invalid="ignore"):
            settled = self.settle(samples, last)
        self.held = samples[len(settled) :]
        return settled

    @abstractmethod
    def settle(self, samples: Samples, last: bool) -> Samples:
        """Return as many of the first rows as can be mended without seeing more."""

    @abstractmethod
    def passes(self, stamps: list[float]) -> bool:
        """Take a few stamps that plainly need no mending, or return False. It spares a live stream numpy."""


class _Restarts(_Stage):
    """Carries time on from where it was when the clock falls back and stays there."""

    def __init__(self, report: Report) -> None:
        super().__init__(report)
        self._recent: list[float] = []
        self._offset = 0.0

    def passes(self, stamps: list[float]) -> bool:
        stamps = self._recent + stamps
        if (
            self._offset
            or not all(-np.inf < one < other < np.inf for one, other in pairwise(stamps))
            or len(stamps) < 2
        ):
            return False
        self._recent = stamps[-_WITNESSES:]
        return True

    def settle(self, samples: Samples, last: bool) -> Samples:
        finite = np.isfinite(samples.time)
        stamps = np.concatenate([self._recent, samples.time if finite.all() else samples.time[finite]])
        falls = np.flatnonzero(stamps[1:] < stamps[:-1]) + 1
        falls = falls[falls >= len(self._recent)]
        rows = np.flatnonzero(finite)[falls - len(self._recent)] if len(falls) else falls
        end, used = len(samples), len(stamps)
        starts, offsets = [0], [self._offset]
        for fall, row in zip(falls.tolist(), rows.tolist(), strict=True):
            before, after = stamps[max(fall - _WITNESSES, 0) : fall], stamps[fall : fall + _WITNESSES]
            if after.max() >= before.min():
                continue
            if len(after) == _WITNESSES and (np.diff([*before, *after]) < 0).sum() == 2 * _WITNESSES - 1:
                raise InputError("time runs backward; sort the rows from first to last")
            if len(after) == _WITNESSES:
                self._offset += float(before[-1] - after[0] + abs(np.median(np.diff(after))))
                starts.append(row)
                offsets.append(self._offset)
            elif not last:
                end, used = row, fall
                break
        self._recent = stamps[max(used - _WITNESSES, 0) : used].tolist()
        samples = samples[:end]
        if offsets == [0.0]:
            return samples
        samples = _retimed(samples, samples.time + np.repeat(offsets, np.diff([*starts, end])))
        return self._flagged(samples, starts[1:]) if starts[1:] else samples

    def _flagged(self, samples: Samples, rows: list[int]) -> Samples:
        self.report.counts["clock restarts"] += len(rows)
        self.report.warn(
            "the clock restarts; time carries on from where it was, and any turn in between is lost"
        )
        flags = np.zeros(len(samples), np.uint16) if samples.flags is None else samples.flags.copy()
        flags[rows] |= Status.GAP.value
        return samples.replace(flags=flags)


class _Bursts(_Stage):
    """Spreads out samples that were stamped together: on arrival, or by too coarse a clock."""

    def __init__(self, report: Report) -> None:
        super().__init__(report)
        self._period = 0.0
        self._pause = 0.0  # the usual step between bursts, if the log comes in nothing else
        self._before = np.nan  # the last stamp that was settled

    def passes(self, stamps: list[float]) -> bool:
        stamps, longest = [self._before, *stamps], _LONG * self._period
        if self._pause or not all(0 < other - one <= longest for one, other in pairwise(stamps)):
            return False
        self._before = stamps[-1]
        return True

    def settle(self, samples: Samples, last: bool) -> Samples:
        if not len(samples) or not (self._period or self._learn(samples.time, last)):
            return samples if last else samples[:0]
        steps = np.diff(samples.time, prepend=self._before)
        time = (self._spread_all if self._pause else self._spread_some)(samples.time, steps, last)
        if len(time):
            self._before = float(samples.time[len(time) - 1])
        return _retimed(samples[: len(time)], time)

    def _learn(self, time: Floats, last: bool) -> bool:
        """Find the sample period from the shortest start of the log that shows it."""
        steps = np.diff(time[: 2 * _LONGEST_BURST + 1])
        span = np.nancumsum(steps)
        if (enough := np.flatnonzero(span[7:] >= 0.05)).size:
            start = steps[: enough[0] + 8]
            if 0 < start.max() <= 3 * start.min() < np.inf:
                self._period = float(start.mean())
                return True
        enough = np.flatnonzero((np.cumsum(steps > 0)[255:] >= 8) & (span[255:] >= 0.25))
        if not enough.size and not last and len(steps) < 2 * _LONGEST_BURST:
            return False
        steps = steps[: enough[0] + 256] if enough.size else steps
        steps = steps[np.isfinite(steps) & (steps >= 0)]
        if np.count_nonzero(steps) < 2:
            if len(steps) >= 16:
                raise InputError(
                    "the clock stands still, or has lost its digits; give the sample rate with --rate"
                )
            return False
        pause = float(np.median(np.sort(steps[steps > 0])[-7:]))
        steps = steps[steps <= 3 * pause]
        long = np.flatnonzero(steps >= _SHORT * steps.mean())
        self._period = float(steps[long[0] : long[-1]].mean() if len(long) > 1 else steps.mean())
        if len(steps) - len(long) >= max(8, len(steps) / 12):
            self._pause = pause
            self.report.note("the stamps come in bursts, so the samples are assumed to be evenly spaced")
        return True

    def _spread_some(self, time: Floats, steps: Floats, last: bool) -> Floats:
        """Mend each late stamp that is followed by short steps which make up for it."""
        late = np.flatnonzero(steps > _LONG * self._period)
        if not len(late):
            return time
        ordinary = np.flatnonzero(~((steps >= 0) & (steps < _SHORT * self._period)))
        stops = np.append(ordinary, len(time))[np.searchsorted(ordinary, late, side="right")]
        if not last and stops[-1] == len(time) and stops[-1] - late[-1] <= _LONGEST_BURST:
            time, late, stops = time[: late[-1]], late[:-1], stops[:-1]
        mended = time.copy()
        for start, stop in zip(
            late[stops - late > 1].tolist(), stops[stops - late > 1].tolist(), strict=True
        ):
            count, before = stop - start, time[start - 1] if start else self._before
            step = (time[stop - 1] - before) / count
            repeat = count == 2 and steps[stop - 1] == 0
            if not repeat and count <= _LONGEST_BURST and 0.5 < step / self._period < _LONG:
                mended[start:stop] = time[stop - 1] - step * np.arange(count - 1, -1, -1)
                self.report.counts["bursts of stamps spread out"] += 1
        return mended

    def _spread_all(self, time: Floats, steps: Floats, last: bool) -> Floats:
        """Space the samples evenly from the end of one burst to the end of a later one."""
        broken = ~((steps >= 0) & (steps <= 2.5 * self._pause))  # a gap or a fault comes before this row
        ends = np.flatnonzero(broken[1:] | (steps[1:] >= _SHORT * self._period))
        mended = time.copy()
        start = 0
        for end in [*ends.tolist(), *([len(time) - 1] if last else [])]:
            count, final = end + 1 - start, end == len(time) - 1
            if not (final or broken[start] or broken[end + 1] or count >= _ANCHOR_ROWS):
                continue
            before = time[start - 1] if start else self._before
            step = self._period if broken[start] else (time[end] - before) / count
            if final and not broken[start] and count > 1:  # the last burst may be cut short
                mended[start:] = before + min(step, self._period) * np.arange(1, count + 1)
            else:
                mended[start : end + 1] = time[end] - step * np.arange(count - 1, -1, -1)
            start = end + 1
        if len(time) - start > 16 * _LONGEST_BURST:
            raise InputError("the clock stops; give the sample rate with --rate")
        return mended[:start]


def _retimed(samples: Samples, time: Floats) -> Samples:
    reference = None if samples.reference is None else Attitudes(time, samples.reference.quaternion)
    return samples.replace(time=time, reference=reference)
