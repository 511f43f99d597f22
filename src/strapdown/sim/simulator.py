"""A motion and a sensor make samples."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.checked import Range, checked
from strapdown._support.memory import check_memory
from strapdown.attitudes import Attitudes
from strapdown.errors import InputError
from strapdown.maths.quaternion import conjugate, from_angles, product, rotate
from strapdown.maths.vectors import cross
from strapdown.samples import GyroKind, Samples
from strapdown.sim.corruption import Unit
from strapdown.sim.motion import EarthMotion, Motion, Truth
from strapdown.sim.noise import losses, stream
from strapdown.sim.quadrature import running_integral
from strapdown.sim.sensor import Grade, Sensor
from strapdown.status import Status

Duration = Annotated[float, Range(1e-6, 1e7)]
SampleRate = Annotated[float, Range(1e-3, 1e6)]
Seed = Annotated[int, Range(0)]

_MOST_SAMPLES = 30_000_000
_ROW_BYTES, _PIECE_BYTES = 330, 1500  # at the peak
_BLOCK = 16_384  # rows whose intermediate arrays stay in the cache
_ANGLE_TOLERANCE = 1e-13
_NUDGE_S = 1e-5


def simulate(
    motion: Motion,
    sensor: Sensor | Grade = "ideal",
    *,
    duration_s: float | None = None,
    rate_hz: float = 200.0,
    seed: int = 0,
    gyro_kind: GyroKind = "mean",
) -> Samples:
    """Return what a sensor reads on a motion, from time 0 to `duration_s` inclusive.

    The samples' `reference` is the true attitude at each timestamp, and their `settings` hold what the
    estimator needs to know of the place and the sensor. The accelerometer and magnetometer read at
    their timestamps, whatever the gyro's kind. The same arguments give the same bits.

    Parameters
    ----------
    motion
        Such as ``Rest(latitude_deg=45)``.
    sensor
        A `Sensor`, or just its grade.
    duration_s
        By default the motion's `natural_duration_s`.
    seed
        Picks the sensor's errors.
    """
    if not isinstance(motion, Motion):
        raise InputError(f"motion must be one such as Rest() or Coning(), not {motion!r}")
    sensor = sensor if isinstance(sensor, Sensor) else Sensor(grade=sensor)
    duration_s = checked("duration_s", duration_s, Duration | None) or motion.natural_duration_s
    rate_hz, seed = checked("rate_hz", rate_hz, SampleRate), checked("seed", seed, Seed)
    gyro_kind = checked("gyro_kind", gyro_kind, GyroKind)

    stamps = _clock(_steps(motion, duration_s, rate_hz), rate_hz, sensor.jitter_us * 1e-6, seed)
    edges = stamps - sensor.latency_s
    truth = motion._truth(edges[0] - 2 * _NUDGE_S, stamps[-1] + 2 * _NUDGE_S)
    felt = _feel(truth, edges, sensor, averaged=gyro_kind != "instant")
    unit = Unit(sensor, seed, edges[1:], np.diff(stamps), rate_hz)
    time = stamps[1:]
    attitude, velocity = _follow(truth, time) if sensor.latency_s else (felt.attitude, felt.velocity)
    aids = _aids(unit, attitude, velocity - getattr(motion, "wind_m_s", 0.0))
    if any(sensor.mounting_deg):
        turn = from_angles(sensor.mounting_deg)
        rate, force, field = (rotate(conjugate(turn), vectors) for vectors in felt[:3])
        felt, attitude = (
            _Felt(rate, force, field, product(felt.attitude, turn), velocity),
            product(attitude, turn),
        )
    gyro = unit.gyro(felt.rate, averaged=gyro_kind != "instant")
    samples = Samples(
        time,
        gyro * unit.steps[:, np.newaxis] if gyro_kind == "increment" else gyro,
        unit.accel(felt.force) if sensor.accel else None,
        unit.mag(felt.field, felt.attitude) if sensor.mag else None,
        velocity=unit.velocity(velocity) if sensor.velocity_rate_hz else None,
        **aids,
        frame_rate=None if isinstance(motion, EarthMotion) else truth.at(time)[1].frame_rate,
        gyro_kind=gyro_kind,
        reference=Attitudes(time, attitude),
        settings=_settings(motion, sensor, Attitudes(0.0, attitude[0])),
    )
    return _with_losses(samples, sensor, seed) if sensor.loss_percent else samples


def _aids(unit: Unit, attitude: Floats, velocity: Floats) -> dict[str, Any]:
    """Return the speed and the outside heading of a body that has this velocity through the air."""
    sensor, aids = unit.sensor, {}
    if sensor.speed_rate_hz:
        aids["speed"] = unit.speed(velocity, attitude)
    if sensor.heading_rate_hz:
        aids["heading"] = unit.heading(attitude)
    if sensor.heading_noise_deg:
        aids["heading_sigma"] = np.where(
            np.isnan(aids["heading"]), np.nan, math.radians(sensor.heading_noise_deg)
        )
    return aids


def _steps(motion: Motion, duration_s: float, rate_hz: float) -> int:
    """Return the number of steps, unless the run is too large."""
    steps = math.floor(duration_s * rate_hz + 1e-6)
    if not 1 <= steps <= _MOST_SAMPLES:
        raise InputError(
            f"{duration_s:g} s at {rate_hz:g} Hz is {steps:,} steps, and a simulation has from 1 to "
            f"{_MOST_SAMPLES:,}; change --duration or --rate"
        )
    needed = _ROW_BYTES * steps + _PIECE_BYTES * motion._pieces(duration_s)
    check_memory(needed, f"a simulation of {duration_s:g} s at {rate_hz:g} Hz", "lower --duration or --rate")
    return steps


def _clock(steps: int, rate_hz: float, jitter_s: float, seed: int) -> Floats:
    """Return the timestamps, after one more that starts the first sample's interval."""
    stamps = np.arange(-1, steps + 1) / rate_hz
    if jitter_s:
        stamps[2:] += stream(seed, "jitter").normal(0, jitter_s, steps).clip(-0.45 / rate_hz, 0.45 / rate_hz)
    return stamps


class _Felt(NamedTuple):
    """What perfect sensors read, and the attitude and velocity at which they do."""

    rate: Floats
    force: Floats
    field: Floats
    attitude: Floats
    velocity: Floats


def _feel(truth: Truth, edges: Floats, sensor: Sensor, averaged: bool) -> _Felt:
    count = len(edges) - 1
    felt = _Felt(*(np.zeros((count, width)) for width in (3, 3, 3, 4, 3)))
    for first in range(0, count, _BLOCK):
        rows, span = slice(first, first + _BLOCK), edges[first : first + _BLOCK + 1]
        body, around = truth.at(time := span[1:])
        to_body = conjugate(body.quaternion)
        felt.rate[rows] = (
            _mean_rate(truth, span) if averaged else body.rate + rotate(to_body, around.frame_rate)
        )
        felt.force[rows] = rotate(to_body, around.specific_force)
        felt.field[rows] = rotate(to_body, around.field)
        felt.attitude[rows] = body.quaternion
        if body.velocity is not None:
            felt.velocity[rows] = body.velocity
        if any(sensor.lever_arm_m):
            felt.force[rows] += _swept(truth, time, np.array(sensor.lever_arm_m))
    return felt


def _mean_rate(truth: Truth, edges: Floats) -> Floats:
    """Return the mean of the inertial rate between each two edges. A constant one comes out exactly."""
    first = truth.inertial_rate(edges[:1])
    excess = running_integral(
        lambda time: truth.inertial_rate(time) - first,
        edges[0],
        edges[-1],
        truth.path.knots,
        _ANGLE_TOLERANCE,
    )
    return first + np.diff(excess(edges), axis=0) / np.diff(edges)[:, np.newaxis]


def _swept(truth: Truth, time: Floats, arm: Floats) -> Floats:
    """Return the tangential and centripetal acceleration at the end of a lever arm."""
    before, after = time - _NUDGE_S, time + _NUDGE_S
    spin_up = (truth.inertial_rate(after) - truth.inertial_rate(before)) / (after - before)[:, np.newaxis]
    rate = truth.inertial_rate(time)
    return cross(spin_up, arm) + cross(rate, cross(rate, arm))


def _follow(truth: Truth, time: Floats) -> tuple[Floats, Floats]:
    """Return the true attitude and velocity."""
    body = truth.path.at(time)
    return np.array(body.quaternion), np.zeros((len(time), 3)) if body.velocity is None else body.velocity


def _settings(motion: Motion, sensor: Sensor, start: Attitudes) -> dict[str, Any]:
    settings = motion._settings() | sensor._settings()
    if not sensor.mag:
        settings.pop("declination_deg", None)
    w, x, y, z = start.quaternion
    faces_north = abs(w * z + x * y) < 1e-12 and w * w + x * x > y * y + z * z
    finds_north = sensor.mag or faces_north or sensor.heading_rate_hz
    # A starting attitude would be the sensor's, and wrong once the readings are turned into the body's axes.
    if settings.get("gyro_only") or not sensor.accel or not (finds_north or any(sensor.mounting_deg)):
        settings["initial_deg"] = tuple(start.angles_deg().tolist())
    return settings


def _with_losses(samples: Samples, sensor: Sensor, seed: int) -> Samples:
    lost = losses(stream(seed, "loss"), sensor.loss_percent / 100, sensor.loss_burst, len(samples))
    return samples.replace(flags=np.roll(lost, 1) * int(Status.GAP))[~lost]
