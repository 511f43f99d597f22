"""Motions with no mechanics behind them: a waving hand, and the user's own waypoints."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from scipy.interpolate import BSpline

from strapdown._support.arrays import Floats
from strapdown._support.checked import Parameters, Range, Vector
from strapdown.errors import InputError
from strapdown.sim.motion import EarthMotion, Kinematics, Path, Seconds
from strapdown.sim.shapes import Profile, chain, euler_turns, ramps

_DEGREE = 5


@dataclass(frozen=True, kw_only=True)
class Handheld(EarthMotion):
    """Rests, each in a new pose, between bouts of random waving. It starts level, at rest, facing north."""

    rest_s: Seconds = 5.0
    move_s: Annotated[float, Range(1, 1e6)] = 10.0
    swing_deg: Annotated[float, Range(0, 180)] = 30.0
    """About the RMS of the waving in each angle, and of the poses."""
    reach_m: Annotated[float, Range(0, 10)] = 0.1
    """About the RMS of the hand's place along each axis."""
    tempo_hz: Annotated[float, Range(0.05, 20)] = 1.0
    """The highest frequency of the waving. Rests and bouts are rounded to half of its period."""
    seed: Annotated[int, Range(0)] = 0
    """Picks the waving, as the simulation's seed picks the sensor's errors."""

    def _pieces(self, duration_s: float) -> float:
        return 2 * self.tempo_hz * duration_s

    def _path(self, start: float, stop: float) -> Path:
        # Angles and place are one spline on random control points, and a run of equal points is a rest.
        beat = 0.5 / self.tempo_hz
        resting, moving = round(self.rest_s / beat), max(round(self.move_s / beat), _DEGREE)
        index = np.arange(int(stop / beat) + _DEGREE + 2)
        phase = index % (resting + moving)
        held = (phase > 0) & (phase < resting + _DEGREE) if resting else index < _DEGREE
        points = np.random.default_rng(self.seed).standard_normal((len(index), 6))
        points *= 1.6 * np.repeat([np.radians(self.swing_deg), self.reach_m], 3)  # the spline averages
        points[0] = 0
        points = points[np.maximum.accumulate(np.where(held, 0, index))]
        knots = beat * np.arange(-_DEGREE, len(index) + 1)
        angles, place = (BSpline(knots, part, _DEGREE) for part in np.hsplit(points, 2))
        rates, velocity, acceleration = angles.derivative(), place.derivative(), place.derivative(2)

        def at(time: Floats) -> Kinematics:
            time = np.maximum(time, 0)
            attitude, rate = chain(time, *euler_turns(angles(time), rates(time)))
            return Kinematics(attitude, rate, velocity(time), acceleration(time))

        return Path(at, knots)


@dataclass(frozen=True, kw_only=True)
class Waypoint(Parameters):
    """A moment of a `Waypoints` motion. What it leaves out is as at the waypoint before, or else zero."""

    time_s: Seconds
    attitude_deg: Annotated[Vector, Range(-1e6, 1e6)] | None = None
    """Heading, elevation and bank. They are not wrapped: from 0 to 720 is two whole turns."""
    velocity_m_s: Annotated[Vector, Range(-1e4, 1e4)] | None = None
    """North, east, down."""
    position_m: Annotated[Vector, Range(-1e7, 1e7)] | None = None
    """North, east, down: for a motion that stops at each place, and gives no velocities."""


@dataclass(frozen=True, kw_only=True)
class Waypoints(EarthMotion):
    """Each angle, and each velocity or position, eases from one waypoint to the next."""

    waypoints: tuple[Waypoint, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.waypoints:
            raise InputError("waypoints must hold at least one waypoint")
        for index, (before, point) in enumerate(pairwise(self.waypoints), start=1):
            if point.time_s - before.time_s < 1e-6:
                raise InputError(
                    f"waypoints[{index}].time_s must be later than the {before.time_s:g} s before it, "
                    f"not {point.time_s:g}"
                )
        if self._gives("velocity_m_s") and self._gives("position_m"):
            raise InputError("waypoints may give velocity_m_s or position_m, but not both")

    @property
    def natural_duration_s(self) -> float:
        return self.waypoints[-1].time_s or super().natural_duration_s

    def _gives(self, name: str) -> bool:
        return any(getattr(point, name) for point in self.waypoints)

    def _profile(self, name: str, scale: float = 1.0) -> Profile:
        values = [(0.0, 0.0, 0.0)]
        for point in self.waypoints:
            values.append(getattr(point, name) or values[-1])
        return ramps([point.time_s for point in self.waypoints], scale * np.array(values[1:]))

    def _path(self, start: float, stop: float) -> Path:
        angles, by_place = self._profile("attitude_deg", np.pi / 180), self._gives("position_m")
        velocity = self._profile("position_m").derivative() if by_place else self._profile("velocity_m_s")
        travels = by_place or self._gives("velocity_m_s")

        def at(time: Floats) -> Kinematics:
            attitude, rate = chain(time, *euler_turns(angles(time), angles(time, 1)))
            return Kinematics(attitude, rate, *((velocity(time), velocity(time, 1)) if travels else ()))

        return Path(at, angles.x)
