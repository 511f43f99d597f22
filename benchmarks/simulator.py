"""One hour of data at 200 Hz, against `pyins.sim.generate_imu` on the same flight.

Ours is the whole job: the motion, nine axes and every error of a consumer sensor. pyins is handed the
trajectory and makes six perfect axes. It is timed in its faster mode, which gives instant rates.
"""

import sys
from functools import partial

import numpy as np
from pyins.sim import generate_imu
from timing import compare, race, verdict

from strapdown import sim

FLIGHT = sim.Aerobatics()
HOUR = {"duration_s": 3600, "rate_hz": 200}


def main() -> int:
    ideal = sim.simulate(FLIGHT, sim.Sensor(velocity_rate_hz=200), gyro_kind="instant", **HOUR)
    start = [FLIGHT.latitude_deg, 0, FLIGHT.height_m]
    peer = partial(generate_imu, ideal.time, start, ideal.reference.angles_deg()[:, ::-1], ideal.velocity)

    imu = peer()[1].to_numpy()
    gyro, accel = np.abs(imu[:, :3] - ideal.gyro), np.abs(imu[:, 3:] - ideal.accel)
    gyro, accel = np.sqrt(np.mean(gyro**2)), np.sqrt(np.mean(accel**2))
    results = [
        verdict(f"the two agree to {gyro:.1e} rad/s and {accel:.1e} m/s² RMS", gyro < 1e-6 and accel < 1e-3)
    ]
    for kind in ("instant", "mean"):
        ours = partial(sim.simulate, FLIGHT, "consumer", gyro_kind=kind, **HOUR)
        results.append(compare(f"an hour of {kind} samples against pyins", race(ours, peer, rounds=3), 2))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
