"""Simulated trips of the kinds that BROAD lacks: drones, a walk, cars, a bad start, passing magnets."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation, RotationSpline

from strapdown import Samples, sim
from strapdown.sim.motion import EarthMotion, Kinematics, Path

STEP = 0.05  # s between the knots of a trip


@dataclass(frozen=True, kw_only=True)
class Trip(EarthMotion):
    """A random course: a drone in a room or over a field, a person walking, or a car in town."""

    kind: Literal["room", "field", "walk", "town"]
    seed: int
    still_s: float = 4.0

    def _path(self, start: float, stop: float) -> Path:
        random = np.random.default_rng(self.seed)
        time = np.arange(start - 1, stop + 1, STEP)[:, np.newaxis]
        ramp = np.clip((time - self.still_s) / (1 if self.kind == "walk" else 4), 0, 1)
        going = ramp**2 * (3 - 2 * ramp)

        def wander(seconds: float, axes: int = 1) -> np.ndarray:
            smooth = gaussian_filter1d(random.normal(size=(len(time), axes)), seconds / STEP, axis=0)
            return going * smooth / smooth.std()

        def change(values: np.ndarray) -> np.ndarray:
            return np.gradient(values, STEP, axis=0)

        if self.kind == "town":
            speed = gaussian_filter1d(np.clip(9 + 8 * wander(6), 0, 20), 30, axis=0)
            speed *= going * np.clip((time - self.still_s) / 12, 0, 1)
            heading = np.cumsum(wander(2.5) * 1.2 * speed / (20 + speed**2), axis=0) * STEP
        else:
            speed = np.clip(1.2 * going + 0.5 * wander(4), 0, 1.6)
            heading = np.cumsum(0.35 * wander(1.5), axis=0) * STEP
        ahead = np.hstack([np.cos(heading), np.sin(heading), 0 * heading])

        if self.kind in ("room", "field"):
            if self.kind == "room":
                velocity = change(1.5 * wander(1.6, 3) + 0.1 * wander(0.4, 3)) * [1, 1, 0.3]
            else:
                velocity = (4 * wander(3, 3) + 0.3 * wander(0.5, 3)) * [1, 1, 0.2]
            down = [0, 0, 9.81] - change(velocity) - 0.3 * velocity  # against thrust, which also meets drag
            right = np.cross(down, ahead)
            axes = np.stack([np.cross(right, down), right, down], axis=2)
            attitude = Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True))
        else:
            velocity = speed * ahead
            if self.kind == "walk":
                stride = ahead * np.sin(11 * time) + [0, 0, 2] * np.cos(11 * time)
                velocity += 0.15 * (going * stride + wander(0.3, 3))
            sway = (0.25 if self.kind == "walk" else 0.01) * wander(0.5, 3)
            attitude = Rotation.from_euler("ZYX", heading * [1, 0, 0] + sway)

        turn, move = RotationSpline(time[:, 0], attitude), CubicSpline(time[:, 0], velocity)
        return Path(
            lambda t: Kinematics(turn(t).as_quat(scalar_first=True), turn(t, 1), move(t), move(t, 1)),
            time[:, 0],
        )


def trips(seed: int) -> dict[str, Samples]:
    """Return one of each trip, from a consumer sensor, with no settings and scored from 1 s on."""

    def sensor(**errors: object) -> sim.Sensor:
        return sim.Sensor(grade="consumer", mag_rate_hz=50, hard_iron_ut=0.4, **errors)

    drone = sensor(vibration_g=0.15, vibration_dps=3, gyro_bias_dps=2.5)
    magnets = [
        sim.Magnet(start_s=30, duration_s=10, field_ut=(0, 20, 10)),
        sim.Magnet(start_s=70, duration_s=15, field_ut=(-3, -6, 4)),
    ]
    runs = {
        "drone, room": (Trip(kind="room", seed=seed), drone, 200),
        "drone, field": (Trip(kind="field", seed=seed), drone, 100),
        "walk": (Trip(kind="walk", seed=seed), sensor(), 100),
        "walk, no rest": (Trip(kind="walk", seed=seed + 50, still_s=0.3), sensor(gyro_bias_dps=0.3), 50),
        "drone, room, no rest": (Trip(kind="room", seed=seed + 50, still_s=-2), drone, 100),
        "car, town": (Trip(kind="town", seed=seed), sensor(), 50),
        "car, straight": (sim.Car(cruise_s=100), sensor(), 50),
        "hand, no rest, 5°/s bias": (
            sim.Handheld(seed=seed, rest_s=0),
            sensor(gyro_bias_dps=(5, -5, 5)),
            100,
        ),
        "hand, magnets": (sim.Handheld(seed=seed), sensor(magnets=magnets), 50),
    }
    made = {}
    for number, (name, (motion, imu, rate)) in enumerate(runs.items()):
        samples = sim.simulate(motion, imu, duration_s=140, rate_hz=rate, seed=100 * seed + number)
        made[name] = samples.replace(settings=None, scored=samples.time > 1)
    return made
