"""Attitude from an IMU, straight from the serial port or the log file."""

from strapdown.attitudes import Attitudes
from strapdown.errors import DeviceError, InputError, InputWarning, StrapdownError
from strapdown.estimator import Estimator, estimate
from strapdown.samples import Samples
from strapdown.settings import Settings
from strapdown.status import Status

__all__ = [
    "Attitudes",
    "DeviceError",
    "Estimator",
    "InputError",
    "InputWarning",
    "Samples",
    "Settings",
    "Status",
    "StrapdownError",
    "estimate",
]
