"""What a motion is, and what perfect sensors feel of it on the turning, curved Earth."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from strapdown._support.arrays import Floats
from strapdown._support.checked import Parameters, Range
from strapdown.errors import InputError
from strapdown.maths import earth_radii, earth_rate_ned, normal_gravity, transport_rate_ned
from strapdown.maths.quaternion import conjugate, rotate
from strapdown.maths.vectors import cross, vector
from strapdown.sim.quadrature import check_panels, running_integral

Seconds = Annotated[float, Range(0, 1e6)]
Angle = Annotated[float, Range(-1e6, 1e6)]

_LAST_LATITUDE_DEG = 89.9


class Kinematics(NamedTuple):
    """The body against the reference frame, at n times. A body that stays in place has no velocity."""

    quaternion: Floats
    rate: Floats
    """In rad/s and body axes."""
    velocity: Floats | None = None
    """In m/s and reference axes."""
    acceleration: Floats | None = None
    """The derivative of those components."""


class Path(NamedTuple):
    """Kinematics as a function of time, and the times at which it is not smooth."""

    at: Callable[[Floats], Kinematics]
    knots: ArrayLike = ()


class Surroundings(NamedTuple):
    """What the reference frame holds, in its own axes: each (n, 3) or (3,)."""

    frame_rate: Floats
    """Against inertial space, in rad/s."""
    specific_force: Floats
    """In m/s²."""
    field: Floats
    """In µT."""


@dataclass(frozen=True)
class Truth:
    """A motion over a span of time."""

    path: Path
    surroundings: Callable[[Floats, Kinematics], Surroundings]

    def at(self, time: Floats) -> tuple[Kinematics, Surroundings]:
        body = self.path.at(time)
        return body, self.surroundings(time, body)

    def inertial_rate(self, time: Floats) -> Floats:
        """Return (n, 3): what a perfect gyro reads, ω_ui = ω_uv + Dᵀ ω_vi."""
        body, around = self.at(time)
        return body.rate + rotate(conjugate(body.quaternion), around.frame_rate)


@dataclass(frozen=True, kw_only=True)
class Motion(Parameters, ABC):
    """Base of the motions. Each is defined at all times, even before 0, where a late sensor looks."""

    @property
    def natural_duration_s(self) -> float:
        """How long a simulation lasts if it is not told."""
        return 60.0

    def _pieces(self, duration_s: float) -> float:
        """Return about how many smooth pieces the path has, if their number grows with its length."""
        return 0.0

    @abstractmethod
    def _truth(self, start: float, stop: float) -> Truth:
        """Return the truth between two times, which lie on either side of 0."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Return the estimator keywords that follow from the motion."""


@dataclass(frozen=True, kw_only=True)
class EarthMotion(Motion):
    """A motion against north, east and down. These fields say where on the Earth it starts."""

    latitude_deg: Annotated[float, Range(-90, 90)] = 45.0
    height_m: Annotated[float, Range(-12_000, 50_000)] = 0.0
    earth_rate: bool = True
    """False makes the Earth flat and still: no Earth rate, transport rate or Coriolis force."""
    field_ut: Annotated[float, Range(0, 1e4)] = 48.0
    """Strength of the magnetic field, which is the same all along the way."""
    dip_deg: Annotated[float, Range(-90, 90)] | None = None
    """How far the field points below the horizon. By default a dipole's: tan dip = 2 tan latitude."""
    declination_deg: Annotated[float, Range(-180, 180)] = 0.0

    @abstractmethod
    def _path(self, start: float, stop: float) -> Path: ...

    def _settings(self) -> dict[str, Any]:
        place = {"latitude_deg": self.latitude_deg} if self.earth_rate else {}
        return place | {"declination_deg": self.declination_deg}

    def _gravity(self) -> float:
        return float(normal_gravity(np.radians(self.latitude_deg), self.height_m))

    def _field(self) -> Floats:
        latitude, east = np.radians([self.latitude_deg, self.declination_deg])
        dip = np.arctan(2 * np.tan(latitude)) if self.dip_deg is None else np.radians(self.dip_deg)
        return self.field_ut * vector(np.cos(dip) * np.cos(east), np.cos(dip) * np.sin(east), np.sin(dip))

    def _truth(self, start: float, stop: float) -> Truth:
        check_panels(self._pieces(stop) * self.earth_rate)  # before the path, which may take long to lay
        path, field = self._path(start, stop), self._field()
        spin = earth_rate_ned(np.radians(self.latitude_deg)) if self.earth_rate else np.zeros(3)
        at_rest = Surroundings(spin, vector(0.0, 0.0, -self._gravity()), field)
        if path.at(np.zeros(1)).velocity is None:
            return Truth(path, lambda time, body: at_rest)
        if not self.earth_rate:
            return Truth(path, lambda time, body: _on_flat_earth(at_rest, body))
        place = self._place(path, start, stop)
        return Truth(path, lambda time, body: _on_round_earth(*place(time), body, field))

    def _place(self, path: Path, start: float, stop: float) -> Callable[[Floats], tuple[Floats, Floats]]:
        """Return latitude and height as a function of time, by Picard's iteration on L̇ = v_N / (R_M + h)."""
        origin = np.array([np.radians(self.latitude_deg), self.height_m])

        def refined(guess: Callable[[Floats], Any]) -> Callable[[Floats], Any]:
            def rates(time: Floats) -> Floats:
                velocity, (latitude, height) = np.asarray(path.at(time).velocity), guess(time)
                if np.any(np.abs(latitude) > np.radians(_LAST_LATITUDE_DEG)):
                    raise InputError(
                        f"the motion goes beyond latitude ±{_LAST_LATITUDE_DEG}°, where north swings round; "
                        "change latitude_deg, or set earth_rate to false"
                    )
                return vector(velocity[:, 0] / (earth_radii(latitude)[0] + height), -velocity[:, 2])

            change = running_integral(rates, start, stop, path.knots, tolerance=1e-10)
            offset = origin - change(0.0)
            return lambda time: (offset + change(time)).T

        return refined(refined(lambda time: origin))


def _on_flat_earth(at_rest: Surroundings, body: Kinematics) -> Surroundings:
    return at_rest._replace(specific_force=at_rest.specific_force + np.asarray(body.acceleration))


def _on_round_earth(latitude: Floats, height: Floats, body: Kinematics, field: Floats) -> Surroundings:
    """Solve the navigation equation, v̇ = f + g − (2 Ω + ρ) × v, for the specific force f."""
    velocity, acceleration = np.asarray(body.velocity), np.asarray(body.acceleration)
    spin, transport = earth_rate_ned(latitude), transport_rate_ned(latitude, velocity, height)
    force = acceleration + cross(2 * spin + transport, velocity)
    force[:, 2] -= normal_gravity(latitude, height)
    return Surroundings(spin + transport, force, field)
