"""Thinning a long run for its plot."""

import numpy as np

from strapdown import Attitudes, Status
from strapdown.views.trace import Trace


def test_a_long_run_is_thinned_evenly_and_keeps_a_lone_flag():
    status = np.zeros(700_001)
    status[123_457] = Status.GAP
    run = Attitudes(np.arange(len(status)), np.tile([1, 0, 0, 0], (len(status), 1)), status)
    trace = Trace()
    for start in range(0, len(run), 33_333):
        trace.add(run[start : start + 33_333])
    np.testing.assert_array_equal(trace._columns["time"], run.time[::16])
    assert np.flatnonzero(trace._status).tolist() == [123_457 // 16]
