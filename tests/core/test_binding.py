"""What the binding does by hand for the stable ABI: the arguments of `update`, and its objects."""

import inspect
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from strapdown import Estimator, Samples, estimate
from strapdown.core import binding

READINGS = {
    "gyro": (0.1, -0.2, 0.3),
    "accel": (0.5, 1.0, -9.7),
    "mag": (20.0, 3.0, 40.0),
    "velocity": (4.0, 1.0, 0.0),
    "frame_rate": (0.01, 0.02, 0.03),
    "speed": 4.1,
    "heading": 0.3,
    "heading_sigma": 0.02,
}
GYRO = READINGS["gyro"]


@pytest.fixture
def started():
    estimator = Estimator()
    estimator.update(0.0, GYRO)
    return estimator


def test_the_signature_can_be_read():
    assert list(inspect.signature(Estimator().update).parameters) == ["time", *READINGS]
    assert "one sample" in Estimator.update.__doc__


@pytest.mark.filterwarnings("ignore::strapdown.InputWarning")
@pytest.mark.parametrize("positional", range(5))
@pytest.mark.parametrize("kind", [tuple, list, np.array, lambda vector: list(np.array(vector))])
def test_arguments_reach_their_places_in_any_order(positional, kind):
    times = np.arange(300) / 100
    block = Samples(times, **{name: [value] * len(times) for name, value in READINGS.items()})
    readings = {name: kind(value) if isinstance(value, tuple) else value for name, value in READINGS.items()}
    estimator = Estimator()
    for time in times:
        pairs = [("time", time), *readings.items()]
        last = estimator.update(*dict(pairs[:positional]).values(), **dict(reversed(pairs[positional:])))
    assert np.array_equal(last.quaternion, estimate(block).quaternion[-1])


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((), {}, "missing required argument 'time'"),
        ((0.1,), {"accel": GYRO}, "missing required argument 'gyro'"),
        ((0.1, GYRO, None, None, None), {}, r"at most 4 positional arguments \(5 given\)"),
        ((0.1, GYRO), {"gyro": GYRO}, "multiple values for argument 'gyro'"),
        ((0.1, GYRO), {"acc": GYRO}, "unexpected keyword argument 'acc'"),
        (("soon", GYRO), {}, "real number"),
    ],
)
def test_a_wrong_call_is_a_type_error(started, arguments, keywords, message):
    with pytest.raises(TypeError, match=message):
        started.update(*arguments, **keywords)


@pytest.mark.filterwarnings("ignore::strapdown.InputWarning")
def test_update_neither_keeps_nor_drops_a_reference(started):
    gyro, accel, speed = np.array(GYRO), list(READINGS["accel"]), float("4.1")
    watched = gyro, accel, accel[0], speed, type(started.update(0.001, gyro))
    before = [sys.getrefcount(value) for value in watched]
    for step in range(1, 20):
        started.update(step / 100, gyro, accel=accel, speed=speed)
    assert [sys.getrefcount(value) for value in watched] == before


@pytest.mark.parametrize("layout", [np.asfortranarray, lambda rows: np.repeat(rows, 2, axis=1)[:, ::2]])
def test_quaternions_are_read_in_any_layout(layout):
    turns = Rotation.random(5, rng=0)
    given = layout(turns.as_quat(scalar_first=True))
    assert np.allclose(binding.dcm(given), turns.as_matrix())
    assert np.allclose(binding.dcm(given[2]), turns[2].as_matrix())
    assert np.allclose(binding.angles_deg(given)[1], turns.as_euler("ZYX", degrees=True)[:, 1])
    assert np.allclose(binding.dcm(binding.product(given, given[2])), (turns * turns[2]).as_matrix())


def test_three_numbers_are_no_quaternion():
    with pytest.raises(ValueError, match="four parts"):
        binding.dcm(np.zeros((4, 3)))
