"""What the filter itself has come to think of the sensors, in words."""

from collections.abc import Callable

import numpy as np

from strapdown.attitudes import Attitudes
from strapdown.status import Status

_LOST_HEADING_DEG = 45
_VERDICTS = {
    Status.GYRO_DISTRUSTED: (
        0.15,
        "the accelerometer kept contradicting the gyro, so the tilt is rough and the heading worse; "
        "look for lost or mistimed samples, clipping, and a wrong gyro unit or axes",
    ),
    Status.MAG_REJECTED: (
        0.5,
        "the field was disturbed or contradicted the gyro most of the time, so do not trust the heading; "
        "'strapdown inspect' finds wrong --mag-axes and hard iron, and --no-mag leaves the field out",
    ),
}


def distrusted(share: Callable[[Status], float]) -> list[str]:
    """Return a warning for each sensor that was long distrusted. `share` is that of the rows with a bit."""
    return [words for bit, (most, words) in _VERDICTS.items() if share(bit) > most]


def distrusted_in(attitudes: Attitudes) -> list[str]:
    """Return those warnings for a whole run. A disturbed field that the gyro has bridged is worth none."""
    if attitudes.heading_sigma_deg is None or not len(attitudes):
        return []
    rows = slice(None, None, 1 + len(attitudes) // 1000)
    lost = attitudes.heading_sigma_deg[rows] > _LOST_HEADING_DEG
    status = attitudes.status[rows] & np.where(lost, 0xFFFF, ~Status.MAG_REJECTED.value)
    return distrusted(lambda bit: float(np.mean(status & bit.value != 0)))
