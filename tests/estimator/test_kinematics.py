"""Corrected rate, acceleration without gravity, and one sensor relative to another."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.scenes import HZ, Scene

from strapdown import Attitudes, estimate


def rms(values):
    return np.sqrt(np.mean(np.sum(values**2, axis=1)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("smooth", [False, True])
def test_rate_and_acceleration_are_the_true_ones(smooth, seed):
    run = Scene(seed).hand(60)
    attitudes = estimate(run.nine_axes(), kinematics=True, smooth=smooth)[1:]
    rate = (run.truth[:-1].inv() * run.truth[1:]).as_rotvec() * HZ
    acceleration = np.diff(run.velocity, axis=0) * HZ
    assert rms(acceleration) > 1.4
    assert rms(attitudes.acceleration_ned - acceleration) < 0.16
    assert rms(attitudes.acceleration - run.truth[1:].apply(acceleration, inverse=True)) < 0.16
    late = slice(3000, None)
    assert rms((attitudes.rate - rate)[late]) < rms((run.gyro[1:] - rate)[late]) / 1.3


def test_they_come_only_on_request_and_change_nothing_else():
    run = Scene(0).hand(10)
    run.accel[1::2] = np.nan
    plain, more = estimate(run.six_axes()), estimate(run.six_axes(), kinematics=True)
    assert plain.rate is plain.acceleration is plain.acceleration_ned is None
    np.testing.assert_array_equal(plain.quaternion, more.quaternion)
    np.testing.assert_array_equal(np.isnan(more.acceleration), np.isnan(run.accel))
    assert more[4].acceleration_ned.shape == (3,)


def test_a_hinge_angle_has_its_sign_whatever_the_limb_does_and_on_another_clock():
    def thigh(time):
        return Rotation.from_euler("ZYX", np.outer(time, [170, 40, -90]), degrees=True)

    time, other_time = np.linspace(0.1, 0.9, 9), np.linspace(0, 1, 1000)
    knee = np.outer(time - 0.5, [0, 150, 0])
    shank = thigh(time) * Rotation.from_euler("ZYX", knee, degrees=True)
    relative = Attitudes(time, shank.as_quat(scalar_first=True)).relative_to(
        Attitudes(other_time, thigh(other_time).as_quat(scalar_first=True))
    )
    np.testing.assert_allclose(relative.angles_deg(), knee, atol=1e-3)
