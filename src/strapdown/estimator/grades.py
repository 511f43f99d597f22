"""A sensor's errors as its datasheet gives them, and typical figures for four grades."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Datasheet:
    """One-sigma errors of each axis. The estimator, the simulator and `allan` share these names."""

    gyro_noise_deg_rt_h: float
    """Angle random walk in °/√h, which is 60 times the noise density in °/s/√Hz."""
    gyro_bias_dps: float
    """Bias at turn-on in °/s."""
    gyro_instability_deg_h: float
    """Bias instability B in °/h; the floor of the Allan deviation is 0.664 B."""
    gyro_walk_deg_h_rt_h: float
    """Rate random walk in °/h/√h."""
    gyro_scale_percent: float
    """Scale error; misalignment is taken to be of the same size."""
    accel_noise_ug_rt_hz: float
    """Noise density in µg/√Hz."""
    accel_bias_mg: float
    """Bias at turn-on in milli-g."""


GRADES = {
    "consumer": Datasheet(0.5, 1.0, 15.0, 50.0, 0.3, 200.0, 5.0),
    "industrial": Datasheet(0.15, 0.1, 3.0, 6.0, 0.05, 50.0, 2.0),
    "tactical": Datasheet(0.02, 3e-4, 0.1, 0.1, 0.01, 30.0, 0.5),
    "navigation": Datasheet(0.002, 3e-6, 0.003, 0.002, 0.0005, 10.0, 0.025),
}
