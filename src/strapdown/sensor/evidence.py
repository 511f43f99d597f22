"""What raw readings prove about their own units.

Gravity is fixed in space. So when the gyro's scale is right, and only then, the accelerometer's readings
turned into a common frame average to one steady vector, and the length of that vector is one g.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strapdown.arrays import Floats

_BINS = 24  # a trial is so many bins, and compares the mean of its first half with that of its second
_SPANS_S = (1.0, 3.0)  # the longer one averages out walking and shaking
_TRIALS = 32
_GRID = 0.02 * 1.3 ** np.arange(28)  # rad: what a trial's turn might be
_LEAST_TURN = 0.04  # rad by which gravity must move to count
_UNEXPLAINED = 0.3  # the share of that movement's square which the right scale may leave


@dataclass(frozen=True)
class _Trials:
    turns: Floats
    """(bins, 3, trials): the gyro's integral over each bin, in raw units."""
    forces: Floats
    """(bins, 3, trials): the accelerometer's mean over each bin."""

    def __len__(self) -> int:
        return len(self.turns.T)

    def take(self, trials: np.ndarray) -> "_Trials":
        return _Trials(self.turns[..., trials], self.forces[..., trials])

    def means(self, scales: Floats) -> Floats:
        """Return (3, 2, scales, trials): the mean force of each half, in the axes of the last bin."""
        sums = np.zeros((3, 2, len(scales), len(self)))
        half = len(self.turns) // 2
        turns = (self.turns[1:] + self.turns[:-1]) / 2  # from the middle of one bin to that of the next
        sums[:, 0] = self.forces[0][:, None]
        for step, (turn, force) in enumerate(zip(turns, self.forces[1:], strict=True), start=1):
            size = np.sqrt((turn * turn).sum(axis=0)) + 1e-300
            axis, angle = (turn / size)[:, None, None], np.outer(scales, size)
            across = _cross(axis, sums)
            sums += (1 - np.cos(angle)) * _cross(axis, across) - np.sin(angle) * across
            sums[:, step // half] += force[:, None]
        return sums / half

    def misfits(self, scales: Floats) -> Floats:
        """Return (scales, trials): the square of how far, in g, the two means are from one gravity vector."""
        means = self.means(scales) / np.median(np.linalg.norm(self.forces, axis=1))
        lengths = np.linalg.norm(means, axis=0)
        shortfall = np.minimum(lengths - min(1.0, np.median(lengths, axis=(0, 2)).max()), 0)
        return np.asarray(((means[:, 0] - means[:, 1]) ** 2).sum(axis=0) + (shortfall**2).sum(axis=0))


def _cross(a: Floats, b: Floats) -> Floats:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


class Evidence:
    """The evidence in (n,) seconds and (n, 3) raw gyro and accelerometer readings on the same axes.

    `increments` says whether the gyro's and the accelerometer's readings are sums over their intervals.
    """

    def __init__(
        self, time: Floats, gyro: Floats, accel: Floats, increments: tuple[bool, bool] = (False, False)
    ) -> None:
        with np.errstate(all="ignore"):
            steps = np.diff(time, prepend=np.nan)
            rising = steps > 0
            self._step = float(np.median(steps[rising])) if rising.any() else np.inf
            sound = rising & (steps < 5 * self._step) & (np.abs(gyro) @ np.ones(3) < 1e12)
            self._turns = np.where(sound[:, None], gyro if increments[0] else gyro * steps[:, None], 0.0)
            self._breaks = ~sound & ~(steps == 0)
            self._breaks[:1] = False
            accel = accel / steps[:, None] if increments[1] else accel
            self._felt = np.abs(accel) @ np.ones(3) < 1e12
            self._forces = np.where(self._felt[:, None], accel, 0.0)

    @cached_property
    def gyro_scale(self) -> float | None:
        """What one raw unit of the gyro is in rad/s (rad, for increments), or None without enough turning."""
        with np.errstate(all="ignore"):
            return next(filter(None, (_fit_scale(self._trials(span)) for span in _SPANS_S)), None)

    def gravity_sizes(self, stated_scale: float | None) -> Floats:
        """Return the length of the mean force, in raw units, over half-seconds spread through the readings.

        The mean is taken with whichever scale keeps most of it: the fitted one, the stated one, or none.
        """
        trials = self._trials(_SPANS_S[0])
        if not len(trials):
            return np.asarray(np.linalg.norm(self._forces[self._felt], axis=1))
        trials = trials.take(np.unique(np.linspace(0, len(trials) - 1, 2 * _TRIALS).astype(int)))
        scales = np.array([0.0, self.gyro_scale or 0.0, stated_scale or 0.0])
        sizes = np.linalg.norm(trials.means(scales), axis=0).transpose(1, 0, 2).reshape(3, -1)
        return np.asarray(sizes[np.median(sizes, axis=1).argmax()])

    @property
    def force_size(self) -> float:
        """The median length of a single accelerometer reading, in raw units."""
        return float(np.median(np.linalg.norm(self._forces[self._felt], axis=1)))

    def _trials(self, span_s: float) -> _Trials:
        """Cut the readings into overlapping trials, leaving out those with a gap or no accelerometer."""
        rows = max(1, min(round(span_s / self._step), len(self._turns) // 2))
        felt_every = round(len(self._felt) / max(self._felt.sum(), 1))
        width = max(1, round(rows / _BINS), felt_every + (felt_every > 1))
        bins = 2 * int(np.clip(rows // width // 2, 2, _BINS))
        edges = np.arange(0, len(self._turns) - width + 1, width)
        if len(edges) < bins:
            return _Trials(np.empty((bins, 3, 0)), np.empty((bins, 3, 0)))

        def binned(values: np.ndarray) -> Floats:
            return np.add.reduceat(values[: edges[-1] + width], edges, dtype=np.float64)

        felt = binned(self._felt)
        members = np.arange(bins)[:, None] + np.arange(0, len(edges) - bins + 1, bins // 2)
        members = members[:, ((felt > 0) & (binned(self._breaks) == 0))[members].all(axis=0)]
        forces = binned(self._forces) / np.maximum(felt, 1)[:, None]
        return _Trials(binned(self._turns)[members].transpose(0, 2, 1), forces[members].transpose(0, 2, 1))


def _fit_scale(trials: _Trials) -> float | None:
    """Return the scale at which the gyro explains the turns of gravity, if one plainly does."""
    if len(trials) < 2:
        return None
    ups = trials.forces / np.linalg.norm(trials.forces, axis=1, keepdims=True)
    tipping = np.nan_to_num(_cross(trials.turns.transpose(1, 0, 2), ups.transpose(1, 0, 2)))
    tipped = np.linalg.norm(tipping.sum(axis=1), axis=0)
    chosen = np.argsort(-tipped, kind="stable")[:_TRIALS]
    chosen = chosen[tipped[chosen] > tipped.max() / 10]
    if len(chosen) < 2:
        return None
    trials = trials.take(chosen)
    scales = np.concatenate([[0.0], _GRID / np.median(tipped[chosen])])
    misfits = trials.misfits(scales)
    if np.count_nonzero(misfits[0] > _LEAST_TURN**2) < 2:
        return None
    totals = np.sqrt(misfits + 1e-4).mean(axis=1) ** 2  # a mean of roots, so that one knock cannot decide
    best = int(totals.argmin())
    if not 1 < best < len(_GRID):
        return None
    (curvature, slope, height) = np.polyfit(
        scales[best - 1 : best + 2] / scales[best], totals[best - 1 : best + 2], 2
    )
    ratio = -slope / (2 * curvature)
    return float(ratio * scales[best]) if height + slope * ratio / 2 < _UNEXPLAINED * totals[0] else None
