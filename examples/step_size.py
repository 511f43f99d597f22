"""Error against step size: five parametrisations, truncated series and the core. Draws step_size.png.

The error is the largest entry of D − D_true, so it counts stretch as well as turn.
"""

import sys
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from strapdown import estimate, maths, sim

sys.stdout.reconfigure(errors="replace")  # not every output has the degree sign

RATES_HZ = np.array([16, 32, 64, 128])
CONE, TURN = np.radians(40), np.array([1.0, -2.0, 2.0])
CONING = sim.Coning(half_angle_deg=40, frequency_hz=1, earth_rate=False)
START = Rotation.from_rotvec([0, CONE, 0])  # where the cone is at every whole second


def coning_rate(t):
    phase = 2 * np.pi * t
    return (
        2 * np.pi * np.array([np.cos(CONE) - 1, -np.sin(CONE) * np.sin(phase), np.sin(CONE) * np.cos(phase)])
    )


def matrix_of(q):
    return maths.quaternion.rotate(q, np.eye(3)).T


FORMS = {  # rate equation, state at the start, state to matrix, renormaliser
    "DCM": (maths.dcm_rate, START.as_matrix(), np.asarray, maths.renormalise_dcm),
    "quaternion": (
        maths.quaternion_rate,
        START.as_quat(scalar_first=True),
        matrix_of,
        maths.renormalise_quaternion,
    ),
    "Euler angles": (
        maths.euler_rate,
        START.as_euler("ZYX"),
        lambda a: Rotation.from_euler("ZYX", a).as_matrix(),
        None,
    ),
    "Gibbs vector": (
        maths.gibbs_rate,
        maths.gibbs_from_rotation(START),
        lambda g: maths.rotation_from_gibbs(g).as_matrix(),
        None,
    ),
    "rotation vector": (
        maths.rotation_vector_rate,
        START.as_rotvec(),
        lambda v: Rotation.from_rotvec(v).as_matrix(),
        None,
    ),
}


def rk4_error(form, rate_hz, renormalised):
    equation, start, to_matrix, renormalise = FORMS[form]
    time = np.linspace(0, 1, rate_hz + 1)
    states = maths.integrate_rk4(
        equation, start, coning_rate, time, renormalise=renormalise if renormalised else None
    )
    return abs(to_matrix(states[-1]) - START.as_matrix()).max()


def dcm_series_error(order, rate_hz, renormalised):
    """A steady turn has no coning, so cutting the series is the only error."""
    dcm, step = np.eye(3), maths.dcm_series(TURN / rate_hz, order)
    for _ in range(rate_hz):
        dcm = maths.renormalise_dcm(dcm @ step, steps=int(renormalised))
    return abs(dcm - Rotation.from_rotvec(TURN).as_matrix()).max()


def quaternion_series_error(order, rate_hz, renormalised):
    q, step = np.array([1.0, 0, 0, 0]), maths.quaternion_series(TURN / rate_hz, order)
    for _ in range(rate_hz):
        q = maths.renormalise_quaternion(maths.quaternion.product(q, step), steps=int(renormalised))
    return abs(matrix_of(q) - Rotation.from_rotvec(TURN).as_matrix()).max()


def core_error(propagator, rate_hz, renormalised):
    """The core starts at low order, so take its second revolution. Its slow loop is what renormalises."""
    samples = sim.simulate(CONING, duration_s=2, rate_hz=rate_hz, gyro_kind="increment")
    loops = {"propagator": propagator, "slow_rate_hz": rate_hz if renormalised else 0.1}
    dcm = estimate(samples, gyro_only=True, initial_deg=(0, 40, 0), **loops).dcm
    return abs(dcm[-1] - dcm[rate_hz]).max()


RACES = {
    "RK4 on coning": [(form, partial(rk4_error, form), FORMS[form][3] is not None) for form in FORMS],
    "DCM series, steady turn": [(f"DCM order {n}", partial(dcm_series_error, n), True) for n in range(1, 6)],
    "Quaternion series, steady turn": [
        (f"quaternion order {n}", partial(quaternion_series_error, n), True) for n in range(1, 6)
    ],
    "The core on coning": [
        (f"core {name}", partial(core_error, name), True) for name in ("quaternion", "dcm")
    ],
}

figure = Figure(figsize=(14, 5), layout="constrained")
figure.suptitle("Error after one second; dashed lines are renormalised")
panels = figure.subplots(1, 4, sharey=True)
print(f"{'':34} error at 128 Hz   slope")
for panel, (title, runners) in zip(panels, RACES.items(), strict=True):
    for colour, (name, error, can_renormalise) in enumerate(runners):
        for renormalised in (False, True)[: 1 + can_renormalise]:
            errors = [error(rate_hz, renormalised) for rate_hz in RATES_HZ]
            label = f"{name}, renormalised" if renormalised else name
            print(f"{label + ':':34} {errors[-1]:15.2e} {np.log2(errors[-2] / errors[-1]):7.1f}")
            style = f"C{colour}" + ("--" if renormalised else "xs+o^"[colour] + "-")
            panel.loglog(
                1000 / RATES_HZ, errors, style, fillstyle="none", label=None if renormalised else name
            )
    panel.set(title=title, xlabel="step (ms)")
    panel.set_xticks([10, 20, 40, 60], ["10", "20", "40", "60"])
    panel.minorticks_off()
    panel.legend(loc="lower right", fontsize="small")
panels[0].set_ylabel("largest entry of D − D_true")
figure.savefig("step_size.png")
