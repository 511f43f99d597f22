import numpy as np

from strapdown.intake.merge import quaternions_at, readings_at

TIME = np.arange(100) / 100


def ramp(time):
    return readings_at(TIME, time, np.outer(time, [1, 2, 3]))


def test_a_sensor_as_fast_as_the_gyro_fills_every_row():
    np.testing.assert_allclose(ramp(np.arange(-0.004, 1.1, 0.0113)), np.outer(TIME, [1, 2, 3]), atol=1e-12)


def test_a_slower_sensor_fills_one_row_a_reading_without_lag():
    merged = ramp(np.arange(0.003, 1.2, 0.1))[:, 0]
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(merged)), np.arange(1, 100, 10))
    np.testing.assert_allclose(merged[1::10], TIME[1::10])


def test_a_faster_sensor_is_averaged_so_that_vibration_does_not_alias():
    time = (np.arange(-10, 1000) + 0.5) / 1000
    np.testing.assert_allclose(readings_at(TIME, time, 5 + np.cos(200 * np.pi * time)[:, None]), 5)


def test_nothing_is_made_up_in_a_gap_or_outside():
    filled = np.isfinite(ramp(np.concatenate([TIME[10:20], TIME[80:90]]))[:, 0])
    assert np.flatnonzero(filled).tolist() == [*range(10, 20), *range(80, 90)]


def test_quaternions_take_the_short_way_whatever_their_sign():
    given = np.array([[1, 0, 0, 0], [-np.cos(0.1), 0, 0, -np.sin(0.1)], [0, 0, 0, 0]])
    found = quaternions_at(np.array([-0.01, 0.05, 0.15]), np.array([0, 0.1, 0.2]), given)
    np.testing.assert_allclose(found, [[np.nan] * 4, [np.cos(0.05), 0, 0, np.sin(0.05)], [np.nan] * 4])
