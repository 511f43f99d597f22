"""The methods of Attitudes, against scipy."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from strapdown import Attitudes, InputError

SEQUENCES = [a + b + c for a, b, c in product("xyz", repeat=3) if a != b != c]
ROTATIONS = Rotation.random(200, rng=6)


def attitudes(rotation):
    quaternion = rotation.as_quat(scalar_first=True)
    return Attitudes(0 if rotation.single else np.arange(len(rotation)), quaternion)


def from_angles(heading, elevation, bank):
    return Rotation.from_euler("ZYX", np.stack([heading, elevation, bank], axis=-1), degrees=True)


def rebuilt(found):
    return from_angles(found.heading_deg, found.elevation_deg, found.bank_deg)


def test_matrix_rotation_and_angles_are_one_rotation():
    found = attitudes(ROTATIONS)
    assert_allclose(found.dcm, ROTATIONS.as_matrix(), atol=1e-15)
    assert found.rotation.approx_equal(ROTATIONS, atol=1e-14).all()
    assert rebuilt(found).approx_equal(ROTATIONS, atol=1e-13).all()


def test_angles_stay_in_their_ranges_at_the_edges():
    edges = [-180, -1e-15, 0, 1e-15, 180, 360]
    found = attitudes(from_angles(*np.transpose(list(product(edges, [-90, 0, 90, 180], edges)))))
    assert ((found.heading_deg >= 0) & (found.heading_deg < 360)).all()
    assert (np.abs(found.elevation_deg) <= 90).all()
    assert ((found.bank_deg > -180) & (found.bank_deg <= 180)).all()


@pytest.mark.parametrize(("elevation", "heading"), [(90, 50 - 20), (-90, 50 + 20)])
def test_at_the_vertical_heading_carries_the_turn(elevation, heading):
    found = attitudes(from_angles(50, elevation, 20))
    assert (found.heading_deg, found.elevation_deg, found.bank_deg) == pytest.approx((heading, elevation, 0))


@pytest.mark.parametrize("short_deg", 10.0 ** np.arange(-13, 0))
def test_the_angles_rebuild_the_rotation_however_near_the_vertical(short_deg):
    rotation = from_angles([50, 310], [90 - short_deg, short_deg - 90], [20, -130])
    assert rebuilt(attitudes(rotation)).approx_equal(rotation, atol=2e-7).all()


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_angles_in_any_sequence(sequence):
    angles = np.array([[30.0, 50, -120], [-170, 10, 5]])
    turns = [Rotation.from_euler(axis, angles[:, [i]], degrees=True) for i, axis in enumerate(sequence)]
    assert_allclose(attitudes(turns[0] * turns[1] * turns[2]).angles_deg(sequence), angles)
    fixed = attitudes(turns[2] * turns[1] * turns[0])
    assert_allclose(fixed[0].angles_deg("-".join(sequence.upper()), axes="fixed"), angles[0])


def test_slerp_follows_a_steady_turn_across_sign_flips_and_gaps():
    def turning(time):
        return ROTATIONS[0] * Rotation.from_rotvec(np.outer(time, [0.3, -0.2, 0.5]))

    quaternion = turning(np.arange(8)).as_quat(scalar_first=True)
    quaternion[2], quaternion[4] = -quaternion[2], np.nan
    known, time = Attitudes(np.arange(8), quaternion), np.linspace(0, 7, 30)
    assert known.at(time).rotation.approx_equal(turning(time), atol=1e-14).all()
    assert known.at(1.5).shape == ()
    assert_array_equal(known.at([-0.1, 7, 7.1]).known, [False, True, False])
    assert np.isnan(known.angles_deg()[4]).all()
    with pytest.raises(InputError, match="rising times"):
        known[::-1].at(1)


def test_angle_tilt_and_heading_between_two():
    others = Rotation.random(200, rng=7)
    one, other = attitudes(ROTATIONS), attitudes(others)
    assert_allclose(one.angle_to(other), (ROTATIONS.inv() * others).magnitude())
    cosine = np.sum(ROTATIONS.inv().apply([0, 0, 1]) * others.inv().apply([0, 0, 1]), axis=1)
    assert_allclose(one.tilt_to(other), np.arccos(cosine))
    swung = attitudes(Rotation.from_rotvec([0, 0, -2.5]) * ROTATIONS)
    assert_allclose(swung.heading_from(one), -2.5)
    assert_allclose(swung.tilt_to(one), 0, atol=1e-15)
    assert_allclose(one.angle_to(one[0]), (ROTATIONS.inv() * ROTATIONS[0]).magnitude(), atol=1e-14)
    with pytest.raises(InputError, match="cannot compare 200 attitudes with 3"):
        one.angle_to(other[:3])


def test_the_ros_convention_turns_forward_left_up_into_east_north_up():
    ned_to_enu, flu_to_frd = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1, -1, -1])
    found = attitudes(ROTATIONS)
    ros = Rotation.from_quat(found.quaternion_enu, scalar_first=True)
    assert_allclose(ros.as_matrix(), ned_to_enu @ ROTATIONS.as_matrix() @ flu_to_frd, atol=1e-14)
    assert_allclose(
        Attitudes.from_enu(found.time, found.quaternion_enu).quaternion, found.quaternion, atol=1e-15
    )
