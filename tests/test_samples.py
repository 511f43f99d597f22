"""Samples with a speed and an outside heading."""

import numpy as np
import pytest

from strapdown import InputError, Samples

TIME, GYRO = np.arange(4.0), np.zeros((4, 3))


def test_scalar_readings_are_sliced_and_joined_like_the_rest():
    aided = Samples(TIME, GYRO, speed=[1, 2, 3, 4], heading=[0.1, np.nan, 0.3, 0.4], heading_sigma=0.01)
    joined = Samples.concatenate([aided[1:3], Samples(TIME[3:], GYRO[3:])])
    np.testing.assert_array_equal(joined.speed, [2, 3, np.nan])
    np.testing.assert_array_equal(joined.heading, [np.nan, 0.3, np.nan])
    np.testing.assert_array_equal(joined.heading_sigma, [0.01, 0.01, np.nan])
    assert repr(joined) == "<Samples: 3 from 1 s to 3 s; gyro, speed, heading>"


@pytest.mark.parametrize("name", ["speed", "heading", "heading_sigma"])
def test_a_wrong_shape_is_refused_by_name(name):
    with pytest.raises(InputError, match=rf"{name} must have shape \(4,\)"):
        Samples(TIME, GYRO, **{name: GYRO})
