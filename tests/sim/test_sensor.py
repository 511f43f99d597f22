"""Each error of the sensor model has the size that its datasheet unit says."""

from dataclasses import asdict, replace

import allantools
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from strapdown import InputError, Settings, Status
from strapdown.estimator.grades import GRADES
from strapdown.sim import Handheld, Magnet, Orbit, RateTable, Rest, Sensor, Turn, simulate

G = 9.80665
STILL = Rest(earth_rate=False)
WAVING = Handheld(rest_s=0)
EVERYTHING = Sensor(
    grade="consumer",
    accel_instability_ug=50,
    accel_walk_ug_rt_h=100,
    hard_iron_ut=5,
    soft_iron_percent=2,
    magnets=[Magnet(start_s=1, duration_s=2)],
    velocity_rate_hz=5,
    velocity_noise_m_s=0.1,
    lever_arm_m=(0.1, 0, 0),
    vibration_g=0.2,
    vibration_dps=3,
    latency_s=0.01,
    jitter_us=100,
    loss_percent=1,
)


def errors(name, motion=STILL, *, sensor, **clock):
    return getattr(simulate(motion, sensor, **clock), name) - getattr(simulate(motion, **clock), name)


def allan(values, rate_hz, taus):
    """The RMS over the three axes."""
    curves = [allantools.oadev(axis, rate_hz, "freq", np.array(taus, float))[1] for axis in values.T]
    return np.sqrt(np.mean(np.square(curves), axis=0))


@pytest.mark.parametrize(
    ("name", "figure", "deviation"),
    [
        ("gyro", "gyro_noise_deg_rt_h", lambda tau: np.radians(1) / 60 / tau**0.5),
        ("gyro", "gyro_instability_deg_h", lambda tau: 0.664 * np.radians(1) / 3600 + 0 * tau),
        ("gyro", "gyro_walk_deg_h_rt_h", lambda tau: np.radians(1) / 3600 * (tau / 3600 / 3) ** 0.5),
        ("accel", "accel_noise_ug_rt_hz", lambda tau: 1e-6 * G / tau**0.5),
        ("accel", "accel_instability_ug", lambda tau: 0.664e-6 * G + 0 * tau),
        ("accel", "accel_walk_ug_rt_h", lambda tau: 1e-6 * G * (tau / 3600 / 3) ** 0.5),
    ],
)
def test_noise_has_its_allan_deviation(name, figure, deviation):
    taus = np.array([0.2, 1, 5, 20])
    noise = errors(name, sensor=Sensor(**{figure: 7}), duration_s=4000, rate_hz=50)
    assert_allclose(allan(noise, 50, taus), 7 * deviation(taus), rtol=0.07)


@pytest.mark.parametrize("rate_hz", [25, 4000])
def test_random_walk_is_the_same_in_every_kind_and_at_every_rate(rate_hz):
    sensor, clock = Sensor(gyro_noise_deg_rt_h=0.6), {"rate_hz": rate_hz, "duration_s": 10_000 / rate_hz}
    for kind, step in (("mean", 1 / rate_hz), ("instant", 1 / rate_hz), ("increment", 1)):
        angles_deg = np.degrees(simulate(STILL, sensor, gyro_kind=kind, **clock).gyro) * step
        assert angles_deg.std() * np.sqrt(3600 * rate_hz) == pytest.approx(0.6, rel=0.02)


def test_exact_errors_are_applied_as_given():
    sensor = Sensor(
        gyro_bias_dps=(5, -3, 2),
        gyro_scale_percent=(1, 0, -200),
        gyro_misalignment_deg=[(0, 0.5, 0), (0, 0, 0), (0, 0, 0)],
        accel_bias_mg=(10, 0, -20),
        hard_iron_ut=np.array([7, 8, 9]),
        soft_iron_percent=[(10, 0, 0), (0, 0, 0), (0, 5, 0)],
    )
    true, read = simulate(WAVING, duration_s=3), simulate(WAVING, sensor, duration_s=3)
    x, y, z = true.gyro.T
    assert_allclose(
        read.gyro, np.c_[1.01 * x + np.radians(0.5) * y, y, -z] + np.radians([5, -3, 2]), atol=1e-14
    )
    assert_allclose(read.accel - true.accel, [[0.01 * G, 0, -0.02 * G]] * 601, atol=1e-14)
    x, y, z = true.mag.T
    assert_allclose(read.mag, np.c_[1.1 * x + 7, y + 8, z + 0.05 * y + 9])


def test_drawn_errors_can_be_learned_and_have_their_sigmas():
    sensor = Sensor(
        gyro_bias_dps=2,
        gyro_scale_percent=1,
        gyro_misalignment_deg=0.3,
        accel_bias_mg=8,
        accel_scale_percent=0.5,
        accel_misalignment_deg=0.1,
        hard_iron_ut=6,
        soft_iron_percent=4,
    )
    true, read = simulate(WAVING, duration_s=3), simulate(WAVING, sensor, duration_s=3, seed=9)
    draws = [sensor.distortions(seed) for seed in range(400)]
    sigmas = {
        "gyro": (np.radians(2), 0.01, np.radians(0.3)),
        "accel": (0.008 * G, 0.005, np.radians(0.1)),
        "mag": (6, 0.04, 0.04),
    }
    for name, expected in sigmas.items():
        matrices, offsets = map(np.array, zip(*(getattr(draw, name) for draw in draws), strict=True))
        assert_allclose(getattr(read, name), getattr(true, name) @ matrices[9].T + offsets[9], atol=1e-12)
        diagonal = np.eye(3, dtype=bool)
        assert_allclose(
            [offsets.std(), matrices[:, diagonal].std(), matrices[:, ~diagonal].std()], expected, rtol=0.07
        )
    assert_array_equal(draws[0].mag.matrix, draws[0].mag.matrix.T)


def test_readings_are_quantised_and_clipped():
    sensor = Sensor(
        gyro_resolution_dps=0.5,
        gyro_range_dps=50,
        accel_resolution_mg=4,
        accel_range_g=1,
        mag_resolution_ut=2,
        mag_range_ut=40,
    )
    motion = Handheld(rest_s=0, tempo_hz=2)
    true, read = simulate(motion, duration_s=9), simulate(motion, sensor, duration_s=9)
    for name, step, limit in (
        ("gyro", np.radians(0.5), np.radians(50)),
        ("accel", 0.004 * G, G),
        ("mag", 2, 40),
    ):
        counts = getattr(read, name) / step
        assert_allclose(counts, counts.round(), atol=1e-9)
        assert np.abs(counts - getattr(true, name).clip(-limit, limit) / step).max() == pytest.approx(
            0.5, abs=0.01
        )
        assert np.abs(getattr(read, name)).max() == pytest.approx(limit)


def test_latency_delays_the_readings_and_not_the_truth():
    prompt = simulate(WAVING, Sensor(velocity_rate_hz=200), duration_s=3)
    late = simulate(WAVING, Sensor(velocity_rate_hz=200, latency_s=0.02), duration_s=3)
    for name in ("gyro", "accel", "mag"):
        assert_allclose(getattr(late, name)[4:], getattr(prompt, name)[:-4], atol=1e-9)
    assert_array_equal(late.reference.quaternion, prompt.reference.quaternion)
    assert_array_equal(late.velocity, prompt.velocity)


def test_a_lever_arm_feels_tangential_and_centripetal_acceleration():
    table = RateTable(rate_dps=(0, 0, np.degrees(4)), ramp_s=2, earth_rate=False)
    felt = errors("accel", table, sensor=Sensor(lever_arm_m=(0.5, 0, 1)), duration_s=3, rate_hz=1)
    steepest = 4 / 2 * 15 / 8
    assert_allclose(felt[[1, 3]], [[-0.5 * 2**2, 0.5 * steepest, 0], [-0.5 * 4**2, 0, 0]], atol=1e-7)


def test_vibration_has_its_rms_and_its_tones_and_averages_out_of_mean_rates():
    sensor, clock = (
        Sensor(vibration_g=0.5, vibration_dps=10, vibration_hz=100),
        {"duration_s": 2, "rate_hz": 1000},
    )
    shaking = errors("accel", sensor=sensor, **clock)[1:]
    assert_allclose(shaking.std(axis=0), 0.5 * G)
    assert list(np.flatnonzero(np.abs(np.fft.rfft(shaking[:, 0])) > 1) / 2) == [100, 200, 300]
    rocking = simulate(STILL, sensor, gyro_kind="instant", **clock).gyro[1:]
    assert np.degrees(np.linalg.norm(rocking.std(axis=0))) == pytest.approx(10)
    assert np.abs(simulate(STILL, sensor, duration_s=2, rate_hz=100).gyro).max() < 1e-12


@pytest.mark.parametrize("attached", [False, True])
def test_a_magnet_comes_and_goes(attached):
    sensor = Sensor(magnets=[Magnet(start_s=2, duration_s=3, field_ut=(0, 30, 0), attached=attached)])
    extra = errors("mag", Rest(attitude_deg=(90, 0, 0)), sensor=sensor, duration_s=6, rate_hz=4)
    strength = np.r_[[0] * 9, 15, [30] * 9, 15, [0] * 5]
    assert_allclose(extra, np.outer(strength, [0, 1, 0] if attached else [1, 0, 0]), atol=1e-12)


def test_slower_sensors_have_nan_rows_and_their_own_noise():
    sensor = Sensor(mag_rate_hz=75, mag_noise_ut=0.3, velocity_rate_hz=10, velocity_noise_m_s=0.2)
    samples = simulate(STILL, sensor, duration_s=100)
    for values, count, sigma in ((samples.mag, 7501, 0.3), (samples.velocity, 1001, 0.2)):
        assert np.isfinite(values).sum() == 3 * count
        assert_allclose(np.nanstd(values, axis=0), sigma, rtol=0.08)


def test_jitter_has_its_size_and_never_turns_time_back():
    time = simulate(STILL, Sensor(jitter_us=200)).time
    assert (time - np.arange(len(time)) / 200).std() == pytest.approx(200e-6, rel=0.03)
    assert np.diff(simulate(STILL, Sensor(jitter_us=1e5)).time).min() > 0


@pytest.mark.parametrize("burst", [1, 10])
def test_lost_samples_leave_flagged_gaps_and_take_their_angle_with_them(burst):
    whole = simulate(WAVING, gyro_kind="increment", duration_s=200)
    kept = simulate(WAVING, Sensor(loss_percent=10, loss_burst=burst), gyro_kind="increment", duration_s=200)
    rows = np.searchsorted(whole.time, kept.time)
    assert 1 - len(kept) / len(whole) == pytest.approx(0.1, abs=0.015)
    assert np.median(np.diff(rows)[np.diff(rows) > 1]) == burst + 1
    assert_array_equal(kept.gyro, whole.gyro[rows])
    assert_array_equal(kept.flags[1:], np.where(np.diff(rows) > 1, Status.GAP, 0))


def test_the_seed_settles_every_bit_and_each_error_has_its_own_stream():
    def run(sensor=EVERYTHING, seed=1):
        return simulate(WAVING, sensor, duration_s=4, seed=seed)

    for name in ("time", "gyro", "accel", "mag", "velocity"):
        assert getattr(run(), name).tobytes() == getattr(run(), name).tobytes()
        assert getattr(run(), name).tobytes() != getattr(run(seed=2), name).tobytes()
    assert_array_equal(run(replace(EVERYTHING, accel=False, mag_noise_ut=0)).gyro, run().gyro)


@pytest.mark.parametrize("grade", GRADES)
def test_a_grade_has_the_figures_that_the_estimator_expects_of_it(grade):
    sheet = GRADES[grade]
    samples = simulate(STILL, grade)
    spelled_out = simulate(STILL, Sensor(grade=grade, **asdict(sheet)))
    assert_array_equal(samples.gyro, spelled_out.gyro)
    assert np.degrees(samples.gyro.std(axis=0)) == pytest.approx(
        sheet.gyro_noise_deg_rt_h / 60 * 200**0.5, rel=0.05
    )
    assert Settings(**samples.settings).datasheet == sheet


def test_settings_hold_what_a_replay_needs_and_no_answers():
    sensor = Sensor(grade="tactical", latency_s=0.004, gyro_noise_deg_rt_h=0.05, gyro_bias_dps=(1, 2, 3))
    assert simulate(Rest(latitude_deg=-20, declination_deg=7, attitude_deg=(80, 0, 0)), sensor).settings == {
        "latitude_deg": -20,
        "declination_deg": 7,
        "grade": "tactical",
        "gyro_noise_deg_rt_h": 0.05,
        "gyro_range_dps": 1000,
        "accel_range_g": 30,
        "latency_s": 0.004,
    }


@pytest.mark.parametrize(
    ("motion", "sensor", "initial_deg"),
    [
        (Rest(attitude_deg=(0, 10, 20)), Sensor(mag=False), None),
        (Rest(attitude_deg=(180, 10, 20)), Sensor(mag=False), (180, 10, 20)),
        (Rest(attitude_deg=(0, 10, 20)), Sensor(accel=False), (0, 10, 20)),
        (Orbit(attitude_deg=(5, 10, 20)), Sensor(), (5, 10, 20)),
    ],
)
def test_the_start_is_given_only_where_the_sensors_cannot_find_it(motion, sensor, initial_deg):
    assert simulate(motion, sensor, duration_s=1).settings.get("initial_deg") == pytest.approx(initial_deg)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"motion": "rest"}, "motion must be one such as Rest"),
        ({"sensor": "cheap"}, "grade must be one of ideal, consumer"),
        ({"rate_hz": 0}, "rate_hz must be a number from"),
        ({"duration_s": float("nan")}, "duration_s must be a number"),
        ({"duration_s": 0.001}, "is 0 steps"),
        ({"duration_s": 1e7}, "change --duration or --rate"),
        ({"seed": -1}, "seed must be a whole number of at least 0"),
        ({"gyro_kind": "rate"}, "one of mean, instant, increment"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        simulate(**{"motion": STILL, **arguments})


def test_a_speed_is_through_the_air_and_the_wind_carries_the_aircraft():
    sensor = Sensor(velocity_rate_hz=50, speed_rate_hz=10, speed_scale_percent=4, speed_noise_m_s=0.2)
    samples = simulate(Turn(speed_m_s=20, wind_m_s=(3, -4, 0)), sensor, duration_s=100, rate_hz=50)
    speed = samples.speed[::5]
    assert np.isfinite(samples.speed).sum() == len(speed)
    assert (speed.mean(), speed.std()) == pytest.approx((20.8, 0.2), abs=0.02)
    through_the_air = samples.reference.rotation.apply([20, 0, 0])
    assert samples.velocity - through_the_air == pytest.approx(np.tile([3, -4, 0], (len(samples), 1)))


def test_an_outside_heading_has_its_noise_and_its_wild_readings():
    sensor = Sensor(heading_rate_hz=25, heading_noise_deg=0.5, heading_wild_percent=10, mag=False)
    samples = simulate(Turn(heading_deg=70), sensor, duration_s=100, rate_hz=50)
    error = (np.degrees(samples.heading) - samples.reference.heading_deg + 180)[::2] % 360 - 180
    assert np.mean(abs(error) > 3) == pytest.approx(0.1, abs=0.02)
    assert error[abs(error) < 2].std() == pytest.approx(0.5, abs=0.03)
    assert np.degrees(samples.heading_sigma[:2]) == pytest.approx([0.5, np.nan], nan_ok=True)
    assert "initial_deg" not in samples.settings
