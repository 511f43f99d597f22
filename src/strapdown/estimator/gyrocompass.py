"""True north from the Earth's rotation, for a good gyro that stays in one place.

Seen from inertial space, gravity sweeps a cone about the Earth's axis. The gyro holds the body's axes
still as they were at the start, so the accelerometer traces that cone in them, and Wahba's problem
between the trace and the known cone gives the starting attitude. Rocking cancels in the gyro and
averages out of the integrated force.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from strapdown._support.arrays import Floats
from strapdown.attitudes import Attitudes
from strapdown.errors import InputError
from strapdown.estimator.settings import Settings
from strapdown.maths.earth import STANDARD_GRAVITY, earth_rate_ned
from strapdown.samples import Samples

WORST_SIGMA = math.radians(10)
_PARTS = 3
_FEWEST_READINGS = 10 * _PARTS
_DEG_PER_HOUR = math.degrees(3600)


class North(NamedTuple):
    """The attitude at the first and the last sample, as quaternions, and the heading's sigma in rad."""

    first: Floats
    last: Floats
    sigma: float


def find_north(samples: Samples, inertial: Attitudes, settings: Settings) -> North:
    """Align on samples at rest. `inertial` is their gyro's own integral, from the identity."""
    good = np.zeros(len(samples), bool) if samples.accel is None else np.isfinite(samples.accel).all(axis=1)
    good &= np.isfinite(samples.time)
    if samples.accel is None or good.sum() < _FEWEST_READINGS:
        raise InputError(f"--gyrocompass needs {_FEWEST_READINGS} or more accelerometer readings in its time")
    start = samples.time[np.isfinite(samples.time)][0]
    time = samples.time[good] - start
    earth_rate = earth_rate_ned(math.radians(settings.latitude_deg or 0))
    felt = _integral(time, inertial[good].rotation.apply(samples.accel[good]))
    known = _integral(time, Rotation.from_rotvec(np.outer(time, earth_rate)).apply([0, 0, -STANDARD_GRAVITY]))

    # A drift about north shows in how fast gravity turns. One about east, which is what moves the
    # heading, cannot be seen, so it is taken to be as large. Noise shows in how the parts disagree.
    seen, expected = _turn_rate(time, felt), _turn_rate(time, known)
    sigma = max(abs(seen - expected), math.radians(settings.datasheet.gyro_bias_dps)) / max(expected, 1e-12)
    if sigma <= WORST_SIGMA:
        first = _wahba(known, felt)
        parts = map(_wahba, np.array_split(known, _PARTS), np.array_split(felt, _PARTS))
        scatter = [(part * first.inv()).as_rotvec()[2] for part in parts]
        sigma = max(sigma, float(np.std(scatter, ddof=1)) / math.sqrt(_PARTS))
    if not sigma <= WORST_SIGMA:
        raise InputError(
            f"the gyro is too poor to find north: it sees gravity turn at {seen * _DEG_PER_HOUR:.3g}°/h, "
            f"the Earth turns it at {expected * _DEG_PER_HOUR:.3g}°/h, and the heading would be good to "
            f"{min(math.degrees(sigma), 180):.0f}° at best\n"
            "check --latitude and --grade, rest for longer, or leave out --gyrocompass"
        )
    last = Rotation.from_rotvec(-earth_rate * (samples.time[-1] - start)) * first * inertial[-1].rotation
    return North(first.as_quat(scalar_first=True), last.as_quat(scalar_first=True), sigma)


def _integral(time: Floats, force: Floats) -> Floats:
    return np.cumsum(force * np.diff(time, prepend=time[0])[:, np.newaxis], axis=0)


def _wahba(known: Floats, felt: Floats) -> Rotation:
    """Means are taken out, because a rocking body has some velocity at the start."""
    taper = _taper(len(known))
    known, felt = (each - np.average(each, axis=0, weights=taper) for each in (known, felt))
    return Rotation.align_vectors(known, felt, taper)[0]


def _taper(count: int) -> Floats:
    """Return weights that fade at both ends, where a sway that is cut off would leak into the fit."""
    share: Floats = (np.arange(count) + 0.5) / count
    return share * (1 - share)


def _turn_rate(time: Floats, velocity: Floats) -> float:
    """Return how fast, in rad/s, the force behind this integral changes direction."""
    weights = np.sqrt(_taper(len(time)))
    _, force, half_change = np.polynomial.polynomial.polyfit(time - time.mean(), velocity, 2, w=weights)
    return float(2 * np.linalg.norm(np.cross(force, half_change)) / max(force @ force, 1e-12))
