"""Motions of a body that goes where its nose points: a car, a banked turn and aerobatics."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.checked import Range, Vector
from strapdown.maths.quaternion import rotate
from strapdown.maths.vectors import vector
from strapdown.sim.motion import Angle, EarthMotion, Kinematics, Path, Seconds
from strapdown.sim.shapes import Profile, Swing, X, Y, Z, accumulated, chain, ramps

_Airspeed = Annotated[float, Range(1, 2000)]
_ZERO = ramps([0.0], [0.0])


@dataclass(frozen=True, kw_only=True)
class _Vehicle(EarthMotion):
    heading_deg: Angle = 0.0
    """At time 0."""
    wind_m_s: Annotated[Vector, Range(-200, 200)] = (0.0, 0.0, 0.0)
    """Where the air or the water goes that carries it: north, east, down. Its speed is through that."""

    def _steered(
        self, speed: Profile, turn_rate: Profile = _ZERO, pitch: Profile = _ZERO, roll: Profile = _ZERO
    ) -> Path:
        """Return the path with no sideslip, banked so that its turns are coordinated, and rolled besides."""
        turned, gravity = accumulated(turn_rate), self._gravity()

        def at(time: Floats) -> Kinematics:
            v, v_dot, swing = speed(time), speed(time, 1), turn_rate(time)
            lean, lean_rate = v * swing / gravity, (v_dot * swing + v * turn_rate(time, 1)) / gravity
            attitude, rate = chain(
                time,
                Swing(Z, np.radians(self.heading_deg) + turned(time), swing),
                Swing(Y, pitch(time), pitch(time, 1)),
                Swing(X, roll(time) + np.arctan(lean), roll(time, 1) + lean_rate / (1 + lean * lean)),
            )
            velocity, acceleration = vector(v, 0.0, 0.0), vector(v_dot, v * rate[:, 2], -v * rate[:, 1])
            velocity = rotate(attitude, velocity)
            velocity = velocity + self.wind_m_s if any(self.wind_m_s) else velocity
            return Kinematics(attitude, rate, velocity, rotate(attitude, acceleration))

        return Path(at, np.concatenate([profile.x for profile in (speed, turn_rate, pitch, roll)]))


@dataclass(frozen=True, kw_only=True)
class Car(_Vehicle):
    """On a straight, level road: rest, speed up, cruise, brake as hard, rest."""

    rest_s: Seconds = 10.0
    acceleration_m_s2: Annotated[float, Range(0, 100)] = 3.0
    speed_up_s: Annotated[float, Range(0.5, 600)] = 8.0
    """The cruising speed is this times the acceleration, which takes half a second to come and to go."""
    cruise_s: Seconds = 60.0

    def _pedal(self) -> Profile:
        press = [0.5, self.speed_up_s - 0.5, 0.5]
        times = np.cumsum([self.rest_s, *press, self.cruise_s, *press])
        return ramps(times, self.acceleration_m_s2 * np.array([0, 1, 1, 0, 0, -1, -1, 0]))

    @property
    def natural_duration_s(self) -> float:
        return 2 * (self.rest_s + self.speed_up_s + 0.5) + self.cruise_s

    def _path(self, start: float, stop: float) -> Path:
        return self._steered(accumulated(self._pedal()))


@dataclass(frozen=True, kw_only=True)
class Turn(_Vehicle):
    """Straight flight, then a level, coordinated turn: the accelerometer feels nothing sideways."""

    bank_deg: Annotated[float, Range(-85, 85)] = 30.0
    speed_m_s: _Airspeed = 50.0
    straight_s: Seconds = 10.0
    roll_in_s: Annotated[float, Range(0.1, 1e6)] = 3.0

    @property
    def natural_duration_s(self) -> float:
        return self.straight_s + self.roll_in_s + 120

    def _path(self, start: float, stop: float) -> Path:
        rate = self._gravity() * np.tan(np.radians(self.bank_deg)) / self.speed_m_s
        turn_rate = ramps([self.straight_s, self.straight_s + self.roll_in_s], [0.0, rate])
        return self._steered(ramps([0.0], [self.speed_m_s]), turn_rate)


@dataclass(frozen=True, kw_only=True)
class Aerobatics(_Vehicle):
    """Every 24 s: level flight, a loop exactly through both verticals, a roll and a 60° banked turn."""

    speed_m_s: _Airspeed = 30.0
    """In level flight. It falls to 60 % at the top of the loop."""

    @property
    def natural_duration_s(self) -> float:
        return 48.0

    def _pieces(self, duration_s: float) -> float:
        return 13 * duration_s / 24

    def _path(self, start: float, stop: float) -> Path:
        rounds = 24.0 * np.arange(stop // 24 + 1)

        def repeated(times: list[float], values: list[float]) -> Profile:
            return ramps(np.add.outer(rounds, times).ravel(), np.tile(values, len(rounds)))

        pull, spin, swing = 2 * np.pi / 9, 2 * np.pi / 2, self._gravity() * np.sqrt(3) / self.speed_m_s
        return self._steered(
            speed=repeated([3, 8.25, 13.5], [self.speed_m_s, 0.6 * self.speed_m_s, self.speed_m_s]),
            pitch=accumulated(repeated([3, 4.5, 12, 13.5], [0, pull, pull, 0])),
            roll=accumulated(repeated([14.5, 15.25, 16.5, 17.25], [0, spin, spin, 0])),
            turn_rate=repeated([18, 20, 21.5, 23.5], [0, swing, swing, 0]),
        )
