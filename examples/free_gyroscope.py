"""A free gyroscope near gimbal lock: Euler angles against quaternions. Draws free_gyroscope.png."""

import sys
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from strapdown import maths

sys.stdout.reconfigure(errors="replace")  # not every output has the degree sign

INERTIA = 2.0 * 0.075**2 * np.array([1 / 2, 1 / 4, 1 / 4])  # a disc of 2 kg and 75 mm radius
TIME = np.linspace(0, 10, 4001)


def body_rate(start, time):
    """Solve I ω̇ = (I ω) × ω: the rate of a disc circles its axis of symmetry."""
    turn = (INERTIA[0] / INERTIA[1] - 1) * start[0] * time
    across = complex(*start[1:]) * np.exp(1j * turn)
    return np.stack([np.full_like(turn, start[0]), across.real, across.imag], axis=-1)


def true_attitude(attitude, start):
    """The disc turns steadily about its angular momentum, and about its own axis."""
    precession = Rotation.from_rotvec(np.outer(TIME, INERTIA * start / INERTIA[1]))
    spin = Rotation.from_rotvec(np.outer(TIME, [(1 - INERTIA[0] / INERTIA[1]) * start[0], 0, 0]))
    return attitude * precession * spin


figure = Figure(figsize=(11, 6), layout="constrained")
panels = figure.subplots(2, 3, sharex=True, sharey="row")
for tilt_deg, (rates_panel, error_panel) in zip((15, 0.001, 0), panels.T, strict=True):
    tilt = np.radians(tilt_deg)
    angles = [0, tilt, 0]
    start = np.array([-0.02 * np.sin(tilt), 0.02, 15.71 + 0.02 * np.cos(tilt)])  # of rates 0.02, 0.02, 15.71
    attitude, rate = Rotation.from_euler("ZYZ", angles), partial(body_rate, start)
    truth = true_attitude(attitude, start)

    q = maths.integrate_rk4(maths.quaternion_rate, attitude.as_quat(scalar_first=True), rate, TIME)
    error = np.degrees(maths.angle_between(q, truth))
    print(f"from {tilt_deg}°: q(10 s) = {(np.round(q[-1] * np.sign(q[-1, 0]), 6) + 0.0).tolist()}")
    print(f"  the quaternion errs by {error.max():.1e}°")
    error_panel.semilogy(TIME[1:], error[1:], label="quaternion")
    try:
        euler = maths.integrate_rk4(partial(maths.euler_rate, sequence="zyz"), angles, rate, TIME)
    except maths.SingularityError as reason:
        print(f"  Euler angles fail {reason}")
        rates_panel.text(0.5, 0.5, "undefined: gimbal lock", ha="center", transform=rates_panel.transAxes)
    else:
        error = np.degrees(maths.angle_between(Rotation.from_euler("ZYZ", euler), truth))
        rates = maths.euler_rate(truth.as_euler("ZYZ"), rate(TIME), "zyz")
        print(f"  Euler angles err by {error.max():.1e}°, at rates of up to {abs(rates).max():.0f} rad/s")
        error_panel.semilogy(TIME[1:], error[1:], label="Euler angles")
        rates_panel.semilogy(TIME, abs(rates).max(axis=1), color="C1")
    rates_panel.set_title(f"θ₀ = {tilt_deg}°")
    error_panel.set_xlabel("time (s)")

panels[0, 0].set_ylabel("fastest Z-Y-Z angle rate (rad/s)")
panels[1, 0].set_ylabel("error of RK4 at 400 Hz (°)")
panels[1, 0].legend()
figure.savefig("free_gyroscope.png")
