"""Time for devices that have no clock, or do not say its unit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from strapdown import InputError, Samples, Status
from strapdown._support.report import Report
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Claims
from strapdown.intake.steps import take_in
from strapdown.protocols.base import Reading
from strapdown.protocols.text import TextDecoder

STILL = Reading((0, 0, 0))


def _deliver(rate, arrivals, readings=None):
    """Give the intake each batch of readings that arrive together."""
    readings = readings or [STILL] * len(arrivals)
    times, firsts, counts = np.unique(arrivals, return_index=True, return_counts=True)
    decoder = TextDecoder()
    decoder.claims = Claims(time_unit="")
    source = (decoder.gather(readings[i : i + n], at) for at, i, n in zip(times, firsts, counts, strict=True))
    return Samples.concatenate(take_in(source, InputOptions(rate=rate), Report()))


def test_the_rate_is_fitted_through_an_adapters_batches_and_the_hosts_stalls():
    sent = np.arange(6000) / 197.3
    arrivals = np.ceil(sent / 0.016) * 0.016
    for stall in (0.9, 7.0, 12.0):
        arrivals[(arrivals > stall) & (arrivals < stall + 0.4)] = stall + 0.4
    samples = _deliver(None, 1000 + arrivals)
    assert_allclose(np.diff(samples.time), 1 / 197.3, rtol=3e-3)
    assert_allclose(np.diff(samples.time)[-1000:], 1 / 197.3, rtol=2e-4)
    assert not samples.flags.any()


@pytest.mark.parametrize(("rate", "unplugged", "moved"), [(None, 0, True), (100, 1, True), (100, 0, False)])
def test_a_pause_becomes_a_gap_and_leaves_the_rate_alone(rate, unplugged, moved):
    readings = [STILL._replace(flags=Status.GAP * unplugged * (n == 400)) for n in range(800)]
    sent = np.concatenate([np.arange(400), 700 + np.arange(400)]) / 100
    samples = _deliver(rate, sent, readings)
    assert_allclose(samples.time, sent if moved else np.arange(800) / 100, atol=1e-6)
    assert np.flatnonzero(samples.flags == Status.GAP).tolist() == [400]


def test_a_given_rate_takes_no_notice_of_the_pace_of_arrival():
    samples = _deliver(100, np.arange(500) / 7000)
    assert (samples.time == np.arange(500) / 100).all()


def test_one_burst_is_not_enough_to_fit_a_rate():
    with pytest.raises(InputError, match="--rate"):
        _deliver(None, np.arange(500) / 7000)


@pytest.mark.parametrize(("step", "rate"), [(1, 1000), (250, 4000), (10, 100)])
def test_the_unit_of_a_clock_is_inferred(step, rate):
    readings = [STILL._replace(time=n * step) for n in range(2 * rate)]
    samples = _deliver(None, np.arange(2 * rate) // 20 * 20 / rate, readings)
    assert_allclose(samples.time, np.arange(2 * rate) / rate)
