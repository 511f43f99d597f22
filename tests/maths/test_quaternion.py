"""Quaternion algebra, against Hamilton's table, matrix functions and scipy's rotations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from strapdown import InputError
from strapdown.maths import SingularityError
from strapdown.maths import quaternion as quat

ONE, I, J, K = np.eye(4)  # noqa: E741
P, Q = np.random.default_rng(0).normal(0, 2, (2, 50, 4))


def complex_matrix(q):
    """The 2×2 complex matrix that multiplies as the quaternion does."""
    w, x, y, z = np.moveaxis(q, -1, 0)
    return np.moveaxis([[w + 1j * x, y + 1j * z], [-y + 1j * z, w - 1j * x]], (0, 1), (-2, -1))


def test_hamiltons_table():
    assert_array_equal(quat.product([I, J, K, J], [J, K, I, I]), [K, I, J, -K])
    assert_array_equal(quat.product([I, J, K], [I, J, K]), [-ONE] * 3)


def test_the_algebra_is_that_of_its_complex_matrices():
    p, q = complex_matrix(P), complex_matrix(Q)
    assert_allclose(complex_matrix(quat.product(P, Q)), p @ q, atol=1e-13)
    assert_allclose(complex_matrix(quat.conjugate(Q)), q.conj().mT)
    assert_allclose(quat.norm(Q) ** 2, np.linalg.det(q).real)
    assert_allclose(complex_matrix(quat.inverse(Q)), np.linalg.inv(q), atol=1e-13)
    assert_allclose(complex_matrix(quat.divide_left(P, Q)), np.linalg.inv(q) @ p, atol=1e-13)
    assert_allclose(complex_matrix(quat.divide_right(P, Q)), p @ np.linalg.inv(q), atol=1e-13)
    assert_allclose(complex_matrix(quat.exp(Q)), expm(q), atol=1e-11)


@pytest.mark.parametrize("q", [Q, 3 * ONE, -3 * ONE, [1, 1e-200, 0, 0], [-1, 0, 1e-200, 0]])
def test_exp_undoes_log(q):
    assert_allclose(quat.exp(quat.log(q)), q, atol=1e-14)
    assert (np.linalg.norm(quat.log(q)[..., 1:], axis=-1) <= np.pi).all()


def test_matrix_forms_multiply_from_either_side():
    assert_allclose((quat.left_matrix(P) @ Q[..., None])[..., 0], quat.product(P, Q), atol=1e-13)
    assert_allclose((quat.right_matrix(Q) @ P[..., None])[..., 0], quat.product(P, Q), atol=1e-13)


def test_rotate_turns_and_stretches():
    turned = Rotation.from_quat(Q, scalar_first=True).apply(P[:, 1:])
    assert_allclose(quat.rotate(Q, P[:, 1:]), turned * (Q**2).sum(axis=1, keepdims=True), atol=1e-12)


def test_one_and_many_broadcast():
    table = quat.product(P[:, None], Q[:3])
    assert table.shape == (50, 3, 4)
    assert_array_equal(table[7, 2], quat.product(P[7], Q[2]))


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_extreme_lengths_have_inverses(size):
    assert_allclose(quat.product(quat.inverse(size * Q), size * Q), [ONE] * 50, atol=1e-15)


@pytest.mark.parametrize("function", [quat.inverse, quat.log, lambda q: quat.divide_left(ONE, q)])
def test_zero_is_a_named_error(function):
    with pytest.raises(SingularityError, match="zero quaternion"):
        function([ONE, 0 * ONE])


@pytest.mark.parametrize("q", [[1, 2, 3], 1.0])
def test_a_wrong_shape_is_named(q):
    with pytest.raises(InputError, match=r"q must have shape \(\.\.\., 4\)"):
        quat.product(ONE, q)


def test_three_angles_turn_about_z_then_y_then_x():
    angles = np.random.default_rng(0).uniform(-360, 360, (2, 5, 3))
    expected = Rotation.from_euler("ZYX", angles.reshape(-1, 3), degrees=True).as_quat(scalar_first=True)
    assert_allclose(np.abs((quat.from_angles(angles).reshape(-1, 4) * expected).sum(axis=1)), 1, atol=1e-14)
    assert_allclose(quat.from_angles((90, 0, 0)), (0.5**0.5, 0, 0, 0.5**0.5), atol=1e-15)
