"""A person who calibrates by hand, and how near a calibration comes to the errors that were planted."""

import numpy as np
from scipy.linalg import polar

from strapdown import sim

SCENARIO = sim.load_scenario("calibration")
FIELD_UT = 48
FACES = {  # as elevation and bank, for a sensor whose z points down
    "z down": (0, 0),
    "y down": (0, 90),
    "z up": (0, 180),
    "y up": (0, -90),
    "x up": (90, 0),
    "x down": (-90, 0),
}


def posed(*attitudes_deg, seed=0, sensor=SCENARIO.sensor, hold_s=4):
    waypoints = [
        sim.Waypoint(time_s=(3 + hold_s) * index + hold, attitude_deg=tuple(map(float, angles)))
        for index, angles in enumerate(attitudes_deg)
        for hold in (0, hold_s)
    ]
    return sim.simulate(sim.Waypoints(waypoints=waypoints), sensor, rate_hz=100, seed=seed)


def sloppy_poses(seed):
    """Return the faces and corners in any order, facing anywhere and up to 15° out, a few of them twice."""
    rng = np.random.default_rng(seed)
    corners = [(elevation, bank) for elevation in (-35, 35) for bank in (45, 135, -45, -135)]
    poses = rng.permutation([*FACES.values(), *corners, FACES["z down"], FACES["y up"]])
    return np.column_stack([rng.uniform(-180, 180, len(poses)), poses + rng.uniform(-15, 15, poses.shape)])


def errors_left(calibration, truth):
    """Return the worst element of each matrix's error, the bias in m/s², and hard iron over the field."""
    turn, stretch = polar(
        np.array(calibration.accel.matrix) @ truth.accel.matrix
    )  # no recording shows the turn
    errors = {
        "accel": np.abs(stretch - np.eye(3)).max(),
        "gyro": np.abs(turn.T @ calibration.gyro.matrix @ truth.gyro.matrix - np.eye(3)).max(),
        "accel bias": np.abs(calibration.accel.offset - truth.accel.offset).max(),
    }
    if calibration.mag:
        errors["hard iron"] = np.linalg.norm(calibration.mag.offset - truth.mag.offset) / FIELD_UT
    return errors
