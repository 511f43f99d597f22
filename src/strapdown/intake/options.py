"""InputOptions: what the user says about an input that does not say it itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Self

from strapdown._support.files import AnyPath
from strapdown.errors import InputError, sort_keywords, suggest
from strapdown.intake.mounting import mounting_matrix
from strapdown.samples import GYRO_KINDS, GyroKind


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """The keywords of `read` and `stream`, and the input flags. None leaves the matter to the input."""

    axes: str | None = None
    """Where the sensor's x, y and z point, such as "FLU"."""
    mag_axes: str | None = None
    """The same for the magnetometer, if it differs from the accelerometer."""
    gyro_axes: str | None = None
    """The same for the gyro, if it differs from the accelerometer."""
    gyro_unit: str | None = None
    """A unit, with a factor or divisor for raw counts: "deg/s", "0.07 deg/s", "2000/32768 deg/s"."""
    accel_unit: str | None = None
    """Likewise: "m/s^2", "g", "mg", "16/32768 g"."""
    time_unit: str | None = None
    """Likewise: "s", "ms", "us", "ns"."""
    rate: float | None = None
    """Sample rate in Hz, for an input with no clock."""
    columns: str | None = None
    """What the columns hold, where the header does not say."""
    gyro_kind: GyroKind | None = None
    """Whether gyro samples are mean rates, instant rates or increments."""
    imu: str | None = None
    """Which of several IMUs to read: an instance number, a message name or a topic."""
    protocol: str | None = None
    """The wire protocol of a port or of a raw capture."""
    calibration: AnyPath | None = None
    """A file written by `strapdown calibrate`."""

    def __post_init__(self) -> None:
        if isinstance(self.imu, Integral):
            object.__setattr__(self, "imu", str(self.imu))
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type == str | None and not isinstance(value, str | None):
                raise InputError(f"{field.name} must be a string, not {value!r}")
        if self.axes is not None:
            mounting_matrix(self.axes)
        if self.mag_axes is not None:
            mounting_matrix(self.mag_axes, flag="--mag-axes", mirrored=True)
        if self.gyro_axes is not None:
            mounting_matrix(self.gyro_axes, flag="--gyro-axes", mirrored=True)
        if self.rate is not None and not (isinstance(self.rate, Real) and 0 < self.rate < math.inf):
            raise InputError(f"--rate must be a positive number of hertz, not {self.rate!r}")
        if self.gyro_kind is not None and self.gyro_kind not in GYRO_KINDS:
            raise InputError(f"unknown --gyro-kind {self.gyro_kind!r}; {suggest(self.gyro_kind, GYRO_KINDS)}")

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Return the options, or name the keyword that was probably meant."""
        return cls(**sort_keywords(keywords, cls)[0])
