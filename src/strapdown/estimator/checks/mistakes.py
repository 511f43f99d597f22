"""The mistakes that everyone makes with arrays, each with its mend.

A glance at a few dozen rows must do for sound samples, whatever their number. Only what looks wrong to it is
examined further, and nothing is said unless the examination agrees.
"""

import math
from collections.abc import Set
from typing import NamedTuple

import numpy as np

from strapdown._support.arrays import Floats
from strapdown.estimator.checks.clock import clock_mistake
from strapdown.estimator.checks.motion import (
    Rows,
    field_glance,
    gyro_mistake,
    in_degrees,
    mag_mistake,
    may_tumble,
)
from strapdown.estimator.settings import Settings
from strapdown.maths.earth import STANDARD_GRAVITY
from strapdown.samples import Samples, Unstated

_FEWEST_ROWS, _LONGEST_BURST = 8, 512
_PLACES = np.sort((np.arange(1, 65) ** 2 * 0.618034) % 1)  # uneven, so as not to beat with anything periodic
_STEPS_S = (1e-7, 1e4)  # beyond these there is no motion to judge
_FASTEST_GYRO = math.radians(4000)
_SLOWEST_TUMBLE, _FASTEST_HAND = 0.2, 20.0  # rad/s
_LONGEST_FALL_S, _SHORTEST_INVERSION_S, _SHORTEST_TUMBLE_S = 10.0, 5.0, 2.0


class _Size(NamedTuple):
    """The quartiles of a sensor's readings by their length, and the ninth decile. NaN if it has none."""

    low: float = math.nan
    usual: float = math.nan
    high: float = math.nan
    top: float = math.nan

    @property
    def erratic(self) -> bool:
        return self.high > 2 * self.low

    def steady(self, within: float = 1.3) -> bool:
        return self.high < within * self.low

    def is_gravity(self, size: float = STANDARD_GRAVITY) -> bool:
        return 0.88 < self.usual / size < 1.18 and self.steady()


def find_mistakes(
    samples: Samples, settings: Settings, *, whole: bool = True, told: Set[str] = frozenset()
) -> dict[str, str]:
    """Return each mistake by its subject, but for those `told` already. A gross one hides the finer ones.

    Samples that are not the `whole` run may be of a passing state, such as a fall.
    """
    if len(samples) < _FEWEST_ROWS:
        return {}
    if not whole and len(samples) < _LONGEST_BURST and samples.time[0] == samples.time[-1]:
        return {}
    with np.errstate(all="ignore"):
        found = _mistakes(samples, settings, whole, told)
    return {subject: text for subject, text in found.items() if text and subject not in told}


def _mistakes(samples: Samples, settings: Settings, whole: bool, told: Set[str]) -> dict[str, str]:
    rows = (_PLACES * (len(samples) - 1)).astype(np.intp) + 1
    accel = None if settings.gyro_only and settings.initial_deg else samples.accel
    mag = None if settings.no_mag or settings.gyro_only or accel is None else samples.mag
    gyro, force, field = _sizes(rows, samples.gyro, accel, mag)
    increments = samples.gyro_kind == "increment"
    mistake, step = clock_mistake(samples.time, None if force.usual > 0.1 else gyro.top * (not increments))
    if mistake or not _STEPS_S[0] < step < _STEPS_S[1]:
        return {"time": mistake}
    gyro = _Size(*(size / step for size in gyro)) if increments else gyro
    if mistake := _swapped(gyro, force, field):
        return {"sensors": mistake}

    seen_s = math.inf if whole else step * len(samples)
    found = {
        "gyro": in_degrees("the gyro often reads over 4000 deg/s", samples)
        if gyro.top > _FASTEST_GYRO
        else "",
        "accel": _not_gravity(force, seen_s) if samples.frame_rate is None else "",
    }
    if any(found.values()) or accel is None or not force.usual > STANDARD_GRAVITY / 4:
        return found
    if gyro.top > 0 and not told & {"gyro", "mag"}:
        found = _disagreements(
            samples if mag is samples.mag else samples.replace(mag=None), rows, step, gyro, force
        )
    if seen_s > _SHORTEST_INVERSION_S and settings.initial_deg is None:
        found["axes"] = _upside_down(samples, accel[:, 2][rows], force)
    return found


def _sizes(rows: Rows, *sensors: Floats | None) -> list[_Size]:
    picked = np.array([vectors.take(rows, axis=0) for vectors in sensors if vectors is not None])
    squares = iter(np.sort(np.einsum("ijk,ijk->ij", picked, picked)))
    sizes = []
    for vectors in sensors:
        count = 0 if vectors is None else int((known := next(squares)).searchsorted(np.inf))
        shares = (0.25, 0.5, 0.75, 0.9) if count >= 4 else ()
        sizes.append(_Size(*(math.sqrt(known[int(share * count)]) for share in shares)))
    return sizes


def _swapped(gyro: _Size, force: _Size, field: _Size) -> str:
    """Know a sensor in another's place by the size and the steadiness that gravity and the field have."""
    if force.is_gravity(1) or (force.is_gravity() and not field.erratic):
        return ""
    weightless, like_gravity = force.usual < STANDARD_GRAVITY / 4, 0.85 < gyro.usual / STANDARD_GRAVITY < 2.2
    if (
        (like_gravity and weightless)
        or (gyro.is_gravity() and force.erratic)
        or (gyro.is_gravity(1) and weightless)
    ):
        pair, sign = "gyro and accel", f"the gyro reads {gyro.usual:.3g}, like gravity"
    elif field.is_gravity() and force.steady(1.5) and not 0.5 < force.usual / STANDARD_GRAVITY < 1.8:
        pair, sign = "accel and mag", f"the magnetometer reads {field.usual:.3g}, like gravity"
    elif gyro.usual > 15 and gyro.steady() and field.erratic:
        pair, sign = "gyro and mag", f"the gyro reads a steady {gyro.usual:.3g}, like a field"
    else:
        return ""
    return f"{pair} look swapped: {sign}; the order is Samples(time, gyro, accel, mag)"


def _not_gravity(force: _Size, seen_s: float) -> str:
    reads = f"the accelerometer reads {force.usual:.4g}, where gravity is 9.81; it must be in m/s^2"
    if force.is_gravity(1) or (force.usual < STANDARD_GRAVITY / 4 and seen_s > _LONGEST_FALL_S):
        gravity = "" if force.is_gravity(1) else ", with gravity left in"
        return f"{reads}{gravity}, not g: multiply it by 9.80665, or give accel_unit='g' to read_arrays"
    if force.low > 6 * STANDARD_GRAVITY and (force.steady() or seen_s > _LONGEST_FALL_S) and seen_s > 1:
        unit = "mg" if 700 < force.usual < 1400 else f"1/{force.usual:.0f} g"
        return f"{reads}: give its unit to read_arrays, such as accel_unit={unit!r}"
    return ""


def _disagreements(samples: Samples, rows: Rows, step: float, gyro: _Size, force: _Size) -> dict[str, str]:
    field = "unknown" if samples.mag is None else field_glance(samples, rows, step, gyro.top)
    lively = gyro.top > _SLOWEST_TUMBLE and step * len(samples) > _SHORTEST_TUMBLE_S
    if field != "follows" and lively and force.usual < 1.3 * STANDARD_GRAVITY:
        smooth, suspect = force.steady(1.12), field == "stays" or gyro.top > _FASTEST_HAND
        if (suspect or may_tumble(samples, step, force.usual, smooth)) and (
            mistake := gyro_mistake(samples, step, smooth, suspect=suspect)
        ):
            return {"gyro": mistake}
    return {"mag": mag_mistake(samples) if field == "other axes" else ""}


def _upside_down(samples: Samples, down: Floats, force: _Size) -> str:
    """Know data with z up by a body that is never the right way up, unless something says that it is so."""
    if not isinstance(samples.mounting, Unstated) or np.count_nonzero(down < 0) > len(down) / 10:
        return ""
    if not np.nanmedian(down) > force.usual / 2:
        return ""
    if (
        samples.reference is not None
        and (samples.reference[:: 1 + len(samples) // 64].dcm[:, 2, 2] < 0).mean() > 0.5
    ):
        return ""
    return (
        "the body is upside down throughout; Samples have z down. For a sensor with z up give axes='FLU' "
        "to read_arrays, and for one that truly is upside down, axes='FRD'"
    )
