"""Finding what a logged quaternion means, from the sensors beside it."""

from typing import NamedTuple

import numpy as np

from strapdown._support.arrays import Floats
from strapdown.intake.convert import World
from strapdown.maths.quaternion import conjugate, product, rotate
from strapdown.samples import Samples

_UPRIGHT = np.cos(np.radians(15))  # how near the vertical the mean force must come
_ROWS = 2000


class Sense(NamedTuple):
    """The meaning of a quaternion."""

    inverse: bool
    """Whether it turns the world's axes into the sensor's, and not the reverse."""
    world: World


def find_sense(raw: Samples, stated: Sense | None = None) -> Sense | None:
    """Return the sense in which the reference of raw samples fits them, or None if there is none.

    The accelerometer tells z up from z down, the gyro tells a rotation from its inverse, and the
    magnetometer tells whether x or y is north; without one, z up is taken as east, north, up. A `stated`
    sense is only checked against the accelerometer.
    """
    if raw.reference is None or raw.accel is None:
        return stated
    with np.errstate(all="ignore"):
        norm = np.linalg.norm(raw.reference.quaternion, axis=1, keepdims=True)
        given = np.where(np.abs(norm - 1) < 0.1, raw.reference.quaternion / norm, np.nan)
        senses = {False: given, True: conjugate(given)}
        ups = {inverse: _mean_direction(quaternion, raw.accel)[2] for inverse, quaternion in senses.items()}
        if np.isnan(ups[False]):
            return stated
        if stated is not None:
            return stated if ups[stated.inverse] * (-1 if stated.world == "ned" else 1) > _UPRIGHT else None
        upright = [inverse for inverse in senses if abs(ups[inverse]) > _UPRIGHT]
        if not upright:
            return None
        inverse = max(upright, key=lambda inverse: _follows(senses[inverse], raw.gyro) - 0.1 * inverse)
        if ups[inverse] < 0:
            return Sense(inverse, "ned")
        x, y, _ = np.zeros(3) if raw.mag is None else _mean_direction(senses[inverse], raw.mag)
        return Sense(inverse, "nwu" if x > abs(y) else "enu")


def _mean_direction(quaternion: Floats, vectors: Floats) -> Floats:
    """Return the unit vector along the readings' mean in the world's axes; NaN if there are none."""
    rows = np.flatnonzero(np.isfinite(quaternion[:, 0] + vectors.sum(axis=1)))
    rows = rows[:: 1 + len(rows) // _ROWS]
    total = rotate(quaternion[rows], vectors[rows]).sum(axis=0)
    return np.asarray(total / np.linalg.norm(total))


def _follows(quaternion: Floats, gyro: Floats) -> float:
    """Return the correlation, from −1 to 1, of the quaternion's own turns with the gyro."""
    steps = product(conjugate(quaternion[:-1]), quaternion[1:])
    turns = steps[:, 1:] * np.sign(steps[:, :1])
    rows = np.isfinite(turns + gyro[1:]).all(axis=1)
    turns, gyro = turns[rows], gyro[1:][rows]
    return float(np.nan_to_num(np.sum(turns * gyro) / np.linalg.norm(turns) / np.linalg.norm(gyro)))
