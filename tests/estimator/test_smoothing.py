"""Smoothing block by block."""

import numpy as np
import pytest
from support.errors import total_deg

from strapdown import Attitudes, Samples, estimate, sim
from strapdown.estimator.smoothing import smooth_blocks


@pytest.mark.parametrize("every", [1, 7])
def test_blocks_come_in_order_each_with_the_attitudes_of_one_piece(every):
    samples = sim.simulate(sim.Handheld(), "consumer", duration_s=150, rate_hz=1000)
    blocks = (samples[start : start + 9001] for start in range(0, len(samples), 9001))
    pairs = list(smooth_blocks(blocks, attitude_every=every))
    assert len(pairs) > 1
    assert all(np.isin(attitudes.time, block.time).all() for block, attitudes in pairs)
    joined = Samples.concatenate(block for block, _ in pairs)
    np.testing.assert_array_equal(joined.gyro, samples.gyro)
    np.testing.assert_array_equal(joined.reference.quaternion, samples.reference.quaternion)
    whole = estimate(samples, smooth=True, attitude_every=every)
    assert total_deg(Attitudes.concatenate(attitudes for _, attitudes in pairs), whole).max() < 0.01
