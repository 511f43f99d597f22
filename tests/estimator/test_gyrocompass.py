"""North from the Earth's rotation."""

import numpy as np
import pytest
from support.errors import heading_deg, total_deg

from strapdown import Attitudes, Estimator, InputError, Status, estimate, sim


def rocking(heading):
    random = np.random.default_rng(0)
    sway = [
        sim.Waypoint(
            time_s=time,
            attitude_deg=tuple(random.normal((heading, 0, 0), (0.3, 0.5, 1))),
            position_m=tuple(random.normal(0, 0.02, 3)),
        )
        for time in np.arange(0, 410, 1.5)
    ]
    return sim.Waypoints(waypoints=sway, latitude_deg=52)


def run(motion, grade="navigation", **errors):
    sensor = sim.Sensor(grade=grade, **{"mag": False} | errors)
    return sim.simulate(motion, sensor, duration_s=400, rate_hz=50, seed=1).replace(settings=None)


@pytest.mark.parametrize("gyro_only", [False, True])
@pytest.mark.parametrize("motion", [sim.Rest(attitude_deg=(237, 5, 170), latitude_deg=-33), rocking(111)])
def test_north_is_found_still_or_rocking(motion, gyro_only):
    samples = run(motion)
    attitudes = estimate(samples, gyrocompass_s=300, latitude_deg=motion.latitude_deg, gyro_only=gyro_only)
    late = samples.time > 300
    assert total_deg(attitudes[late], samples.reference[late]).max() < 0.2
    np.testing.assert_array_equal(attitudes.status & Status.ALIGNING == 0, late)
    np.testing.assert_array_equal(attitudes.status & Status.HEADING_REFERENCED != 0, late)


def test_smoothing_has_north_from_the_first_row():
    samples = run(rocking(300))
    attitudes = estimate(samples, gyrocompass_s=300, latitude_deg=52, smooth=True, grade="navigation")
    assert total_deg(attitudes, samples.reference).max() < 0.2


def test_a_magnetometer_does_not_pull_true_north_away():
    samples = run(sim.Rest(declination_deg=20), mag=True)
    last = estimate(samples, gyrocompass_s=200, latitude_deg=45, grade="navigation")[-1]
    assert abs(heading_deg(last, samples.reference[-1])) < 0.2


def test_samples_one_at_a_time_give_the_same_bits():
    samples = run(sim.Rest(attitude_deg=(80, 0, 0)))[:3500]
    settings = {"gyrocompass_s": 60, "latitude_deg": 45}
    estimator = Estimator(**settings)
    rows = [estimator.update(*row) for row in zip(samples.time, samples.gyro, samples.accel, strict=True)]
    np.testing.assert_array_equal(
        Attitudes.concatenate(rows).quaternion, estimate(samples, **settings).quaternion
    )


@pytest.mark.parametrize("grade", ["consumer", "industrial"])
def test_a_poor_gyro_is_told_so(grade):
    with pytest.raises(InputError, match="too poor to find north"):
        estimate(run(sim.Rest(), grade), gyrocompass_s=300, latitude_deg=45)


def test_what_is_missing_is_named():
    samples = run(sim.Rest())
    with pytest.raises(InputError, match="needs --latitude"):
        estimate(samples, gyrocompass_s=300)
    with pytest.raises(InputError, match="end within the 500 s"):
        estimate(samples, gyrocompass_s=500, latitude_deg=45)
    with pytest.raises(InputError, match="accelerometer"):
        estimate(samples.replace(accel=None), gyrocompass_s=300, latitude_deg=45)
