"""What motions are built from: smooth ramps in time, and chains of turns with their exact rates."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from strapdown._support.arrays import Floats
from strapdown._support.checked import Vector
from strapdown.maths.quaternion import conjugate, product, rotate
from strapdown.maths.vectors import vector

Profile: TypeAlias = "PPoly[np.float64]"
"""A quantity in time: ``profile(t)``, and its derivatives ``profile(t, 1)`` and ``profile(t, 2)``."""

X, Y, Z = np.eye(3)


def ramps(times: ArrayLike, values: ArrayLike) -> Profile:
    """Return a profile that has these values at these times, and holds the first and the last.

    It eases from each to the next along 10 u³ − 15 u⁴ + 6 u⁵, whose first two derivatives vanish at both
    ends. Two values at one time make a jump. The values are (n,) or (n, k).
    """
    times, values = np.asarray(times, float), np.asarray(values, float)
    times = np.concatenate([times[:1] - 1, times, times[-1:] + 1])
    values = np.concatenate([values[:1], values, values[-1:]])
    lasting = np.diff(times) > 1e-9
    change, width = np.diff(values, axis=0)[lasting].T, np.diff(times)[lasting]
    easing = [(factor * change / width**power).T for power, factor in ((5, 6), (4, -15), (3, 10))]
    still = np.zeros_like(change.T)
    return PPoly([*easing, still, still, values[:-1][lasting]], np.append(times[:-1][lasting], times[-1]))


def accumulated(profile: Profile) -> Profile:
    """Return the integral of a profile from time 0."""
    total = profile.antiderivative()
    total.c[-1] -= total(0.0)
    return total


class Swing(NamedTuple):
    """A turn about a unit axis that the earlier turns have carried along: an angle, and its rate."""

    axis: Floats
    angle: ArrayLike
    rate: ArrayLike = 0.0


def chain(time: Floats, *turns: Swing) -> tuple[Floats, Floats]:
    """Return the (n, 4) quaternion and the (n, 3) body rate that turns, one after another, give."""
    attitude, body_rate = np.array([1.0, 0.0, 0.0, 0.0]), np.zeros(3)
    for axis, angle, rate in turns:
        half = np.divide(angle, 2)
        step = vector(np.cos(half), *np.multiply.outer(axis, np.sin(half)))
        attitude = product(attitude, step)
        body_rate = rotate(conjugate(step), body_rate) + np.multiply.outer(rate, axis)
    return np.broadcast_to(attitude, (len(time), 4)), np.broadcast_to(body_rate, (len(time), 3))


def euler_turns(angles: Floats, rates: Floats) -> list[Swing]:
    """Return the turns of (..., 3) heading, elevation and bank, with their rates."""
    return [Swing(axis, angles[..., i], rates[..., i]) for i, axis in enumerate((Z, Y, X))]


def pose(attitude_deg: Vector) -> list[Swing]:
    """Return the turns to a fixed heading, elevation and bank."""
    return euler_turns(np.radians(attitude_deg), np.zeros(3))


def direction(along: ArrayLike) -> tuple[Floats, float]:
    """Return a vector's direction and its length; x stands in for the direction of zero."""
    length = float(np.linalg.norm(along))
    return (np.divide(along, length) if length else X), length
