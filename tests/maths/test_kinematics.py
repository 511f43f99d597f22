"""Every rate equation against finite differences of scipy's rotations, and the integrator."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from strapdown import InputError, Samples, estimate, maths

SEQUENCES = [a + b + c for a, b, c in product("xyz", repeat=3) if a != b != c]
START = Rotation.random(30, rng=4)
RATE, FRAME_RATE = np.random.default_rng(5).standard_normal((2, 30, 3))


def as_quaternion(rotation):
    return rotation.as_quat(canonical=True, scalar_first=True)


def as_gibbs(rotation):
    return rotation.as_quat()[..., :3] / rotation.as_quat()[..., 3:]


FIVE = {
    "dcm": (Rotation.as_matrix, maths.dcm_rate),
    "quaternion": (as_quaternion, maths.quaternion_rate),
    "euler": (lambda rotation: rotation.as_euler("ZYX"), maths.euler_rate),
    "gibbs": (as_gibbs, maths.gibbs_rate),
    "rotation vector": (Rotation.as_rotvec, maths.rotation_vector_rate),
}


def moved(start, time, rate, frame_rate):
    return Rotation.from_rotvec(-frame_rate * time) * start * Rotation.from_rotvec(rate * time)


def difference(parameters, frame_rate=0 * FRAME_RATE, start=START, step=1e-6):
    after, before = (parameters(moved(start, time, RATE, frame_rate)) for time in (step, -step))
    return (after - before) / (2 * step)


@pytest.mark.parametrize("name", FIVE)
def test_a_rate_equation_matches_a_finite_difference(name):
    parameters, equation = FIVE[name]
    rates = equation(parameters(START), RATE)
    assert_allclose(rates, difference(parameters), rtol=1e-6, atol=1e-8)
    assert_allclose(equation(parameters(START[3]), RATE[3]), rates[3], atol=1e-14)


@pytest.mark.parametrize("name", ["dcm", "quaternion"])
def test_the_two_frame_form_matches_a_finite_difference(name):
    parameters, equation = FIVE[name]
    assert_allclose(
        equation(parameters(START), RATE, FRAME_RATE), difference(parameters, FRAME_RATE), atol=1e-8
    )


@pytest.mark.parametrize("axes", ["body", "fixed"])
@pytest.mark.parametrize("sequence", SEQUENCES)
def test_euler_rates_in_every_sequence(sequence, axes):
    def angles(rotation):
        return rotation.as_euler(sequence.upper() if axes == "body" else sequence)

    rates = maths.euler_rate(angles(START), RATE, sequence, axes=axes)
    assert_allclose(rates, difference(angles), rtol=1e-6, atol=1e-8)
    for middle in (0, np.pi) if sequence[0] == sequence[2] else (np.pi / 2, -np.pi / 2):
        with pytest.raises(maths.SingularityError, match="gimbal lock"):
            maths.euler_rate([0.1, middle, 0.2], RATE, sequence, axes=axes)


@pytest.mark.parametrize("angle", [0, 1e-8, 0.0099, 0.0101])
def test_bortz_holds_at_small_angles(angle):
    start = Rotation.from_rotvec(angle * np.array([0.6, 0, 0.8]))
    expected = difference(Rotation.as_rotvec, start=start)
    assert_allclose(maths.rotation_vector_rate(start.as_rotvec(), RATE), expected, rtol=0, atol=1e-11)


def test_the_other_singularities_are_named_errors():
    with pytest.raises(maths.SingularityError, match="360°"):
        maths.rotation_vector_rate([0, 2 * np.pi, 0], RATE)
    with pytest.raises(maths.SingularityError, match="180°"):
        maths.gibbs_rate([np.tan(np.pi / 2), 0, 0], RATE)
    with pytest.raises(maths.SingularityError, match=r"in the step from 3\.\d+ s.*180°"):
        maths.integrate_rk4(maths.gibbs_rate, np.zeros(3), [1, 0, 0], np.linspace(0, 4, 101))
    with pytest.raises(maths.SingularityError, match="overflow"):
        maths.integrate_rk4(maths.quaternion_rate, [1, 0, 0, 0], [1e4, 0, 0], np.arange(100))


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="no Euler sequence"):
        maths.euler_rate(np.zeros(3), RATE, "zzx")
    with pytest.raises(InputError, match="rate at 0 s is not finite"):
        maths.integrate_rk4(maths.gibbs_rate, np.zeros(3), [np.nan, 0, 0], [0, 1])


@pytest.mark.parametrize("name", FIVE)
def test_rk4_is_of_fourth_order_on_coning(name):
    parameters, equation = FIVE[name]
    a = 0.5

    def truth(t):
        q = [np.cos(a / 2), 0, np.sin(a / 2) * np.cos(t), np.sin(a / 2) * np.sin(t)]
        return parameters(Rotation.from_quat(q, scalar_first=True))

    def rate(t):
        return [-2 * np.sin(a / 2) ** 2, -np.sin(a) * np.sin(t), np.sin(a) * np.cos(t)]

    runs = (maths.integrate_rk4(equation, truth(0), rate, np.linspace(0, 4, n + 1)) for n in (40, 80))
    coarse, fine = (np.abs(states[-1] - truth(4)).max() for states in runs)
    assert coarse / fine == pytest.approx(16, rel=0.15)


def test_rk4_renormalises_many_states_at_once():
    arguments = maths.quaternion_rate, as_quaternion(START), RATE, np.linspace(0, 5, 26)
    loose, kept = (
        maths.integrate_rk4(*arguments),
        maths.integrate_rk4(*arguments, renormalise=maths.renormalise_quaternion),
    )
    assert kept.shape == (26, 30, 4)
    assert (
        np.abs(np.linalg.norm(kept, axis=-1) - 1).max()
        < 1e-9
        < np.abs(np.linalg.norm(loose, axis=-1) - 1).max()
    )


@pytest.mark.parametrize("propagator", ["quaternion", "dcm"])
def test_the_core_solves_the_two_frame_equation(propagator):
    parameters, equation = FIVE[propagator]
    time, frame_rate = np.arange(1001) / 500, np.array([0.02, -0.01, 0.03])

    def rate(t):
        return np.stack([np.sin(3 * t), np.cos(2 * t) - 1, t / 2], axis=-1)

    start = parameters(Rotation.from_euler("ZYX", [40, 10, -20], degrees=True))
    expected = maths.integrate_rk4(partial(equation, frame_rate=frame_rate), start, rate, time)[-1]
    samples = Samples(time, rate(time), frame_rate=frame_rate, gyro_kind="instant")
    found = estimate(
        samples, gyro_only=True, initial_deg=(40, 10, -20), propagator=propagator, slow_rate_hz=500
    )
    assert_allclose(getattr(found[-1], propagator), expected, rtol=0, atol=1e-8)
