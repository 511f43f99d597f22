"""Running integrals to rounding error, at a cost that the signal sets and not the sample rate."""

from collections.abc import Callable
from math import comb

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from strapdown._support.arrays import Floats
from strapdown.errors import InputError

_ORDER = 16
_WIDEST_PANEL_S = 2.0
_MOST_PANELS = 500_000
_PANELS_AT_ONCE = 512
_PILOT_PANELS, _PILOT_SHARE, _GOLDEN = 200, 10, (5**0.5 - 1) / 2
_ROUNDING = 16 * np.finfo(float).eps

_NODES = legendre.leggauss(_ORDER)[0]
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))
_TO_POWERS = np.array(  # of the place in a panel, from 0 to 1
    [[(-1.0) ** (n + k) * comb(n, k) * comb(n + k, k) for n in range(_ORDER)] for k in range(_ORDER)]
)


def running_integral(
    signal: Callable[[Floats], Floats], start: float, stop: float, knots: ArrayLike, tolerance: float
) -> Callable[[Floats | float], Floats]:
    """Return a function of time: the integral of a signal from `start`, good as far as `stop`.

    The signal maps (n,) times to (n, k) values, and is smooth between the knots. It is fitted with a
    Legendre series on each panel, and a panel is halved until its last terms add less than `tolerance`.
    """
    knots = np.asarray(knots, float)
    grid = np.linspace(start, stop, int((stop - start) / _WIDEST_PANEL_S) + 2)
    edges = np.union1d(grid, knots[(knots > start) & (knots < stop)])
    left, right = edges[:-1], edges[1:]
    check_panels(len(left))
    if len(left) > _PILOT_PANELS * _PILOT_SHARE:  # so that a hopeless run is known at once
        some = (np.arange(_PILOT_PANELS) * _GOLDEN % 1 * len(left)).astype(int)
        _refine(signal, left[some], right[some], tolerance, weight=len(left) / _PILOT_PANELS / 1.2)
    left, terms = _refine(signal, left, right, tolerance)
    order = np.argsort(left, kind="stable")
    return _piecewise(np.append(left[order], stop), terms[order]).antiderivative()


def check_panels(count: float) -> None:
    """Refuse a motion that has too many smooth pieces to be integrated."""
    if count > _MOST_PANELS:
        raise InputError("the motion is too fast to follow for so long; slow it, or shorten the duration")


def _refine(
    signal: Callable[[Floats], Floats], left: Floats, right: Floats, tolerance: float, weight: float = 1.0
) -> tuple[Floats, Floats]:
    """Return the left edges and the series of panels that have converged. Each stands for `weight` panels."""
    lefts, series = [], []
    while len(left):
        check_panels(weight * len(left))
        terms = _fit(signal, left, right)
        done = _has_converged(terms, left, right, tolerance)
        lefts.append(left[done])
        series.append(terms[done])
        left, middle, right = left[~done], (left + right)[~done] / 2, right[~done]
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
    return np.concatenate(lefts), np.concatenate(series)


def _fit(signal: Callable[[Floats], Floats], left: Floats, right: Floats) -> Floats:
    """Return (panels, order, k): the Legendre coefficients through each panel's Gauss nodes."""
    nodes = left[:, np.newaxis] + np.outer(right - left, (_NODES + 1) / 2)
    blocks = np.split(nodes, range(_PANELS_AT_ONCE, len(nodes), _PANELS_AT_ONCE))
    values = np.concatenate([signal(block.ravel()) for block in blocks])
    return _TO_LEGENDRE @ values.reshape(*nodes.shape, -1)


def _has_converged(terms: Floats, left: Floats, right: Floats, tolerance: float) -> np.ndarray:
    sizes = np.abs(terms).max(axis=2)
    rounding = _ROUNDING * sizes.max(axis=1) * np.maximum(np.abs(left), np.abs(right))  # of time itself
    return np.asarray(sizes[:, -2:].max(axis=1) * (right - left) <= tolerance + rounding)


def _piecewise(edges: Floats, terms: Floats) -> "PPoly[np.float64]":
    widths = np.maximum(np.diff(edges), 1e-15)
    powers = (_TO_POWERS @ terms) / (widths[:, np.newaxis] ** np.arange(_ORDER))[..., np.newaxis]
    return PPoly(powers.swapaxes(0, 1)[::-1], edges)
