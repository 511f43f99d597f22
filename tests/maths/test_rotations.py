"""Gibbs vectors, truncated series, renormalisers and the angle between attitudes."""

from math import factorial

import numpy as np
import pytest
from numpy.linalg import matrix_power
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from strapdown import Attitudes, InputError, maths

ROTATIONS = Rotation.random(40, rng=1)
QUATERNIONS = ROTATIONS.as_quat(scalar_first=True)


@pytest.mark.parametrize("angle", [1e-12, 0.3, np.pi])
def test_angle_between_takes_any_form_and_keeps_tiny_angles(angle):
    turned = ROTATIONS * Rotation.from_rotvec([0, angle, 0])
    for start in (ROTATIONS, -3 * QUATERNIONS, Attitudes(np.arange(40), QUATERNIONS)):
        assert_allclose(maths.angle_between(start, turned), angle, rtol=0, atol=2e-15)
    assert maths.angle_between(ROTATIONS[0], turned[0]) == pytest.approx(angle, abs=2e-15)


def test_angle_between_refuses_what_it_cannot_compare():
    with pytest.raises(InputError, match=r"shapes \(40,\) and \(3,\)"):
        maths.angle_between(QUATERNIONS, QUATERNIONS[:3])
    with pytest.raises(maths.SingularityError):
        maths.angle_between(QUATERNIONS, np.zeros(4))


def test_gibbs_vectors_both_ways():
    angle = ROTATIONS.magnitude()[:, None]
    gibbs = np.tan(angle / 2) * ROTATIONS.as_rotvec() / angle
    assert_allclose(maths.gibbs_from_rotation(ROTATIONS), gibbs, rtol=1e-12)
    skew, squared = maths.cross_matrix(gibbs), (gibbs**2).sum(axis=1)[:, None, None]
    cayley = (np.eye(3) + skew) @ np.linalg.inv(np.eye(3) - skew)
    expanded = ((1 - squared) * np.eye(3) + 2 * gibbs[:, :, None] * gibbs[:, None] + 2 * skew) / (1 + squared)
    for dcm in (maths.rotation_from_gibbs(gibbs).as_matrix(), cayley, expanded):
        assert_allclose(dcm, ROTATIONS.as_matrix(), atol=1e-12)


def test_a_half_turn_has_no_gibbs_vector():
    with pytest.raises(maths.SingularityError, match="180°"):
        maths.gibbs_from_rotation(Rotation.from_euler("x", 180, degrees=True))


@pytest.mark.parametrize("order", range(1, 8))
def test_a_series_is_the_exponentials_taylor_polynomial(order):
    turns = ROTATIONS.as_rotvec()
    skew = np.cross(np.eye(3), turns[:, None])
    half = maths.quaternion.left_matrix(maths.quaternion.pure(turns / 2))
    dcm, quaternion = (sum(matrix_power(m, k) / factorial(k) for k in range(order + 1)) for m in (skew, half))
    assert_allclose(maths.dcm_series(turns, order), dcm, atol=1e-13)
    assert_allclose(maths.quaternion_series(turns, order), quaternion[..., 0], atol=1e-13)


def test_a_long_series_is_the_rotation_with_its_trace_and_eigenvalues():
    turn, angle = ROTATIONS[0].as_rotvec(), ROTATIONS[0].magnitude()
    dcm = maths.dcm_series(turn, 40)
    assert_allclose(dcm, ROTATIONS[0].as_matrix(), atol=1e-14)
    assert np.trace(dcm) == pytest.approx(1 + 2 * np.cos(angle))
    eigenvalues = np.linalg.eigvals(dcm)
    assert_allclose(eigenvalues[np.argsort(eigenvalues.imag)], np.exp(1j * angle * np.array([-1, 0, 1])))
    assert maths.angle_between(maths.quaternion_series(turn, 40), ROTATIONS[0]) < 1e-15


@pytest.mark.parametrize("order", [0, 2.5])
def test_an_order_is_a_positive_whole_number(order):
    with pytest.raises(InputError, match="order must be a whole number"):
        maths.dcm_series([0, 0, 1], order)


def test_the_dcm_renormaliser_reaches_the_svds_answer_up_to_root_three():
    u, vt = ROTATIONS.as_matrix(), Rotation.random(40, rng=2).as_matrix()
    assert_allclose(maths.renormalise_dcm(u * [0.05, 1.0, 1.72] @ vt, steps=20), u @ vt, atol=1e-13)
    assert np.abs(maths.renormalise_dcm(u * [1.0, 1.0, 1.75] @ vt, steps=20) - u @ vt).max() > 0.5


@pytest.mark.parametrize("size", [1e-2, 1e-4, 1e-6])
def test_one_step_of_either_renormaliser_squares_the_error(size):
    noise = np.random.default_rng(3).normal(0, size, (40, 3, 4))
    dcm, q = ROTATIONS.as_matrix() + noise[..., :3], QUATERNIONS + noise[:, 0]
    for spoiled, mended in (
        (dcm, maths.renormalise_dcm(dcm)),
        (q[:, None], maths.renormalise_quaternion(q)[:, None]),
    ):
        u, stretch, vt = np.linalg.svd(spoiled, full_matrices=False)
        error = np.linalg.norm(mended - u @ vt, 2, axis=(1, 2))
        assert (error < 1.6 * np.abs(stretch - 1).max(axis=1) ** 2 + 2e-15).all()
