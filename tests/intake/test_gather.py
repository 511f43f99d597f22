"""Joining blocks as they come."""

import numpy as np
import pytest

from strapdown import Samples
from strapdown._support.report import Report
from strapdown.intake.gather import gather

VALUES = np.random.default_rng(0).normal(size=(3, 600, 3))


@pytest.mark.parametrize("progress", [None, 0.01, 0.9, 1.0])  # 0.9 guesses too little room
@pytest.mark.parametrize("late", [{}, {"mag": None}, {"flags": np.full(20, 32)}])
def test_the_rows_are_the_same_whatever_the_guess_and_the_last_block(progress, late):
    whole = Samples(np.arange(600), *VALUES)
    blocks = [whole[start : start + 20] for start in range(0, 600, 20)]
    blocks[-1] = blocks[-1].replace(**late)
    joined = gather(iter(blocks), Report(progress=progress))
    np.testing.assert_array_equal([joined.gyro, joined.accel], VALUES[:2])
    np.testing.assert_array_equal(joined.time, np.arange(600))
    np.testing.assert_array_equal(joined.mag[:580], VALUES[2, :580])
    assert np.isnan(joined.mag[580:]).all() == ("mag" in late)
    assert (joined.flags is not None and joined.flags.sum() == 640) == ("flags" in late)
