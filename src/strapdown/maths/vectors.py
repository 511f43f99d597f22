"""What the modules here share: one or many along the leading axes, components along the last."""

import numpy as np
from numpy.typing import ArrayLike

from strapdown._support.arrays import Floats, as_floats
from strapdown.errors import InputError


class SingularityError(InputError):
    """The result is undefined at this point: gimbal lock, a Gibbs vector at 180°, a zero divisor."""


def shaped(name: str, values: ArrayLike, *last: int) -> Floats:
    """Return values as floats, after checking the lengths of their last axes."""
    array = as_floats(name, values)
    if array.shape[-len(last) :] != last:
        raise InputError(f"{name} must have shape (..., {', '.join(map(str, last))}), not {array.shape}")
    return array


def components(name: str, values: ArrayLike, count: int) -> Floats:
    """Return (count, ...) from (..., count), ready to be unpacked."""
    array = shaped(name, values, count)
    return array.transpose(-1, *range(array.ndim - 1))


def vector(*parts: ArrayLike) -> Floats:
    """Return (..., k) from k components that broadcast together."""
    joined = np.empty((*np.broadcast(*parts).shape, len(parts)))
    for index, part in enumerate(parts):
        joined[..., index] = part
    return joined


def matrix(*rows: Floats) -> Floats:
    """Return (..., k, m) from k rows of (..., m)."""
    return np.stack(np.broadcast_arrays(*rows), axis=-2)


def dot(a: Floats, b: Floats) -> Floats:
    """Return (..., 1): the scalar product, ready to scale a vector."""
    product: Floats = np.einsum("...i,...i", a, b)[..., np.newaxis]
    return product


def cross(a: ArrayLike, b: ArrayLike) -> Floats:
    """Return a × b, at a fraction of the cost of `numpy.cross` on few vectors."""
    (ax, ay, az), (bx, by, bz) = components("a", a, 3), components("b", b, 3)
    return vector(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


def cross_matrix(v: ArrayLike) -> Floats:
    """Return (..., 3, 3) from (..., 3): the matrix [v×], for which [v×] u = v × u."""
    x, y, z = components("v", v, 3)
    return matrix(vector(0.0, -z, y), vector(z, 0.0, -x), vector(-y, x, 0.0))
