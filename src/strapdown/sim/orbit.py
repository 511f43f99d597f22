"""A satellite that points at the Earth."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.checked import Range, Vector
from strapdown.maths.earth import EQUATORIAL_RADIUS, GRAVITATIONAL_PARAMETER
from strapdown.maths.vectors import vector
from strapdown.sim.motion import Kinematics, Motion, Path, Surroundings, Truth
from strapdown.sim.shapes import chain, pose

_EQUATORIAL_FIELD_UT = 30.0


@dataclass(frozen=True, kw_only=True)
class Orbit(Motion):
    """A circular orbit from the ascending node, in free fall through the field of an axial dipole.

    The reference is the orbit frame, x along the track and z to the nadir. Its rate is in the samples'
    `frame_rate`.
    """

    height_km: Annotated[float, Range(100, 400_000)] = 500.0
    inclination_deg: Annotated[float, Range(0, 180)] = 55.0
    attitude_deg: Annotated[Vector, Range(-360, 360)] = (0.0, 0.0, 0.0)
    """Yaw, pitch and roll, held in the orbit frame."""

    @property
    def _radius(self) -> float:
        return EQUATORIAL_RADIUS + 1000 * self.height_km

    @property
    def natural_duration_s(self) -> float:
        """One revolution."""
        return float(2 * np.pi * np.sqrt(self._radius**3 / GRAVITATIONAL_PARAMETER))

    def _settings(self) -> dict[str, Any]:
        return {"gyro_only": True}  # there is no down to feel, and the field says nothing of north

    def _truth(self, start: float, stop: float) -> Truth:
        rate, tilt = 2 * np.pi / self.natural_duration_s, np.radians(self.inclination_deg)
        strength = _EQUATORIAL_FIELD_UT * (EQUATORIAL_RADIUS / self._radius) ** 3

        def surroundings(time: Floats, body: Kinematics) -> Surroundings:
            phase = rate * time
            field = vector(np.sin(tilt) * np.cos(phase), -np.cos(tilt), 2 * np.sin(tilt) * np.sin(phase))
            return Surroundings(vector(0.0, -rate, 0.0), np.zeros(3), strength * field)

        return Truth(Path(lambda time: Kinematics(*chain(time, *pose(self.attitude_deg)))), surroundings)
