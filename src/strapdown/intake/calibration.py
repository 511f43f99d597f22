"""Calibration: a correction for each sensor, and the file that holds them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.checked import Matrix, Parameters, Vector
from strapdown._support.files import AnyPath, replacing
from strapdown._support.toml_file import reading_toml
from strapdown.errors import InputError
from strapdown.intake.mounting import mounting_matrix, to_body
from strapdown.samples import Samples

VERSION = 1
SENSORS = ("gyro", "accel", "mag")

_HEADING = """\
# An IMU calibration for strapdown's --calibration.
# corrected = matrix (reading - offset), in rad/s, m/s^2 and the field's unit as read.
# The numbers are in the body axes that `axes` gave; under another mounting they are turned to match.
"""


@dataclass(frozen=True, kw_only=True)
class Correction(Parameters):
    """corrected = matrix (reading − offset), in the body axes that the mounting `axes` gives."""

    axes: str
    offset: Vector = (0.0, 0.0, 0.0)
    matrix: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

    def __post_init__(self) -> None:
        super().__post_init__()
        mounting_matrix(self.axes, flag="axes", mirrored=True)
        stretch = np.linalg.svd(self.matrix, compute_uv=False)
        if not stretch[-1] > 0.01 * stretch[0]:
            raise InputError("matrix is singular, or nearly so: it would wipe out an axis")

    def in_axes(self, axes: str) -> "Correction":
        """Return the same correction for the same sensor, mounted another way."""
        if axes == self.axes:
            return self
        turn = mounting_matrix(axes, mirrored=True) @ mounting_matrix(self.axes, mirrored=True).T
        offset, matrix = to_body(np.array(self.offset), turn), turn @ np.array(self.matrix) @ turn.T
        return Correction(axes=axes, offset=offset.tolist(), matrix=matrix.tolist())

    def apply(self, readings: Floats, interval: Floats | None = None) -> Floats:
        """Return (n, 3) corrected. Increments need the (n,) intervals over which the offset has acted."""
        offset = np.array(self.offset) if interval is None else np.outer(interval, self.offset)
        with np.errstate(invalid="ignore", over="ignore"):
            x, y, z = (readings - offset).T
            # Written out, as the rounding of a matrix product can depend on the number of rows.
            return np.column_stack([a * x + b * y + c * z for a, b, c in self.matrix])


@dataclass(frozen=True, kw_only=True)
class Calibration(Parameters):
    """The corrections of one device. A sensor that has none is left as it is."""

    gyro: Correction | None = None
    accel: Correction | None = None
    mag: Correction | None = None

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Read a file that `save` or `strapdown calibrate` wrote."""
        with reading_toml(path, "calibration", VERSION) as table:
            if not table:
                raise InputError("it has no [gyro], [accel] or [mag] table; `strapdown calibrate` writes one")
            return cls.from_table(table)

    def save(self, path: AnyPath) -> None:
        """Write the calibration as TOML, with every digit."""
        with replacing(path) as scratch:
            scratch.write_text(self.to_toml(), encoding="utf-8")

    def to_toml(self) -> str:
        """Return the text of the file."""
        text = f"{_HEADING}version = {VERSION}\n"
        for name in SENSORS:
            if (correction := getattr(self, name)) is not None:
                rows = "".join(f"    {list(row)},\n" for row in correction.matrix)
                text += f'\n[{name}]\naxes = "{correction.axes}"\noffset = {list(correction.offset)}\n'
                text += f"matrix = [\n{rows}]\n"
        return text

    def apply(self, samples: Samples, previous_time: float | None = None) -> Samples:
        """Return the samples corrected, whichever mounting they were read with.

        Gyro increments need `previous_time`, the time of the sample before this block, for the result
        not to depend on how a recording is cut into blocks.
        """
        corrected = {}
        for name, axes in zip(SENSORS, samples.mounting, strict=True):
            correction, readings = getattr(self, name), getattr(samples, name)
            if correction is not None and readings is not None:
                increments = name == "gyro" and samples.gyro_kind == "increment"
                interval = _intervals(samples.time, previous_time) if increments else None
                corrected[name] = correction.in_axes(axes).apply(readings, interval)
        return samples.replace(**corrected)


def _intervals(time: Floats, previous_time: float | None) -> Floats:
    with np.errstate(invalid="ignore"):
        steps = np.diff(time, prepend=np.nan if previous_time is None else previous_time)
    return np.where(np.isfinite(steps) & (steps > 0), steps, 0.0)
