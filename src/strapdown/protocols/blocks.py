"""Readings side by side in arrays."""

import math
from collections.abc import Sequence

from strapdown._support.arrays import Floats
from strapdown.attitudes import Attitudes
from strapdown.protocols.base import Reading
from strapdown.samples import Samples
from strapdown.status import Status

_NO_VECTOR, _NO_QUATERNION = (math.nan,) * 3, (math.nan,) * 4
_GAP = Status.GAP.value


def raw_block(time: Floats, readings: list[Reading]) -> Samples:
    """Return readings at (n,) seconds as the raw block that a `Converter` takes."""
    gyro, accel, mag, _, missed, flags, attitude, velocity, frame_rate = zip(*readings, strict=True)
    return Samples(
        time,
        gyro,
        _vectors(accel),
        _vectors(mag),
        velocity=_vectors(velocity),
        frame_rate=_vectors(frame_rate),
        flags=[bits | _GAP if lost else bits for bits, lost in zip(flags, missed, strict=True)],
        reference=Attitudes(time, [_quaternion(one) for one in attitude]) if any(attitude) else None,
    )


def _vectors(column: Sequence[Sequence[float] | None]) -> list[Sequence[float]] | None:
    return [vector or _NO_VECTOR for vector in column] if any(column) else None


def _quaternion(attitude: Sequence[float] | None) -> Sequence[float]:
    """Return a reading's attitude as a quaternion, whichever way it was given."""
    if attitude is None or not math.isfinite(sum(attitude)):
        return _NO_QUATERNION
    if len(attitude) == 4:
        return attitude
    halves = [math.radians(angle) / 2 for angle in attitude]
    (cy, cp, cr), (sy, sp, sr) = map(math.cos, halves), map(math.sin, halves)
    return (
        cy * cp * cr + sy * sp * sr,
        cy * cp * sr - sy * sp * cr,
        cy * sp * cr + sy * cp * sr,
        sy * cp * cr - cy * sp * sr,
    )
