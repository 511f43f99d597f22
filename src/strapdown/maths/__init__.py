"""Attitude mathematics in plain numpy, one or many through the same call.

Conversions, SLERP and rigid transforms are scipy's: `Rotation`, `Slerp`, `RigidTransform`. Here is what
they lack. None of it runs on the C core, so it serves as the independent check on the core.
"""

from strapdown.maths import quaternion
from strapdown.maths.earth import (
    EARTH_RATE,
    STANDARD_GRAVITY,
    earth_radii,
    earth_rate_ned,
    normal_gravity,
    transport_rate_ned,
)
from strapdown.maths.kinematics import (
    dcm_rate,
    euler_rate,
    gibbs_rate,
    integrate_rk4,
    quaternion_rate,
    rotation_vector_rate,
)
from strapdown.maths.rotations import (
    angle_between,
    dcm_series,
    gibbs_from_rotation,
    quaternion_series,
    renormalise_dcm,
    renormalise_quaternion,
    rotation_from_gibbs,
)
from strapdown.maths.vectors import SingularityError, cross_matrix

__all__ = [
    "EARTH_RATE",
    "STANDARD_GRAVITY",
    "SingularityError",
    "angle_between",
    "cross_matrix",
    "dcm_rate",
    "dcm_series",
    "earth_radii",
    "earth_rate_ned",
    "euler_rate",
    "gibbs_from_rotation",
    "gibbs_rate",
    "integrate_rk4",
    "normal_gravity",
    "quaternion",
    "quaternion_rate",
    "quaternion_series",
    "renormalise_dcm",
    "renormalise_quaternion",
    "rotation_from_gibbs",
    "rotation_vector_rate",
    "transport_rate_ned",
]
