"""A known motion to write into look-alike files, and a way to read them with their report."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from strapdown import Samples
from strapdown._support.report import Report
from strapdown.intake.options import InputOptions
from strapdown.logs import open_log
from strapdown.samples import SCALARS

G = 9.80665
FLU, RFU = np.diag([1.0, -1, -1]), np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])  # each is its own inverse
HEADER = [
    "time (s)",
    *(f"{name} {axis} ({unit})" for name, unit in (("gyro", "rad/s"), ("accel", "m/s^2")) for axis in "xyz"),
]


class Motion(NamedTuple):
    time: np.ndarray
    gyro: np.ndarray
    accel: np.ndarray
    mag: np.ndarray
    rotation: Rotation

    def quaternion(self, axes, world):
        """Return sensor to world, scalar first, given the matrices that lead from FRD and from NED."""
        return Rotation.from_matrix(world @ self.rotation.as_matrix() @ axes.T).as_quat(scalar_first=True)


def _attitude(time):
    angles = np.sin(np.outer(time, [0.5, 0.9, 1.3])) * [1.0, 0.5, 0.7] + [0.8, 0, 0]
    return Rotation.from_euler("ZYX", angles)


@cache
def swaying(seconds=12.0, rate=100.0, start=0.0):
    """Return a body that sways on all axes from level, in FRD and SI units."""
    time = start + np.arange(round(seconds * rate)) / rate
    rotation = _attitude(time)
    gyro = (_attitude(time - 1e-5).inv() * _attitude(time + 1e-5)).as_rotvec() / 2e-5
    return Motion(time, gyro, rotation.inv().apply([0, 0, -G]), rotation.inv().apply([20.0, 0, 44]), rotation)


def lines_of(*columns, separator=",", number="{:.6f}"):
    """Return rows of text from (n,) and (n, k) arrays, and from lists of text."""
    parts = [
        [[cell] for cell in column]
        if isinstance(column, list)
        else [[number.format(value) for value in row] for row in column.reshape(len(column), -1).tolist()]
        for column in columns
    ]
    return [separator.join(cell for part in row for cell in part) for row in zip(*parts, strict=True)]


def write(path, header, *columns, **style):
    path.parent.mkdir(parents=True, exist_ok=True)
    head = [] if header is None else [header if isinstance(header, str) else ",".join(header)]
    path.write_text("\n".join([*head, *lines_of(*columns, **style), ""]), encoding="utf-8")
    return path


def load(path, **options):
    report = Report()
    return Samples.concatenate(open_log(path, InputOptions(**options), report)), report


def said(report):
    return "\n".join([*report.notes, *report.warnings])


def assert_is(samples, motion, *, atol=2e-5, sensors=("gyro", "accel")):
    np.testing.assert_allclose(
        samples.time - samples.time[0], motion.time - motion.time[0], rtol=0, atol=1e-6
    )
    for name in sensors:
        np.testing.assert_allclose(getattr(samples, name), getattr(motion, name), rtol=0, atol=atol)


def assert_same_bits(one, other):
    for name in ("time", "gyro", "accel", "mag", "velocity", "frame_rate", "flags", "scored", *SCALARS):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)
    assert (one.reference is None) == (other.reference is None)
    if one.reference is not None:
        np.testing.assert_array_equal(one.reference.quaternion, other.reference.quaternion)
    assert (one.gyro_kind, one.mounting, one.settings) == (other.gyro_kind, other.mounting, other.settings)


def cut(samples, size):
    return [samples[start : start + size] for start in range(0, len(samples), size)]
