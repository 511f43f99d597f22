"""A simulated IMU as its datasheet would describe it."""

from dataclasses import asdict, dataclass, fields
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.checked import Matrix, Parameters, Range, Vector
from strapdown.errors import InputError
from strapdown.estimator.grades import GRADES, Datasheet
from strapdown.maths import STANDARD_GRAVITY
from strapdown.sim.motion import Seconds
from strapdown.sim.noise import stream

Grade = Literal["ideal", "consumer", "industrial", "tactical", "navigation"]

_Size = Annotated[float, Range(0, 1e5)]
_Rate = Annotated[float, Range(1e-3, 1e6)]
_Exact = Annotated[Vector, Range(-1e5, 1e5)]
_Percent = Annotated[float, Range(0, 20)] | Annotated[Vector, Range(-200, 200)]
_Skew = Annotated[float, Range(0, 20)] | Annotated[Matrix, Range(-100, 100)]

# fmt: off
_BY_GRADE = {                 # consumer      industrial    tactical  navigation
    "gyro_range_dps":          (2000.0,       2000.0,       1000.0,   1000.0),
    "gyro_resolution_dps":     (2000 / 2**15, 2000 / 2**19, 0.0,      0.0),
    "accel_range_g":           (16.0,         16.0,         30.0,     50.0),
    "accel_resolution_mg":     (16e3 / 2**15, 16e3 / 2**19, 0.0,      0.0),
    "mag_noise_ut":            (0.4,          0.1,          0.05,     0.02),
    "hard_iron_ut":            (0.2,          0.2,          0.2,      0.2),  # what a calibration leaves
    "mag_resolution_ut":       (0.15,         0.01,         0.0,      0.0),
}
# fmt: on
_ERRORS_OF = {
    "velocity": ("velocity_noise_m_s",),
    "speed": ("speed_noise_m_s", "speed_scale_percent"),
    "heading": ("heading_noise_deg", "heading_wild_percent"),
}


@dataclass(frozen=True, kw_only=True)
class Magnet(Parameters):
    """A field that comes for a while and goes."""

    start_s: Seconds
    duration_s: Annotated[float, Range(1e-3, 1e6)]
    """From first to last trace. It takes half a second, or half of this, to come and to go."""
    field_ut: _Exact = (0.0, 30.0, 0.0)
    """North, east, down; or in body axes if it is attached."""
    attached: bool = False
    """Whether it is carried with the sensor, or lies in the room."""


class Distortion(NamedTuple):
    """The fixed errors of a triad: it reads ``matrix @ truth + offset``, in rad/s, m/s² or µT."""

    matrix: Floats
    offset: Floats


class Distortions(NamedTuple):
    """The fixed errors of one unit."""

    gyro: Distortion
    accel: Distortion
    mag: Distortion


@dataclass(frozen=True, kw_only=True)
class Sensor(Parameters):
    """A grade, and the figures that differ from it. None takes the grade's figure.

    For a bias, scale, misalignment or iron, one number is the sigma from which each axis is drawn,
    and a list (three rows for a matrix) is the exact values. `distortions` tells what was drawn.
    """

    grade: Grade = "ideal"

    gyro_noise_deg_rt_h: Annotated[float, Range(0, 100)] | None = None
    gyro_bias_dps: Annotated[float, Range(0, 30)] | _Exact | None = None
    gyro_instability_deg_h: Annotated[float, Range(0, 10_000)] | None = None
    gyro_walk_deg_h_rt_h: _Size | None = None
    gyro_scale_percent: _Percent | None = None
    gyro_misalignment_deg: _Skew | None = None
    """Row i, column j is how far axis i leans towards axis j. The diagonal must be 0."""
    gyro_resolution_dps: _Size | None = None
    gyro_range_dps: Annotated[float, Range(0.001, 1e5)] | None = None

    accel: bool = True
    """Whether there is an accelerometer."""
    accel_noise_ug_rt_hz: _Size | None = None
    accel_bias_mg: Annotated[float, Range(0, 300)] | _Exact | None = None
    accel_instability_ug: _Size = 0.0
    accel_walk_ug_rt_h: _Size = 0.0
    accel_scale_percent: _Percent | None = None
    accel_misalignment_deg: _Skew | None = None
    accel_resolution_mg: _Size | None = None
    accel_range_g: Annotated[float, Range(1, 1000)] | None = None

    mag: bool = True
    """Whether there is a magnetometer. It reads in µT."""
    mag_rate_hz: _Rate | None = None
    """If it is slower than the gyro."""
    mag_noise_ut: _Size | None = None
    """RMS of each reading."""
    mag_resolution_ut: _Size | None = None
    mag_range_ut: Annotated[float, Range(1, 1e5)] | None = None
    hard_iron_ut: _Size | _Exact | None = None
    soft_iron_percent: _Skew = 0.0
    """The departure from the identity; a drawn one is symmetric."""
    magnets: tuple[Magnet, ...] = ()

    velocity_rate_hz: _Rate | None = None
    """The rate of a velocity source, such as GNSS. None is no such source."""
    velocity_noise_m_s: _Size = 0.0

    speed_rate_hz: _Rate | None = None
    """The rate of a speed along body x, as from wheels or a pitot tube. None is no such source."""
    speed_noise_m_s: _Size = 0.0
    speed_scale_percent: Annotated[float, Range(-50, 50)] = 0.0
    """By exactly how much it reads too high."""

    heading_rate_hz: _Rate | None = None
    """The rate of a heading from outside, as from two GNSS antennas. None is no such source."""
    heading_noise_deg: Annotated[float, Range(0, 180)] = 0.0
    """RMS of each reading, which also comes with it as its sigma."""
    heading_wild_percent: Annotated[float, Range(0, 100)] = 0.0
    """The share of its readings that point anywhere."""

    mounting_deg: Annotated[Vector, Range(-360, 360)] = (0.0, 0.0, 0.0)
    """Heading, elevation and bank of the sensor on the body. Readings and truth are then the sensor's, while
    speed and heading stay the body's."""
    lever_arm_m: Annotated[Vector, Range(-1000, 1000)] = (0.0, 0.0, 0.0)
    """Where the sensor sits, from the point whose motion is given, in body axes."""
    vibration_g: Annotated[float, Range(0, 100)] = 0.0
    """RMS on each accelerometer axis."""
    vibration_dps: _Size = 0.0
    """RMS of a rocking about one random axis. It is of the sensor's mount, so the truth does not have it."""
    vibration_hz: _Rate = 87.0
    """The rotor's frequency. There are two harmonics, and all three alias."""
    latency_s: Annotated[float, Range(0, 1)] = 0.0
    """How much older the gyro, accelerometer and magnetometer readings are than their timestamps."""
    jitter_us: Annotated[float, Range(0, 1e6)] = 0.0
    """RMS of the sampling instants about their grid, cut at 45 % of a step. The timestamps are true."""
    loss_percent: Annotated[float, Range(0, 99)] = 0.0
    loss_burst: Annotated[int, Range(1, 1_000_000)] = 1
    """How many samples are lost at a time."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("gyro_misalignment_deg", "accel_misalignment_deg"):
            if isinstance(rows := getattr(self, name), tuple) and np.diag(rows).any():
                raise InputError(f"{name} must have zeros on its diagonal; that is the scale's place")
        for source, errors in _ERRORS_OF.items():
            for name in errors if getattr(self, f"{source}_rate_hz") is None else ():
                if getattr(self, name):
                    raise InputError(f"{name} needs {source}_rate_hz, or there is no {source} to add it to")

    def _figure(self, name: str) -> Any:
        """Return a field, or the grade's figure in its place. Zero is no error, and no limit."""
        given = getattr(self, name)
        return _preset(self.grade).get(name, 0.0) if given is None else given

    def distortions(self, seed: int = 0) -> Distortions:
        """Return the biases, scales, misalignments and iron that a simulation with this seed has."""

        def drawn(name: str, *shape: int) -> Floats:
            figure = self._figure(name)
            return (
                np.array(figure) if isinstance(figure, tuple) else stream(seed, name).normal(0, figure, shape)
            )

        def axes(triad: str) -> Floats:
            skew = np.radians(drawn(f"{triad}_misalignment_deg", 3, 3)) * (1 - np.eye(3))
            return np.diag(1 + drawn(f"{triad}_scale_percent", 3) / 100) + skew

        soft = drawn("soft_iron_percent", 3, 3) / 100
        if not isinstance(self.soft_iron_percent, tuple):
            soft = np.triu(soft) + np.triu(soft, 1).T
        return Distortions(
            gyro=Distortion(axes("gyro"), np.radians(drawn("gyro_bias_dps", 3))),
            accel=Distortion(axes("accel"), drawn("accel_bias_mg", 3) * STANDARD_GRAVITY / 1000),
            mag=Distortion(np.eye(3) + soft, drawn("hard_iron_ut", 3)),
        )

    def _settings(self) -> dict[str, Any]:
        """Return the estimator keywords that the datasheet gives, which exact errors are no part of."""
        known: dict[str, Any] = {"grade": self.grade} if self.grade in GRADES else {}
        for field in fields(Datasheet):
            if isinstance(sigma := getattr(self, field.name), float) and sigma:
                known[field.name] = sigma
        limits = {name: self._figure(name) for name in ("gyro_range_dps", "accel_range_g", "latency_s")}
        return known | {name: value for name, value in limits.items() if value}


def _preset(grade: str) -> dict[str, float]:
    if grade not in GRADES:
        return {}
    sheet, column = GRADES[grade], list(GRADES).index(grade)
    skew_deg = float(np.degrees(sheet.gyro_scale_percent / 100))
    alike = {
        "accel_scale_percent": sheet.gyro_scale_percent,
        "gyro_misalignment_deg": skew_deg,
        "accel_misalignment_deg": skew_deg,
    }
    return asdict(sheet) | alike | {name: row[column] for name, row in _BY_GRADE.items()}
