"""The one step from a source's own units and axes to `Samples`, for every reader and decoder."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from strapdown._support.arrays import Floats
from strapdown._support.report import Report
from strapdown.attitudes import Attitudes
from strapdown.core import binding
from strapdown.errors import InputError
from strapdown.intake.mounting import mounting_matrix, to_body
from strapdown.intake.options import InputOptions
from strapdown.intake.units import Quantity, Unit, parse_unit, unit_advice
from strapdown.samples import GyroKind, Samples

World: TypeAlias = Literal["ned", "enu", "nwu"]

TO_NED: dict[World, Floats] = {
    "ned": np.array([1.0, 0, 0, 0]),
    "enu": np.array([0, 0.5**0.5, 0.5**0.5, 0]),
    "nwu": np.array([0, 1.0, 0, 0]),
}
_LEVEL_READINGS, _LEVEL_ROWS = 9, 1000  # which way is up is told by so many readings, within so many rows


class Converter:
    """Turns raw blocks into `Samples`, with the same bits however they are cut.

    A raw block is a `Samples` that holds the source's own numbers: time already in seconds, readings in the
    sensor's units and axes, and as `reference` the rotation from the sensor's axes to `world`. Its
    `velocity`, `frame_rate`, `flags`, `scored` and `settings` pass through.

    The keywords are what the source states, or None where it does not; `options` overrule them. `basis`
    finishes the notes on what it states. If nobody gives the axes, the first few rows are held back to see
    which way is up: `convert` then returns fewer rows than it was given, and `finish` the rest.
    """

    def __init__(
        self,
        options: InputOptions,
        report: Report,
        *,
        gyro_unit: str | Unit | None = None,
        accel_unit: str | Unit | None = None,
        axes: str | None = None,
        gyro_kind: GyroKind | None = None,
        world: World = "ned",
        basis: str = "as the format states",
    ) -> None:
        self._options, self._report, self._world, self._basis = options, report, world, basis
        self._gyro = self._unit("gyro", options.gyro_unit, gyro_unit)
        self._accel_unit = accel_unit
        self._accel: Unit | None = None
        self._kind = self._choose_kind(gyro_kind)
        self._axes = (options.axes or axes or "").strip().upper()
        if self._axes:
            report.note(f"axes {self._axes}, {'from --axes' if options.axes else basis}")
        for sensor, own_axes in (("gyro", options.gyro_axes), ("mag", options.mag_axes)):
            if own_axes:
                report.note(f"{sensor} axes {own_axes.upper()}, from --{sensor}-axes")
        self._calibration = None
        if options.calibration is not None:
            from strapdown.intake.calibration import Calibration

            self._calibration = Calibration.load(options.calibration)
            report.note(f"calibrated by {options.calibration}")
        self._held: Samples | None = None
        self._last_time = np.nan

    def convert(self, raw: Samples) -> Samples:
        """Return the block in SI units and body axes."""
        if not self._axes:
            raw = self._held = Samples.concatenate([self._held, raw]) if self._held else raw
            if not self._assume_axes(raw, last=False):
                return Samples(raw.time[:0], raw.gyro[:0], gyro_kind=self._kind, settings=raw.settings)
            self._held = None
        with np.errstate(over="ignore", invalid="ignore"):
            samples = self._converted(raw)
        if self._calibration is not None:
            samples = self._calibration.apply(samples, self._last_time)
        if len(raw):
            self._last_time = raw.time[-1]
        return samples

    def finish(self) -> Samples | None:
        """Return the rows still held, if any."""
        held, self._held = self._held, None
        if not held:
            return None
        self._assume_axes(held, last=True)
        return self.convert(held)

    def convert_all(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """Convert every block of a source and finish, yielding no empty block."""
        yield from filter(None, map(self.convert, blocks))
        if rest := self.finish():
            yield rest

    def _unit(self, quantity: Quantity, flag: str | None, stated: str | Unit | None) -> Unit:
        """Return the unit in force. A `Unit` object comes from a caller that has noted its origin itself."""
        if flag is not None:
            unit = parse_unit(quantity, flag)
            self._report.note(f"{quantity} in {unit.name}, from --{quantity}-unit")
        elif isinstance(stated, str):
            unit = parse_unit(quantity, stated)
            self._report.note(f"{quantity} in {unit.name}, {self._basis}")
        elif stated is None:
            raise InputError(f"the {quantity} unit is not stated; {unit_advice(quantity)}")
        else:
            unit = stated
        self._report.units[quantity] = unit.name
        return unit

    def _choose_kind(self, stated: GyroKind | None) -> GyroKind:
        given = self._options.gyro_kind
        if given is not None and (given == "increment") != self._gyro.increment:
            mend = "rad or deg" if given == "increment" else "a rate such as rad/s"
            raise InputError(
                f"--gyro-kind {given} does not fit a gyro in {self._gyro.name}; give --gyro-unit {mend}"
            )
        if self._gyro.increment:
            return "increment"
        return given or ("instant" if stated == "instant" else "mean")

    def _accel_in_force(self) -> Unit:
        self._accel = self._accel or self._unit("accel", self._options.accel_unit, self._accel_unit)
        return self._accel

    def _assume_axes(self, raw: Samples, *, last: bool) -> bool:
        """Take z as down or up by the first accelerometer readings, and return whether enough were seen."""
        z = np.empty(0) if raw.accel is None else raw.accel[:_LEVEL_ROWS, 2]
        z = z[np.isfinite(z) & (z != 0)][:_LEVEL_READINGS]
        wanted = _LEVEL_READINGS if raw.accel is None else _LEVEL_ROWS
        if not last and len(z) < _LEVEL_READINGS and len(raw) < wanted:
            return False
        if not len(z):
            self._axes, reason = "FRD", "with no accelerometer to show which way is up"
        elif np.sign(z).sum() * self._accel_in_force().scale > 0:
            self._axes, reason = "FLU", "because z starts upward"
        else:
            self._axes, reason = "FRD", "because z starts downward"
        self._report.note(f"axes assumed {self._axes}, {reason}; --axes sets them")
        return True

    def _converted(self, raw: Samples) -> Samples:
        gyro_axes = (self._options.gyro_axes or self._axes).strip().upper()
        mag_axes = (self._options.mag_axes or self._axes).strip().upper()
        accel = raw.accel
        if accel is not None:
            accel = _scaled_to_body(accel, self._accel_in_force().scale, self._axes)
            if self._accel_in_force().increment:
                steps = np.diff(raw.time, prepend=self._last_time)
                accel = accel / np.where(steps > 0, steps, np.nan)[:, None]
        return raw.replace(
            gyro=_scaled_to_body(raw.gyro, self._gyro.scale, gyro_axes),
            accel=accel,
            mag=None if raw.mag is None else _scaled_to_body(raw.mag, 1.0, mag_axes),
            gyro_kind=self._kind,
            mounting=(gyro_axes, self._axes, mag_axes),
            reference=None if raw.reference is None else self._reference(raw.time, raw.reference),
        )

    def _reference(self, time: Floats, given: Attitudes) -> Attitudes:
        """Return body to NED from sensor to world. A quaternion far from unit length is unknown."""
        quaternion = given.quaternion
        if self._world != "ned":
            quaternion = binding.product(TO_NED[self._world], quaternion)
        if self._axes != "FRD":
            quaternion = binding.product(quaternion, body_to_sensor(self._axes))
        w, x, y, z = quaternion.T
        norm = np.sqrt(w * w + x * x + y * y + z * z)
        error = np.abs(norm - 1)
        divisor = np.where(error < 1e-12, 1.0, np.where(error < 0.1, norm, np.nan))
        return Attitudes(time, quaternion / divisor[:, None])


@cache
def _mapping(axes: str, scale: float) -> tuple[NDArray[np.intp], Floats]:
    """Return the sensor axis that each body axis is read from, and the factor on it."""
    mounting = mounting_matrix(axes, mirrored=True)
    sources = np.abs(mounting).argmax(axis=1)
    return sources, scale * mounting[(0, 1, 2), sources]


def _scaled_to_body(vectors: Floats, scale: float, axes: str) -> Floats:
    """Return (n, 3) readings scaled and in body axes. A NaN stays on its own axis."""
    if scale == 1 and axes == "FRD":
        return vectors
    sources, factors = _mapping(axes, scale)
    if len(vectors) < 100:
        return vectors.take(sources, axis=1) * factors
    body = np.empty_like(vectors)  # the same products, which on long blocks are faster by the column
    for axis in range(3):
        np.multiply(vectors[:, sources[axis]], factors[axis], out=body[:, axis])
    return body


@cache
def body_to_sensor(axes: str) -> Floats:
    """Return the quaternion q from body to sensor axes, found as the largest row of the matrix 4 q qᵀ."""
    matrix = mounting_matrix(axes).T
    outer = np.empty((4, 4))
    outer[0, 0] = 1 + matrix.trace()
    outer[0, 1:] = outer[1:, 0] = (matrix - matrix.T)[(2, 0, 1), (1, 2, 0)]
    outer[1:, 1:] = matrix + matrix.T + (1 - matrix.trace()) * np.eye(3)
    row: Floats = outer[outer.diagonal().argmax()]
    return row / np.linalg.norm(row)


def reconverted(
    blocks: Iterable[Samples],
    kind: GyroKind,
    mounting: tuple[str, str, str],
    options: InputOptions,
    report: Report,
) -> Iterator[Samples]:
    """Yield samples that were converted before, unchanged but for what the options ask.

    Axes in the options are the sensor's own, as they would have been the first time.
    """
    gyro_axes, axes, mag_axes = mounting
    for sensor, unit in (("gyro", options.gyro_unit), ("accel", options.accel_unit)):
        if unit is not None:
            report.warn(
                f"a recording is in SI units, so --{sensor}-unit is right only if it was recorded wrongly"
            )
    options = replace(
        options,
        gyro_axes=options.gyro_axes or (gyro_axes if gyro_axes != axes else None),
        mag_axes=options.mag_axes or (mag_axes if mag_axes != axes else None),
    )
    gyro_unit = "rad" if kind == "increment" else "rad/s"
    basis = "as recorded"
    converter = Converter(
        options, report, gyro_unit=gyro_unit, accel_unit="m/s^2", axes=axes, gyro_kind=kind, basis=basis
    )
    remounted = options.axes is not None and options.axes.strip().upper() != axes
    for block in blocks:
        raw = block.replace(
            gyro=_to_sensor(block.gyro, gyro_axes),
            accel=None if block.accel is None else _to_sensor(block.accel, axes),
            mag=None if block.mag is None else _to_sensor(block.mag, mag_axes),
            reference=None,
        )
        reference = block.reference
        if reference is not None and remounted:
            turn = binding.product(body_to_sensor(axes) * [1, -1, -1, -1], body_to_sensor(str(options.axes)))
            reference = Attitudes(block.time, binding.product(reference.quaternion, turn))
        yield converter.convert(raw).replace(reference=reference)


def _to_sensor(vectors: Floats, axes: str) -> Floats:
    return vectors if axes == "FRD" else to_body(vectors, mounting_matrix(axes, mirrored=True).T)
