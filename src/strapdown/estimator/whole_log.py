"""`estimate`: the attitudes of a whole log in one call."""

import math
import warnings
from typing import Any

import numpy as np

from strapdown.attitudes import Attitudes
from strapdown.errors import InputWarning
from strapdown.estimator.estimator import Estimator, check_finished, checked_samples, settings_for
from strapdown.estimator.smoothing import smooth
from strapdown.samples import Samples
from strapdown.status import Status

_FASTEST_GYRO = math.radians(4000)


def estimate(samples: Samples, **settings: Any) -> Attitudes:
    """Return the attitude at each sample of a whole log. The keywords are the fields of `Settings`."""
    samples = checked_samples(samples)
    attitudes = estimate_quietly(samples, **settings)
    if doubt := _unit_doubt(samples, attitudes):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return attitudes


def estimate_quietly(samples: Samples, **settings: Any) -> Attitudes:
    """Return what `estimate` does, with no warning about units, for callers that judge those themselves."""
    if settings_for(samples, settings).smooth:
        return smooth(samples, **settings)
    estimator = Estimator(**settings)
    attitudes = estimator.process(samples)
    check_finished(estimator)
    return attitudes


def _unit_doubt(samples: Samples, attitudes: Attitudes) -> str:
    """Return a warning if a glance shows arrays that are not in SI units, or else nothing."""
    every = 1 + len(samples) // 200
    if len(samples) >= 100 and np.mean(np.abs(samples.gyro[::every]).max(axis=1) > _FASTEST_GYRO) > 0.1:
        return "the gyro often reads over 4000°/s; it must be in rad/s, not deg/s"
    weightless = Status.ALIGNING | Status.FREE_FALL
    if len(attitudes) and (attitudes.status[len(attitudes) // 2 :: every] & weightless == weightless).all():
        return (
            "the accelerometer feels no gravity, so the attitude was not levelled; it must be in m/s², not g"
        )
    return ""
