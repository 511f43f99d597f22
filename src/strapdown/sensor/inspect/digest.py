"""A recording of any length in bounded memory: counts of all of it, and excerpts to examine."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.series import whole
from strapdown.errors import InputError
from strapdown.estimator.estimator import QuietEstimator
from strapdown.samples import SCALARS, Samples
from strapdown.status import Status

_EXCERPT_ROWS = 1 << 16
_EVEN, _EXTREME = 8, 4  # excerpts that are spread evenly; and the stillest, and the liveliest
_BINS_AN_OCTAVE, _OCTAVES = 64, 40
_CLIPPING = {"gyro": Status.GYRO_CLIPPED, "accelerometer": Status.ACCEL_CLIPPED}
_FIELDS = ("gyro", "accel", "mag", "velocity", "speed", "heading", "reference")


class Steps:
    """The steps of a clock. Forward ones are summed by their length, in bins about 1 % wide."""

    def __init__(self) -> None:
        self.repeated = self.backward = self.missing = 0
        self.longest = 0.0
        self._moments = np.zeros((3, 2 * _OCTAVES * _BINS_AN_OCTAVE + 1))
        self._last = np.empty(0)

    def add(self, time: Floats) -> None:
        """Take in the next times."""
        known = np.concatenate([self._last, time[np.isfinite(time)]])
        self.missing += len(time) + len(self._last) - len(known)
        steps, self._last = np.diff(known), known[-1:].copy()
        self.repeated += int(np.count_nonzero(steps == 0))
        self.backward += int(np.count_nonzero(steps < 0))
        self.longest = max(self.longest, steps.max(initial=0))
        bins = self._bin(forward := steps[steps > 0])
        for power, sums in enumerate(self._moments):
            sums += np.bincount(bins, forward**power, len(sums))

    def split(self, factor: float) -> tuple[Floats, Floats]:
        """Return count, sum and sum of squares of the steps up to `factor` medians, and of the rest."""
        counts = self._moments[0].cumsum()
        edge = int(counts.searchsorted(counts[-1] / 2)) + round(np.log2(factor) * _BINS_AN_OCTAVE) + 1
        return self._moments[:, :edge].sum(axis=1), self._moments[:, edge:].sum(axis=1)

    @staticmethod
    def _bin(steps: Floats) -> np.ndarray:
        return np.asarray((np.log2(steps).clip(-_OCTAVES, _OCTAVES) + _OCTAVES) * _BINS_AN_OCTAVE, np.intp)


class _Excerpt(NamedTuple):
    number: int
    motion: float
    samples: Samples


class Digest:
    """What is kept of some blocks. Up to about a million rows, `samples` holds them all."""

    def __init__(self, blocks: Iterable[Samples]) -> None:
        self.rows = 0
        self.steps = Steps()
        self.clipped = dict.fromkeys(_CLIPPING, 0)
        self.fields: set[str] = set()
        self._excerpts: list[_Excerpt] = []
        self._stride = 1
        estimator = QuietEstimator(gyro_only=True, attitude_every=1, gyrocompass_s=None)
        for number, block in enumerate(_recut(blocks)):
            self.rows += len(block)
            self.fields.update(name for name in _FIELDS if getattr(block, name) is not None)
            status = estimator.process(block).status
            for word, bit in _CLIPPING.items():
                self.clipped[word] += int(np.count_nonzero(status & bit.value))
            with np.errstate(over="ignore", invalid="ignore"):
                self.steps.add(block.time)
                self._offer(number, block)
        if not self.rows:
            raise InputError("there are no samples to inspect")
        self.samples = Samples.concatenate(excerpt.samples for excerpt in self._excerpts)
        self._excerpts.clear()

    def _offer(self, number: int, block: Samples) -> None:
        bare = block.replace(
            **dict.fromkeys(("velocity", *SCALARS, "frame_rate", "flags", "reference", "scored"))
        )
        rates = block.gyro[whole(block.gyro)]
        motion = float(rates.var(axis=0).sum()) if len(rates) else 0.0
        excerpts = self._excerpts
        excerpts.append(
            _Excerpt(number, motion, bare[np.arange(len(bare))])
        )  # a copy frees the reader's block
        self._stride *= 1 + (number // self._stride >= _EVEN)
        if len(excerpts) > _EVEN + 2 * _EXTREME:
            ordinary = sorted(excerpts, key=lambda excerpt: excerpt.motion)[_EXTREME:-_EXTREME]
            spare = next(excerpt.number for excerpt in ordinary if excerpt.number % self._stride)
            self._excerpts = [excerpt for excerpt in excerpts if excerpt.number != spare]


def _recut(blocks: Iterable[Samples]) -> Iterator[Samples]:
    """Yield the rows in blocks of one size, so that nothing depends on how they came."""
    parts: list[Samples] = []
    room = _EXCERPT_ROWS
    for block in blocks:
        while len(block) >= room:
            yield Samples.concatenate([*parts, block[:room]])
            block, parts, room = block[room:], [], _EXCERPT_ROWS
        parts.append(block)
        room -= len(block)
    if room < _EXCERPT_ROWS:
        yield Samples.concatenate(parts)
