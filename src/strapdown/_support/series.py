"""Readings over time, some of which may be missing or absurd."""

import numpy as np

from strapdown._support.arrays import Bools, Floats

_ABSURD = 1e20
_ENOUGH_STEPS = 200_000


def usual_step(time: Floats) -> float:
    """Return the median of the forward steps in s, or NaN if the time never moves on."""
    steps = np.diff(time[max(len(time) - _ENOUGH_STEPS, 0) // 2 :][:_ENOUGH_STEPS])
    forward = steps[steps > 0]
    return float(np.median(forward)) if len(forward) else np.nan


def whole(vectors: Floats) -> Bools:
    """Return (n,): the rows of (n, 3) that hold a reading."""
    size = np.abs(vectors) < _ABSURD
    finite: Bools = size[:, 0] & size[:, 1] & size[:, 2]
    return finite


def bin_means(vectors: Floats, size: int, count: int) -> Floats:
    """Return the mean of each run of `size` rows; a run with no reading is filled from its neighbours."""
    rows = vectors[: count * size]
    present = whole(rows)
    if not present.all():
        rows = np.where(present[:, np.newaxis], rows, 0)
    readings = present.reshape(count, size).sum(axis=1)
    means: Floats = np.einsum("ijk->ik", rows.reshape(count, size, 3)) / np.maximum(readings, 1)[:, None]
    if 0 < len(known := np.flatnonzero(readings)) < count:
        means = np.column_stack([np.interp(np.arange(count), known, axis[known]) for axis in means.T])
    return means
