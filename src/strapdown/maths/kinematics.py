"""The rate equations of the five parametrisations, and an integrator for any of them.

`rate` is always (..., 3): the body's angular velocity in body axes, in rad/s. Leading axes broadcast.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from strapdown._support.arrays import Floats, as_floats
from strapdown.errors import InputError
from strapdown.maths.quaternion import product, pure
from strapdown.maths.vectors import SingularityError, components, cross, cross_matrix, dot, shaped, vector

_SINGULAR = 1e-9
"""Within this many radians of a singularity, half the digits of a rate are lost."""


def dcm_rate(dcm: ArrayLike, rate: ArrayLike, frame_rate: ArrayLike | None = None) -> Floats:
    """Return (..., 3, 3): Ḋ = D [ω_ui×] − [ω_vi×] D, with the frame's rate ω_vi in its own axes."""
    dcm = shaped("dcm", dcm, 3, 3)
    body = dcm @ cross_matrix(shaped("rate", rate, 3))
    return body if frame_rate is None else body - cross_matrix(shaped("frame_rate", frame_rate, 3)) @ dcm


def quaternion_rate(q: ArrayLike, rate: ArrayLike, frame_rate: ArrayLike | None = None) -> Floats:
    """Return (..., 4): q̇ = ½ q ⊗ ω_ui − ½ ω_vi ⊗ q, with the frame's rate ω_vi in its own axes."""
    body = product(q, pure(shaped("rate", rate, 3))) / 2
    return body if frame_rate is None else body - product(pure(shaped("frame_rate", frame_rate, 3)), q) / 2


def euler_rate(
    angles: ArrayLike, rate: ArrayLike, sequence: str = "zyx", *, axes: Literal["body", "fixed"] = "body"
) -> Floats:
    """Return (..., 3): the rates of Euler angles in rad, in the order of any of the 12 sequences.

    The turns are about the moving `"body"` axes or the `"fixed"` ones; letter case means nothing.
    Gimbal lock raises SingularityError: a middle angle of ±90°, or of 0° or 180° if an axis repeats.
    """
    order = slice(None, None, -1 if axes == "fixed" else 1)  # fixed axes: the same turns, last first
    i, j, last = ("xyz".index(letter) for letter in euler_letters(sequence, axes)[order])
    k, sign = 3 - i - j, 1 if (j - i) % 3 == 1 else -1
    _, middle, third = components("angles", angles, 3)[order]
    w = components("rate", rate, 3)
    cos, sin = np.cos(third), sign * np.sin(third)
    if last == i:
        lever, coupling = np.sin(middle), np.cos(middle)
        swing, nod = sign * (sin * w[j] + cos * w[k]), cos * w[j] - sin * w[k]
    else:
        lever, coupling = np.cos(middle), sign * np.sin(middle)
        swing, nod = cos * w[i] - sin * w[j], sin * w[i] + cos * w[j]
    if (np.abs(lever) < _SINGULAR).any():
        locked = "0° or 180°" if last == i else "±90°"
        raise SingularityError(f"gimbal lock: {sequence} angles have no rates at a middle angle of {locked}")
    return vector(*(swing / lever, nod, w[last] - coupling * swing / lever)[order])


def euler_letters(sequence: str, axes: str) -> str:
    """Return a sequence such as "Z-Y-X" as three small letters, after checking it and its axes."""
    letters = sequence.lower().replace("-", "")
    if len(letters) != 3 or set(letters) - set("xyz") or letters[1] in letters[::2]:
        raise InputError(f"{sequence!r} is no Euler sequence: give three axes, as in 'zyx' or 'zxz'")
    if axes not in ("body", "fixed"):
        raise InputError(f"axes must be 'body' or 'fixed', not {axes!r}")
    return letters


def gibbs_rate(gibbs: ArrayLike, rate: ArrayLike) -> Floats:
    """Return (..., 3): ġ = ½ (I + [g×] + g gᵀ) ω. A turn of 180° raises SingularityError."""
    g, w = shaped("gibbs", gibbs, 3), shaped("rate", rate, 3)
    if (np.abs(g) > 2 / _SINGULAR).any():
        raise SingularityError("a Gibbs vector grows without bound at a turn of 180°")
    return (w + cross(g, w) + g * dot(g, w)) / 2


def rotation_vector_rate(rotation_vector: ArrayLike, rate: ArrayLike) -> Floats:
    """Return (..., 3): φ̇ = ω + ½ φ×ω + (1 − (φ/2) cot(φ/2)) / φ² · φ×(φ×ω) (Bortz).

    A length of 360°, or of a multiple of it, raises SingularityError.
    """
    turn, w = shaped("rotation_vector", rotation_vector, 3), shaped("rate", rate, 3)
    squared = dot(turn, turn)
    small = squared < 1e-4  # where the closed form cancels, and two terms of its series do not
    half = np.sqrt(np.where(small, 1.0, squared)) / 2
    if (np.abs(np.sin(half)) < _SINGULAR).any():
        raise SingularityError("a rotation vector has no rate at a turn of 360°")
    gain = np.where(small, 1 / 12 + squared / 720, (1 - half / np.tan(half)) / (4 * half * half))
    across = cross(turn, w)
    return w + across / 2 + gain * cross(turn, across)


def integrate_rk4(
    equation: Callable[[Floats, Floats], Floats],
    start: ArrayLike,
    rate: Callable[[float], ArrayLike] | ArrayLike,
    time: ArrayLike,
    *,
    renormalise: Callable[[Floats], Floats] | None = None,
) -> Floats:
    """Return (n, ...): the state at each of n times, by one classical Runge-Kutta step to each.

    Parameters
    ----------
    equation
        A rate equation, such as `quaternion_rate`; bind further arguments with `functools.partial`.
    start
        The state at ``time[0]``, or many of them.
    rate
        The body rate: a function of time, or a constant.
    renormalise
        Applied after every step.

    A step that meets a singularity, or overflows near one, raises SingularityError. One that passes
    close by only loses accuracy.
    """
    time, state = as_floats("time", time), as_floats("start", start)
    if time.ndim != 1 or not len(time) or not (np.isfinite(time).all() and np.isfinite(state).all()):
        raise InputError("time must have shape (n,), and both it and the start must be finite")

    def rate_at(t: float) -> Floats:
        value = shaped("rate", rate(t) if callable(rate) else rate, 3)
        if not np.isfinite(value).all():
            raise InputError(f"the rate at {t:g} s is not finite")
        return value

    states, after = [state], rate_at(time[0])
    for t, step in zip(time[:-1], np.diff(time), strict=True):
        before, middle, after = after, rate_at(t + step / 2), rate_at(t + step)
        try:
            with np.errstate(over="raise", invalid="raise"):
                k1 = equation(state, before)
                k2 = equation(state + step / 2 * k1, middle)
                k3 = equation(state + step / 2 * k2, middle)
                k4 = equation(state + step * k3, after)
                state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
                states.append(state := renormalise(state) if renormalise else state)
        except (SingularityError, FloatingPointError) as error:
            raise SingularityError(f"in the step from {t:g} s: {error}") from None
    return np.stack(np.broadcast_arrays(*states))
