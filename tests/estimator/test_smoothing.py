"""Smoothing block by block."""

import errno
import io

import numpy as np
import pytest

from strapdown import Attitudes, InputError, Samples, estimate, sim
from strapdown.estimator import smoothing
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
    pieced = Attitudes.concatenate(attitudes for _, attitudes in pairs)
    for name in ("quaternion", "status", "heading_sigma_deg", "tilt_sigma_deg", "gyro_bias"):
        np.testing.assert_array_equal(getattr(pieced, name), getattr(whole, name))


def test_the_length_of_the_tape_changes_no_bit(monkeypatch):
    samples = sim.simulate(sim.Handheld(rest_s=0), "consumer", duration_s=20, rate_hz=50)[
        np.r_[:400, 600:1000]
    ]
    monkeypatch.setattr(smoothing, "_TAPE_BYTES", 1 << 25)
    whole = estimate(samples, smooth=True)
    monkeypatch.setattr(smoothing, "_TAPE_BYTES", 1)
    np.testing.assert_array_equal(estimate(samples, smooth=True).quaternion, whole.quaternion)


def test_a_full_disk_is_named(monkeypatch):
    class Full(io.BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(smoothing.tempfile, "TemporaryFile", Full)
    with pytest.raises(InputError, match=r"No space left.*TMPDIR"):
        list(smooth_blocks([sim.simulate(sim.Rest(), duration_s=1)]))
