"""Samples as MAVLink's HIL_SENSOR and HIL_GPS, with the barometer and position that autopilots need."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from strapdown._support.arrays import Floats
from strapdown.hil.plan import Plan
from strapdown.maths.earth import earth_radii
from strapdown.protocols.mavlink import MavlinkDecoder, _dialect
from strapdown.samples import gyro_rates

# An autopilot takes its declination from its position. Here it is near 0, and the field is the simulator's.
_LATITUDE, _LONGITUDE = math.radians(45), math.radians(-4)
_START_S = 1000.0  # unlike the clock of an autopilot that has just started
_ACCEL_NEW, _GYRO_NEW, _MAG_NEW, _BARO_NEW = 0o7, 0o70, 0o700, 0b1101 << 9
_GAUSS = 100.0  # µT
_BARO_NOISE_M = 0.1  # PX4 takes a reading that never changes for a failed sensor
_SET_MESSAGE_INTERVAL = 511
_FIX_3D, _SATELLITES, _ACCURACY_CM, _UNKNOWN = 3, 14, 40, 0xFFFF
_LONGEST_BETWEEN_FIXES_S = 2.0


class HilMessages:
    """One flight: its clock and its position go on from each plan to the next."""

    def __init__(self) -> None:
        self.now_s = _START_S
        """The time of the last sample that was encoded."""
        MavlinkDecoder()  # says what to install
        self._sender = _dialect().MAVLink(None, srcSystem=254, srcComponent=191)
        self._position, self._velocity, self._fix_s = np.zeros(3), np.zeros(3), _START_S
        self._field = [0.0, 0.0, 0.0]
        self._random = np.random.default_rng(0)

    def encode(self, plan: Plan) -> Iterator[bytes]:
        """Yield the messages of each row. A fix goes with each row that has a velocity."""
        samples, absent = plan.samples, np.full((len(plan.samples), 3), np.nan)
        accel, mag, velocity = (
            absent if each is None else each for each in (samples.accel, samples.mag, samples.velocity)
        )
        readings = np.stack([accel, gyro_rates(samples), mag / _GAUSS, velocity], axis=1)
        present = np.asarray((np.abs(readings) < 1e30).all(axis=2))
        readings[~present] = 0
        time_s = self.now_s + plan.period_s + plan.due_s()
        for self.now_s, (force, rate, field, speed), new in zip(
            time_s.tolist(), readings.tolist(), present.tolist(), strict=True
        ):
            self._field = field if new[2] else self._field
            fix = self._fix(np.array(speed)) if new[3] else b""
            updated = _BARO_NEW | new[0] * _ACCEL_NEW | new[1] * _GYRO_NEW | new[2] * _MAG_NEW
            sensors = (*force, *rate, *self._field, *self._air())
            yield (
                self._packed(self._sender.hil_sensor_encode(round(self.now_s * 1e6), *sensors, updated)) + fix
            )

    def interval(self, target: tuple[int, int], message: int, interval_us: int) -> bytes:
        """Return the request for a message at an interval; 0 is the link's default."""
        request = (_SET_MESSAGE_INTERVAL, 0, message, interval_us, 0, 0, 0, 0, 0)
        return self._packed(self._sender.command_long_encode(*target, *request))

    def _air(self) -> tuple[float, float, float, float]:
        """Return the standard atmosphere's pressure in hPa, no airspeed, the height and the temperature."""
        height = -self._position[2] - self._velocity[2] * min(
            self.now_s - self._fix_s, _LONGEST_BETWEEN_FIXES_S
        )
        height = min(height + self._random.normal(0, _BARO_NOISE_M), 40_000)
        kelvin = 288.15 - 0.0065 * height
        return 1013.25 * (kelvin / 288.15) ** 5.25588, 0.0, height, kelvin - 273.15

    def _fix(self, velocity: Floats) -> bytes:
        velocity = velocity.clip(-327, 327)  # all that the message can carry
        self._position += (
            (self._velocity + velocity) / 2 * min(self.now_s - self._fix_s, _LONGEST_BETWEEN_FIXES_S)
        )
        self._velocity, self._fix_s = velocity, self.now_s
        (north, east, down), (meridian, normal) = self._position, earth_radii(_LATITUDE)
        place = np.degrees([_LATITUDE + north / meridian, _LONGITUDE + east / normal / math.cos(_LATITUDE)])
        speed = math.hypot(*velocity[:2])
        course = round(100 * math.degrees(math.atan2(velocity[1], velocity[0]))) % 36_000
        return self._packed(
            self._sender.hil_gps_encode(
                round(self.now_s * 1e6),
                _FIX_3D,
                *(round(1e7 * angle) for angle in place),
                round(-1e3 * down),
                _ACCURACY_CM,
                _ACCURACY_CM,
                *(round(100 * part) for part in (speed, *velocity)),
                course if speed > 0.1 else _UNKNOWN,
                _SATELLITES,
            )
        )

    def _packed(self, message: Any) -> bytes:
        data = bytes(message.pack(self._sender))
        self._sender.seq = (self._sender.seq + 1) % 256
        return data
