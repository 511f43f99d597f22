"""From what a perfect sensor would read to what this one does."""

from dataclasses import dataclass

import numpy as np

from strapdown._support.arrays import Bools, Floats
from strapdown.maths import STANDARD_GRAVITY
from strapdown.maths.quaternion import conjugate, rotate
from strapdown.sim.noise import flicker, stream, white
from strapdown.sim.sensor import Distortion, Sensor
from strapdown.sim.shapes import direction, ramps

_DEGREE = np.pi / 180
_HARMONICS = np.array([1.0, 0.5, 0.25]) * np.sqrt(2 / (1 + 0.5**2 + 0.25**2))  # amplitudes for an RMS of 1


@dataclass(frozen=True)
class Unit:
    """One sensor in one run. Its methods take (n, 3) perfect readings, and may write over them."""

    sensor: Sensor
    seed: int
    time: Floats
    """When each reading was taken."""
    steps: Floats
    """The interval that ends there."""
    rate_hz: float

    def gyro(self, rate: Floats, averaged: bool) -> Floats:
        figure = self.sensor._figure
        if self.sensor.vibration_dps:
            random = stream(self.seed, "rocking")
            axis, _ = direction(random.standard_normal(3))
            rate += np.outer(self._hum(random, averaged), self.sensor.vibration_dps * _DEGREE * axis)
        rate = _distorted(rate, self.sensor.distortions(self.seed).gyro)
        self._add_noise(
            "gyro",
            rate,
            density=figure("gyro_noise_deg_rt_h") * _DEGREE / 60,
            instability=figure("gyro_instability_deg_h") * _DEGREE / 3600,
            walk=figure("gyro_walk_deg_h_rt_h") * _DEGREE / 3600 / 60,
        )
        return _digitised(rate, figure("gyro_resolution_dps") * _DEGREE, figure("gyro_range_dps") * _DEGREE)

    def accel(self, force: Floats) -> Floats:
        figure, g = self.sensor._figure, STANDARD_GRAVITY
        if self.sensor.vibration_g:
            random = stream(self.seed, "shaking")
            for axis in range(3):
                force[:, axis] += self.sensor.vibration_g * g * self._hum(random, averaged=False)
        force = _distorted(force, self.sensor.distortions(self.seed).accel)
        self._add_noise(
            "accel",
            force,
            density=figure("accel_noise_ug_rt_hz") * 1e-6 * g,
            instability=self.sensor.accel_instability_ug * 1e-6 * g,
            walk=self.sensor.accel_walk_ug_rt_h * 1e-6 * g / 60,
        )
        return _digitised(force, figure("accel_resolution_mg") * 1e-3 * g, figure("accel_range_g") * g)

    def mag(self, field: Floats, attitude: Floats) -> Floats:
        figure = self.sensor._figure
        for magnet in self.sensor.magnets:
            edge = min(0.5, magnet.duration_s / 2)
            times = magnet.start_s + np.array([0, edge, magnet.duration_s - edge, magnet.duration_s])
            near = slice(*np.searchsorted(self.time, times[[0, -1]]))
            extra = np.outer(ramps(times, [0, 1, 1, 0])(self.time[near]), magnet.field_ut)
            field[near] += extra if magnet.attached else rotate(conjugate(attitude[near]), extra)
        field = _distorted(field, self.sensor.distortions(self.seed).mag)
        if sigma := figure("mag_noise_ut"):
            field += white(stream(self.seed, "mag white"), sigma, len(field))
        field = _digitised(field, figure("mag_resolution_ut"), figure("mag_range_ut"))
        field[self._idle(self.sensor.mag_rate_hz)] = np.nan
        return field

    def velocity(self, velocity: Floats) -> Floats:
        if sigma := self.sensor.velocity_noise_m_s:
            velocity += white(stream(self.seed, "velocity white"), sigma, len(velocity))
        velocity[self._idle(self.sensor.velocity_rate_hz)] = np.nan
        return velocity

    def speed(self, velocity: Floats, attitude: Floats) -> Floats:
        sensor = self.sensor
        speed = rotate(conjugate(attitude), velocity)[:, 0]
        speed = speed * (1 + sensor.speed_scale_percent / 100)
        speed += stream(self.seed, "speed white").normal(0, sensor.speed_noise_m_s, len(speed))
        return np.where(self._idle(sensor.speed_rate_hz), np.nan, speed)

    def heading(self, attitude: Floats) -> Floats:
        sensor, count = self.sensor, len(attitude)
        north, east, _ = rotate(attitude, np.array([1.0, 0, 0])).T
        heading = np.arctan2(east, north)
        heading += stream(self.seed, "heading white").normal(0, sensor.heading_noise_deg * _DEGREE, count)
        chance, anywhere = stream(self.seed, "heading wild").random((count, 2)).T
        heading = np.where(100 * chance < sensor.heading_wild_percent, 2 * np.pi * anywhere, heading)
        return np.where(self._idle(sensor.heading_rate_hz), np.nan, heading % (2 * np.pi))

    def _add_noise(self, triad: str, values: Floats, density: float, instability: float, walk: float) -> None:
        count, root_step = len(values), np.sqrt(self.steps)[:, np.newaxis]
        if density:
            values += white(stream(self.seed, f"{triad} white"), density / root_step, count)
        if instability:
            values += flicker(stream(self.seed, f"{triad} flicker"), instability, count)
        if walk:
            values += np.cumsum(white(stream(self.seed, f"{triad} walk"), walk * root_step, count), axis=0)

    def _hum(self, random: np.random.Generator, averaged: bool) -> Floats:
        """Return (n,): the rotor's tones with an RMS of 1, at each instant or averaged over each step."""
        span = self.steps if averaged else np.zeros(1)
        total = np.zeros(len(self.time))
        for order, amplitude in enumerate(_HARMONICS, start=1):
            frequency = order * self.sensor.vibration_hz
            cycles = frequency * (self.time - span / 2) + random.random()
            total += amplitude * np.sinc(frequency * span) * np.sin(2 * np.pi * cycles)
        return total

    def _idle(self, rate_hz: float | None) -> Bools:
        """Return (n,): the rows at which a sensor of this rate has no new reading."""
        if rate_hz is None:
            return np.zeros(len(self.time), bool)
        readings = np.floor(np.arange(-1, len(self.time)) * rate_hz / self.rate_hz + 1e-9)
        idle: Bools = np.diff(readings) == 0
        return idle


def _distorted(values: Floats, by: Distortion) -> Floats:
    values = values @ by.matrix.T
    values += by.offset
    return values


def _digitised(values: Floats, resolution: float, limit: float) -> Floats:
    if resolution:
        values = np.rint(values / resolution, out=values)
        values *= resolution
    return np.clip(values, -limit, limit, out=values) if limit else values
