"""`Estimator` and `estimate` as a caller meets them."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strapdown import Attitudes, Estimator, InputError, Samples, estimate, sim

FIELDS = (
    "time",
    "quaternion",
    "status",
    "dcm",
    "heading_sigma_deg",
    "tilt_sigma_deg",
    "gyro_bias",
    "disagreement",
)
SENSOR = sim.Sensor(grade="consumer", mag_rate_hz=20, velocity_rate_hz=5, jitter_us=300, loss_percent=1)


def eventful(kind):
    samples = sim.simulate(sim.Handheld(rest_s=3), SENSOR, duration_s=8, rate_hz=100, gyro_kind=kind)
    samples.gyro[400], samples.time[450], samples.time[500] = np.nan, np.nan, 0
    samples.time[600:] += 0.3
    return samples.replace(settings=None, flags=None)


LOGS = {kind: eventful(kind) for kind in ("mean", "instant", "increment")}
CHOICES = st.fixed_dictionaries(
    {
        "gyro_kind": st.sampled_from(list(LOGS)),
        "gyro_only": st.booleans(),
        "propagator": st.sampled_from(["quaternion", "dcm", "both"]),
        "attitude_every": st.sampled_from([1, 1, 4]),
        "latitude_deg": st.sampled_from([None, 45]),
        "latency_s": st.sampled_from([0, 0.004]),
    }
)


def assert_same_bits(ours, whole):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(ours, name), getattr(whole, name), err_msg=name)


@given(CHOICES, st.lists(st.integers(0, 800), max_size=12))
def test_blocks_of_any_size_give_the_bits_of_one_batch(choices, cuts):
    samples, estimator = LOGS[choices["gyro_kind"]], Estimator(**choices)
    edges = [0, *sorted(cuts), len(samples)]
    blocks = [estimator.process(samples[edges[i] : edges[i + 1]]) for i in range(len(edges) - 1)]
    assert_same_bits(Attitudes.concatenate(filter(None, blocks)), estimate(samples, **choices))


@settings(max_examples=30)
@given(CHOICES, st.sampled_from([np.array, list, tuple]))
def test_and_so_does_one_sample_at_a_time(choices, form):
    samples, estimator = LOGS[choices["gyro_kind"]], Estimator(**choices)
    columns = zip(samples.time, samples.gyro, samples.accel, samples.mag, samples.velocity, strict=True)
    rows = [estimator.update(t, form(w), form(f), form(m), velocity=form(v)) for t, w, f, m, v in columns]
    assert_same_bits(Attitudes.concatenate(rows[:: choices["attitude_every"]]), estimate(samples, **choices))


def test_update_returns_an_attitude_that_stays_as_it_was():
    estimator = Estimator(initial_deg=(10, 20, 30))
    estimator.update(0, [0, 0, 0])
    kept = estimator.update(1, np.zeros(3, np.float32))
    estimator.update(2, (1, 1, 1))
    for attitude in (kept, pickle.loads(pickle.dumps(kept))):
        assert isinstance(attitude, Attitudes)
        assert (attitude.heading_deg, attitude.elevation_deg, attitude.bank_deg) == pytest.approx(
            (10, 20, 30)
        )
        assert attitude.rotation.as_matrix() == pytest.approx(attitude.dcm)
        assert "heading 10.00°" in repr(attitude)


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("reading", [[0, 0], [0, 0, 0, 0], [[0, 0, 0]], np.zeros((3, 1)), "abc", None, 1.0])
def test_a_reading_of_the_wrong_shape_is_named(reading, warm):
    estimator = Estimator()
    if warm:
        estimator.update(0, [0, 0, 0])
    with pytest.raises(InputError, match="gyro must"):
        estimator.update(1, reading)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"time": np.zeros((5, 1))}, r"time must have shape \(n,\)"),
        ({"gyro": np.zeros((3, 5))}, "transpose it"),
        ({"accel": np.zeros((4, 3))}, r"accel must have shape \(5, 3\), not \(4, 3\)"),
        ({"mag": [["a", "b", "c"]] * 5}, "mag must be an array of real numbers"),
        ({"time": np.arange(5).astype("datetime64[ms]")}, "datetime64"),
        ({"gyro_kind": "instantaneous"}, "did you mean 'instant'"),
    ],
)
def test_samples_of_the_wrong_shape_are_named(arrays, message):
    with pytest.raises(InputError, match=message):
        Samples(**{"time": np.arange(5), "gyro": np.zeros((5, 3))} | arrays)


def test_a_field_set_by_hand_is_checked_before_it_reaches_c():
    samples = Samples(np.arange(5), np.zeros((5, 3)))
    samples.accel = np.zeros((2, 3))
    with pytest.raises(InputError, match="accel must have shape"):
        estimate(samples)


@pytest.mark.parametrize("call", [Estimator, lambda **keywords: estimate(LOGS["mean"], **keywords)])
@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"latitude": 45}, TypeError, "did you mean 'latitude_deg'"),
        ({"latitude_deg": 91}, InputError, "from -90 to 90"),
        ({"latitude_deg": float("nan")}, InputError, "from -90 to 90"),
        ({"propagator": "matrix"}, InputError, "quaternion, dcm, both"),
        ({"initial_deg": (1, 2)}, InputError, "heading, elevation, bank"),
        ({"attitude_every": 2.5}, InputError, "whole number"),
        ({"gyro_only": "no"}, InputError, "True or False"),
    ],
)
def test_a_wrong_keyword_is_named(call, keywords, error, message):
    with pytest.raises(error, match=message):
        call(**keywords)


def test_the_samples_settings_fill_in_and_the_callers_win():
    samples = LOGS["mean"].replace(settings={"latitude_deg": 10, "grade": "industrial"})
    estimator = Estimator(latitude_deg=None)
    estimator.process(samples)
    assert (estimator.settings.latitude_deg, estimator.settings.grade) == (None, "industrial")


def test_the_gyros_kind_is_never_mixed_up():
    with pytest.raises(InputError, match="the samples say 'mean'"):
        estimate(LOGS["mean"], gyro_kind="instant")
    estimator = Estimator()
    estimator.process(LOGS["mean"])
    with pytest.raises(InputError, match="changed from mean to increment"):
        estimator.process(LOGS["increment"])


def test_blocks_join_with_nan_for_a_sensor_that_some_lack():
    first, second = LOGS["mean"][:3].replace(accel=None, reference=None), LOGS["mean"][3:5]
    joined = Samples.concatenate([first, second])
    assert np.isnan(joined.accel[:3]).all()
    np.testing.assert_array_equal(joined.accel[3:], second.accel)
    assert joined.reference.known.tolist() == [False] * 3 + [True] * 2
