"""Smoothing: a backward pass, so that every attitude gains from the whole log."""

from collections.abc import Iterable, Iterator
from typing import Any

from strapdown.attitudes import Attitudes
from strapdown.core import binding
from strapdown.errors import InputError
from strapdown.estimator.estimator import Current, Rest, checked_samples, settings_for
from strapdown.estimator.settings import core_settings
from strapdown.samples import Samples

_BLOCK_ROWS = 1 << 16


def smooth(samples: Samples, **settings: Any) -> Attitudes:
    """Return the smoothed attitudes of a log that is in memory. The keywords are the fields of `Settings`."""
    samples = checked_samples(samples)
    chosen = settings_for(samples, settings | {"smooth": True})
    if chosen.gyro_only or samples.accel is None:
        lack = "--gyro-only leaves it out" if chosen.gyro_only else "these samples have none"
        raise InputError(f"--smooth needs the accelerometer, and {lack}")
    core = binding.Core()
    core._start(core_settings(chosen), Current)
    if chosen.gyrocompass_s:
        rest = Rest(chosen)
        rest.take(samples)
        north = rest.north()
        core._set_attitude(north.first, north.sigma)
    return Attitudes(**core._run(samples, smooth=True))


def smooth_blocks(blocks: Iterable[Samples], **settings: Any) -> Iterator[tuple[Samples, Attitudes]]:
    """Yield a log's samples in order, block by block, each block with its smoothed attitudes.

    Nothing is yielded until all of the log has been read, and the blocks need not be cut as they came.
    """
    samples = Samples.concatenate(blocks)
    attitudes = smooth(samples, **settings)
    every = settings_for(samples, settings).attitude_every
    size = max(_BLOCK_ROWS // every, 1)
    for start in range(0, len(samples), size * every):
        yield samples[start : start + size * every], attitudes[start // every : start // every + size]
