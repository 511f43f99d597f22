"""How a device's attitude follows brisk turns: through which matrix, and how late.

Any filter follows its gyro over a fraction of a second, whatever its gains and however wrong its other
sensors are. So this needs no model of the filter.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import correlate

from strapdown._support.arrays import Floats
from strapdown.hil.playing import turns_between

COHERENT = 0.5
"""The share of a device's turning, in RMS, that a response may leave unexplained."""

_LONGEST_LAG_S = 2.5
_FEWEST_ROWS = 20
_JUMPS = 0.1  # the share of the rows that is left out


class Response(NamedTuple):
    matrix: Floats
    """(3, 3): the device turns by this times the body's turn."""
    lag_s: float
    misfit: float

    @property
    def scale(self) -> float:
        """How many times as far as the body the device turns."""
        return float(np.linalg.norm(self.matrix)) / 3**0.5


def respond(time: Floats, truth: Floats, answers: Floats, lag_s: float | None = None) -> Response:
    """Return the response, at this lag or else the best. Rows are evenly spaced; answers may have gaps."""
    rows = np.flatnonzero(np.isfinite(answers).all(axis=1))
    if len(rows) < _FEWEST_ROWS or not np.isfinite(truth).all():
        return Response(np.zeros((3, 3)), 0.0, 1.0)
    # Summed, the turns can be read between any two moments.
    angles = np.cumsum(turns_between(np.vstack([truth[:1], truth])), axis=0)
    turned = np.cumsum(turns_between(answers[np.r_[rows[0], rows]]), axis=0)
    period_s, ours = time[1] - time[0], _at(time[rows], turned, time)

    def fit(lag: float) -> Response:
        # Of changes in rate, which the slow corrections of a filter hardly have.
        given, got = (_changes(time[rows], each) for each in (_at(time, angles, time[rows] - lag), turned))
        kept = np.ones(len(got), bool)
        for _ in range(2):  # the second time without the jumps of a filter that has lost its way
            matrix = np.linalg.lstsq(given[kept], got[kept])[0]
            left = np.linalg.norm(got - given @ matrix, axis=1)
            kept = left <= np.quantile(left, 1 - _JUMPS)
        size = float(np.linalg.norm(got[kept]))
        return Response(
            np.asarray(matrix.T, float), lag, float(np.linalg.norm(left[kept])) / size if size else 1.0
        )

    if lag_s is not None:
        return fit(lag_s)
    given, got = _changes(time, angles), _changes(time, ours)
    power = sum(correlate(got[:, i], given[:, j]) ** 2 for i in range(3) for j in range(3))
    coarse = np.argmax(power[len(given) - 3 :][: round(_LONGEST_LAG_S / period_s)]) - 2  # type: ignore[index]
    return min((fit((coarse + step / 10) * period_s) for step in range(-15, 16)), key=lambda one: one.misfit)


def _at(time: Floats, values: Floats, when: Floats) -> Floats:
    return np.column_stack([np.interp(when, time, column) for column in values.T])


def _changes(time: Floats, angles: Floats) -> Floats:
    """Return the change of the mean rate between spans of about 40 ms, which rounding hardly shows in."""
    span = max(round(0.04 * len(time) / (time[-1] - time[0])), 1)
    rates = (angles[span:] - angles[:-span]) / (time[span:] - time[:-span])[:, np.newaxis]
    return np.asarray(rates[span:] - rates[:-span])
