"""What the 3-D view is sent: a row for each sample, or for each group of them where there are too many."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from strapdown.outputs.estimated import Estimated
from strapdown.outputs.scoring import Errors
from strapdown.samples import gyro_rates

ROW = np.dtype(
    [
        ("time", "f8"),
        ("quaternion", "f4", 4),
        ("reference", "f4", 4),
        ("errors", "f4", 2),  # like the sigmas: of heading and tilt, in degrees
        ("sigmas", "f4", 2),
        ("bias", "f4", 3),  # deg/s
        ("least", "f4", (3, 3)),  # of the gyro in deg/s, the accelerometer and the field
        ("most", "f4", (3, 3)),
        ("status", "u2"),
    ]
)
"""NaN is no value."""
Rows: TypeAlias = NDArray[Any]

_BLANK = np.array([tuple(0 if name == "status" else np.nan for name in ROW.names or ())], ROW)
_LONGEST_S = 9e9  # that 64 bits of nanoseconds hold


def thinned(rows: Rows, stride: int) -> Rows:
    """Return a row for so many: their last attitude, the extremes of their readings and all their flags."""
    if stride <= 1 or not len(rows):
        return rows
    starts = np.arange(0, len(rows), stride)
    posed = np.where(np.isfinite(rows["quaternion"][:, 0]), np.arange(len(rows)), -1)
    groups = rows[np.maximum(np.maximum.reduceat(posed, starts), starts)]
    for name, joined in (("least", np.fmin), ("most", np.fmax), ("status", np.bitwise_or)):
        groups[name] = joined.reduceat(rows[name], starts)
    return groups


class RowMaker:
    """Turns blocks into rows, a sample late: one stray time would stretch the time axis for good."""

    def __init__(self) -> None:
        self._tail: Rows = np.empty(0, ROW)
        self._last_time = np.nan

    def add(self, block: Estimated, errors: Errors | None) -> Rows:
        """Return the rows that are ready."""
        samples, attitudes, posed = block.samples, block.attitudes, block.rows
        rows = np.repeat(_BLANK, len(samples))
        with np.errstate(over="ignore", invalid="ignore"):
            rates = np.degrees(gyro_rates(samples, self._last_time))
            readings = np.stack([rates, samples._filled("accel"), samples._filled("mag")], 1).astype("f4")
        rows["time"] = samples.time
        rows["least"] = rows["most"] = np.where(np.isfinite(readings), readings, np.nan)
        rows["quaternion"][posed], rows["status"][posed] = attitudes.quaternion, attitudes.status
        if attitudes.heading_sigma_deg is not None and attitudes.tilt_sigma_deg is not None:
            rows["sigmas"][posed] = np.column_stack([attitudes.heading_sigma_deg, attitudes.tilt_sigma_deg])
        if attitudes.gyro_bias is not None:
            rows["bias"][posed] = np.degrees(attitudes.gyro_bias)
        if errors is not None:
            rows["reference"][posed] = errors.reference.quaternion
            rows["errors"][posed] = np.column_stack([errors.heading_deg, errors.tilt_deg])
        self._last_time = samples.time[-1] if len(samples) else self._last_time
        return self._steadied(rows[np.abs(rows["time"]) < _LONGEST_S])

    def finish(self) -> Rows:
        """Return the last row."""
        return self._steadied(self._tail[-1:])

    def _steadied(self, new: Rows) -> Rows:
        rows = np.concatenate([self._tail if len(self._tail) else new[:1], new])
        time, self._tail, ready = rows["time"], rows[-2:].copy(), rows[1:-1]
        ready["time"] = np.median([time[:-2], time[1:-1], time[2:]], axis=0)
        return ready
