"""Mountings: three letters that say where a sensor's x, y and z point on the body."""

from itertools import permutations

import numpy as np

from strapdown._support.arrays import Floats
from strapdown.errors import InputError

_DIRECTIONS = {
    "F": (1, 0, 0),
    "B": (-1, 0, 0),
    "R": (0, 1, 0),
    "L": (0, -1, 0),
    "D": (0, 0, 1),
    "U": (0, 0, -1),
}


def _columns(letters: str) -> Floats:
    return np.array([_DIRECTIONS[letter] for letter in letters], dtype=float).T


_HANDEDNESS = {
    "".join(letters): int(np.dot(np.cross(x, y), z))
    for letters in permutations(_DIRECTIONS, 3)
    for x, y, z in [[_DIRECTIONS[letter] for letter in letters]]
}
MOUNTINGS = tuple(letters for letters, sign in _HANDEDNESS.items() if sign > 0)


def mounting_matrix(axes: str, *, flag: str = "--axes", mirrored: bool = False) -> Floats:
    """Return the matrix that takes sensor coordinates to body coordinates.

    Left-handed triples are refused unless `mirrored`; some magnetometers have them.
    """
    letters = axes.strip().upper()
    sign = _HANDEDNESS.get(letters, 0)
    if sign == 0:
        raise InputError(
            f"{flag} {axes!r} is no mounting: say where x, y and z point with one letter each "
            "of F/B, R/L and D/U, as in FRD or FLU"
        )
    if sign < 0 and not mirrored:
        mended = next(name for name in MOUNTINGS if name[:2] == letters[:2])
        raise InputError(f"{flag} {letters} is left-handed; with that x and y, the sensor is {mended}")
    return _columns(letters)


def to_body(vectors: Floats, mounting: Floats) -> Floats:
    """Return (n, 3) sensor readings in body axes. Exact, and a NaN stays on its own axis."""
    source = np.abs(mounting).argmax(axis=1)
    return np.ascontiguousarray(vectors[..., source] * mounting[(0, 1, 2), source])


def remounted(own: str, old: str, new: str) -> str:
    """Return the axes of a second sensor, if those of the first are `new` where they were `old`."""
    columns = mounting_matrix(new) @ mounting_matrix(old).T @ mounting_matrix(own, mirrored=True)
    letters = {direction: letter for letter, direction in _DIRECTIONS.items()}
    return "".join(letters[x, y, z] for x, y, z in columns.T.astype(int).tolist())
