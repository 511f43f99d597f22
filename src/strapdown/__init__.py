"""Attitude from an IMU, straight from the serial port or the log file."""

from strapdown.attitudes import Attitudes
from strapdown.errors import DeviceError, InputError, InputWarning, StrapdownError
from strapdown.estimator import Estimator, estimate
from strapdown.logs import read
from strapdown.replaying import Replayed, replay_many
from strapdown.samples import Samples
from strapdown.settings import Settings
from strapdown.status import Status
from strapdown.streaming import stream

__all__ = [
    "Attitudes",
    "DeviceError",
    "Estimator",
    "InputError",
    "InputWarning",
    "Replayed",
    "Samples",
    "Settings",
    "Status",
    "StrapdownError",
    "estimate",
    "read",
    "replay_many",
    "stream",
]
