"""The Earth model, against WGS 84's published figures and the geometry of the ellipsoid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.ellipsoid import ecef, ned_to_ecef

from strapdown import maths


def test_gravity_and_radii_at_the_equator_and_the_pole():
    assert_allclose(maths.normal_gravity([0, np.pi / 2]), [9.7803253359, 9.8321849378], rtol=1e-10)
    assert_allclose(
        maths.earth_radii([0, np.pi / 2]), [[6335439.327, 6399593.626], [6378137, 6399593.626]], rtol=1e-10
    )
    free_air_gradient = maths.normal_gravity(np.pi / 4, 0) - maths.normal_gravity(np.pi / 4, 1)
    assert free_air_gradient == pytest.approx(3.086e-6, rel=1e-3)


@pytest.mark.parametrize("latitude", [-1.2, 0.0, 0.7])
def test_earth_and_transport_rate_are_how_local_axes_turn(latitude):
    place, drift = np.array([latitude, 0.4, 9000.0]), np.array([3e-5, -5e-5, 2.0])
    ends = place - drift / 2, place + drift / 2
    velocity = ned_to_ecef(*place[:2]).inv().apply(ecef(*ends[1]) - ecef(*ends[0]))
    before, after = (ned_to_ecef(*end[:2]) for end in ends)
    assert_allclose(
        maths.transport_rate_ned(latitude, velocity, 9000), (before.inv() * after).as_rotvec(), atol=1e-13
    )
    turned = before.inv() * Rotation.from_rotvec([0, 0, 7.292115e-5]) * before
    assert_allclose(maths.earth_rate_ned(ends[0][0]), turned.as_rotvec(), atol=1e-15)


def test_the_pole_is_a_named_error():
    with pytest.raises(maths.SingularityError, match="pole"):
        maths.transport_rate_ned(np.radians(90), [0, 1, 0])
