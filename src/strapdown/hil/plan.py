"""What a device under test is given, and what the host makes of exactly that in double precision."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from strapdown._support.arrays import Bools, Floats
from strapdown.attitudes import Attitudes
from strapdown.errors import InputError
from strapdown.estimator.settings import Settings
from strapdown.estimator.whole_log import estimate_quietly
from strapdown.hil.scenario import Faults
from strapdown.protocols.native_frames import AIDING_FLAGS, SAMPLE_FLAGS, nanoseconds
from strapdown.samples import SCALARS, VECTORS, Samples
from strapdown.status import Status

_SENT_FLAGS = SAMPLE_FLAGS | AIDING_FLAGS
_LONGEST_PAUSE_S = 2.0  # a longer gap in a log is not sat out


@dataclass(frozen=True)
class Plan:
    """The samples as the wire will carry them, and the fate of each."""

    samples: Samples
    """Rounded to single precision, with time counted from the first."""
    time_ns: list[int]
    delivered: Bools
    corrupted: Bools
    starts: list[int]
    """The first row, and each row before which the device is reset."""
    settings: Settings
    seed: int

    @classmethod
    def make(cls, samples: Samples, faults: Faults, keywords: Mapping[str, Any]) -> Self:
        """Return the plan. The keywords win over the settings that the samples bring."""
        settings = cls.settings_for({**samples.settings, **keywords, "gyro_kind": samples.gyro_kind})
        samples = samples[np.isfinite(samples.time)]
        if not len(samples):
            raise InputError("there are no samples to inject")
        stamps = nanoseconds(samples.time)
        time = np.array([(stamp - stamps[0]) / 10**9 for stamp in stamps])
        uptime_ns = round(faults.uptime_days * 86_400) * 10**9

        lot = np.random.default_rng(faults.seed).uniform(0, 100, (2, len(time)))
        lost, corrupted = lot[0] < faults.lost_percent, lot[1] < faults.corrupted_percent
        starts = _starts(time, faults)
        lost[starts] = corrupted[starts] = False
        delivered = ~(lost | corrupted)
        flags = np.zeros(len(time), np.uint16) if samples.flags is None else samples.flags & _SENT_FLAGS
        rounded = {name: _single(getattr(samples, name)) for name in (*VECTORS, *SCALARS)}
        return cls(
            samples.replace(time=time, flags=flags, settings={}, **rounded),
            [stamp + uptime_ns for stamp in stamps],
            delivered,
            corrupted & ~lost,
            starts,
            settings,
            faults.seed,
        )

    @staticmethod
    def settings_for(keywords: Mapping[str, Any]) -> Settings:
        """Return the settings, unless no device could have them."""
        settings = Settings.from_keywords(keywords)
        if settings.smooth or settings.gyrocompass_s is not None:
            raise InputError("a device answers sample by sample, so it can neither smooth nor --gyrocompass")
        return settings

    def stretches(self) -> Iterator[tuple[slice, Settings]]:
        """Yield the rows between resets. A starting attitude holds only for the first."""
        for start, stop in pairwise([*self.starts, len(self.samples)]):
            yield slice(start, stop), replace(self.settings, initial_deg=None) if start else self.settings

    @cached_property
    def period_s(self) -> float:
        """The usual step between samples; 0 if there is none."""
        steps = np.diff(self.samples.time)
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0

    def clock_s(self) -> Floats:
        """Return (n,): each sample's time as the device is told it."""
        return np.asarray(np.divide(self.time_ns, 1e9))

    def due_s(self) -> Floats:
        """Return (n,): when each sample goes out in real time."""
        return np.cumsum(np.clip(np.diff(self.samples.time, prepend=0), 0, _LONGEST_PAUSE_S))

    def starting_at(self, time_ns: int) -> Self:
        """Return the plan with its clock shifted."""
        return replace(self, time_ns=[stamp - self.time_ns[0] + time_ns for stamp in self.time_ns])

    def age_s(self) -> Floats:
        """Return (n,): how long the estimator has been running at each row."""
        time = self.samples.time
        return np.concatenate([time[rows] - time[rows.start] for rows, _ in self.stretches()])

    def expected(self, stop: int, distort: Callable[[Samples], Samples] | None = None) -> Attitudes:
        """Return the host's attitude for each row before `stop`; NaN where the device should give none."""
        assert self.samples.flags is not None
        after_loss = np.concatenate([[False], ~self.delivered[:-1]])
        after_loss[self.starts] = False
        flags = self.samples.flags | after_loss * np.uint16(Status.GAP)
        samples = self.samples.replace(flags=flags, reference=None)[:stop]
        samples = distort(samples) if distort else samples
        quaternion, status = np.full((len(samples), 4), np.nan), np.zeros(len(samples), np.uint16)
        for rows, settings in self.stretches():
            given = rows.start + np.flatnonzero(self.delivered[:stop][rows])
            if len(given):
                attitudes = estimate_quietly(samples[given], **asdict(settings))
                put_out = given[_rows_at(samples.time[given], attitudes.time)]
                quaternion[put_out], status[put_out] = attitudes.quaternion, attitudes.status
        return Attitudes(samples.time, quaternion, status)


def _single(values: Floats | None) -> Any:
    with np.errstate(over="ignore"):
        return None if values is None else values.astype(np.float32)


def _starts(time: Floats, faults: Faults) -> list[int]:
    if any(moment > time.max() for moment in faults.reset_at_s):
        raise InputError(f"faults.reset_at_s must be within the {time.max():g} s that the samples last")
    return sorted({0, *(int(np.argmax(time >= moment)) for moment in faults.reset_at_s)})


def _rows_at(time: Floats, wanted: Floats) -> Any:
    """Return the rows that have the wanted times, which are some of the times, in the same order."""
    if len(wanted) == len(time):
        return slice(None)
    rows = enumerate(time.tolist())
    return [next(row for row, stamp in rows if stamp == moment) for moment in wanted.tolist()]
