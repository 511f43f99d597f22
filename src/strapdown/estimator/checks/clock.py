"""Mistakes in the time of a caller's samples."""

import numpy as np

from strapdown._support.arrays import Floats

_RUN = 256  # steps that are looked at, unless they look wrong
_MOST_REPEATED, _MOST_BACKWARD = 0.1, 0.25  # shares of the steps
_BURST = 20  # times the usual step, which lies between two bursts
_LONGEST_IN_BURST_S = 1e-3
_SLOWEST_S = 0.6  # telemetry comes at 2 Hz
_SLOWEST_ON_ORBIT_S, _LARGEST_TURN = 3600, 0.05
_UNITS = (("ms", 1e3), ("us", 1e6), ("ns", 1e9))


def clock_mistake(time: Floats, rate: float | None) -> tuple[str, float]:
    """Return what is wrong with the times, or nothing, and their usual step.

    `rate` is the gyro's usual one in rad/s if nothing says that the body is on Earth: a satellite that turns
    slowly enough may be sampled seldom.
    """
    run = time[max(len(time) - _RUN, 0) // 2 :][: _RUN + 1]
    mistake, step = _judge(run, rate)
    return _judge(time[np.isfinite(time)], rate) if mistake or np.isnan(step) else (mistake, step)


def _judge(time: Floats, rate: float | None) -> tuple[str, float]:
    steps = np.sort(time[1:] - time[:-1])
    if not (count := len(steps)):
        return "", np.nan
    step = float(steps[count // 2])
    if steps[int(_MOST_BACKWARD * count)] < 0 or time[0] == time[-1] < 1e5:
        return (
            "time does not rise: it must hold each sample's time in order, and not the steps between them; "
            "give np.cumsum(steps), or rate= to read_arrays"
        ), step
    repeated = steps[max(int(_MOST_REPEATED * count), 2) % count] == 0
    size = abs(float(time[-1]))
    if (repeated or size > 4e6 * step) and _is_coarse_float32(time, size):
        return (
            f"time has been through float32, which near {size:.3g} moves in steps of "
            f"{np.spacing(np.float32(size)):.3g}; keep it in float64 from the start, "
            "or give rate= to read_arrays"
        ), step
    if repeated or _in_bursts(steps, step):
        return (
            "the stamps come in bursts, so turns are lost or mistimed; "
            "read_arrays spreads them evenly, or counts the samples at its rate="
        ), step
    if step > _SLOWEST_S and (rate is None or step > _SLOWEST_ON_ORBIT_S or rate * step > _LARGEST_TURN):
        unit, per_s = next((pair for pair in _UNITS if step <= pair[1] / 2), _UNITS[-1])
        return (
            f"the samples are {step:.3g} s apart; time must be in seconds. If it is in {unit} "
            f"({per_s / step:.4g} Hz), divide it by {per_s:.0f}, or give time_unit={unit!r} to read_arrays"
        ), step
    return "", step


def _in_bursts(steps: Floats, usual: float) -> bool:
    """Return whether sorted steps are mostly tiny, and the time passes in a few regular long ones."""
    if not (
        usual < _LONGEST_IN_BURST_S and steps[-1 - max(len(steps) // 100, 2) % len(steps)] > _BURST * usual
    ):
        return False
    return bool(steps[steps > _BURST * usual].sum() > steps.sum() / 2)


def _is_coarse_float32(time: Floats, size: float) -> bool:
    if not size < 1e38 or (time.astype(np.float32) != time).any():
        return False
    steps = np.diff(time)
    return bool(np.spacing(np.float32(size)) > steps.mean() / 4 and (np.ptp(steps) or not steps[0]))
