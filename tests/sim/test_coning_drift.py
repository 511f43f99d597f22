"""On the coning scenario, textbook algorithms drift by the figures known for them."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import BarycentricInterpolator
from scipy.spatial.transform import Rotation

from strapdown import maths, sim

STEP = 1 / 200


def one_exponential(samples):
    return samples.gyro[1:] * STEP


def two_samples(samples):
    """The usual correction, as pyins has it: a rate that is linear in time."""
    before, after = samples.gyro[:-1], samples.gyro[1:]
    if samples.gyro_kind == "increment":
        return after + np.cross(before, after) / 12
    return (before + after) * STEP / 2 + np.cross(before, after) * STEP**2 / 12


def polynomial(count):
    """Bortz's equation over the last step, on the polynomial through the last samples."""

    def turns(samples):
        gyro, increments = samples.gyro, samples.gyro_kind == "increment"
        windows = sliding_window_view(
            np.cumsum(gyro, axis=0) if increments else gyro, count + increments, axis=0
        )
        fit = BarycentricInterpolator(STEP * np.arange(2 - windows.shape[2], 2), windows, axis=2, rng=0)
        rate = fit.derivative if increments else fit
        return maths.integrate_rk4(maths.rotation_vector_rate, np.zeros(3), rate, np.linspace(0, STEP, 9))[-1]

    return turns


@pytest.mark.parametrize(
    ("method", "kind", "drift_deg"),
    [
        (one_exponential, "instant", 0.271),
        (two_samples, "instant", 0.537),
        (two_samples, "increment", 0.0106),
        (polynomial(6), "instant", 0.00075),
        (polynomial(6), "increment", 0.00015),
        (polynomial(8), "instant", 0.000035),
        (polynomial(8), "increment", 0.000011),
    ],
)
def test_drift_in_a_minute(method, kind, drift_deg):
    samples = replace(sim.load_scenario("coning"), gyro_kind=kind).samples()
    assert (len(samples), samples.time[-1]) == (12_001, 60)
    steps = Rotation.from_rotvec(method(samples)[-59 * 200 :]).as_matrix()
    end = reduce(np.matmul, steps, samples.reference[200].rotation.as_matrix())
    drift = maths.angle_between(Rotation.from_matrix(end), samples.reference[-1])
    assert np.degrees(drift) * 60 / 59 == pytest.approx(drift_deg, rel=0.05, abs=2.5e-6)
