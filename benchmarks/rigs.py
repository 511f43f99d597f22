"""Recordings from other rigs and vehicles, their score, and the peers on the same samples.

A trial's error is its RMS from 5 s on, and a set's is the mean of its trials'. A heading that nothing ties
to north is matched to the truth at 5 s, so it is judged by its drift.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.resources import files
from typing import NamedTuple, Self

import numpy as np
import vqf
from timing import data_folder

from strapdown import Attitudes, Samples, Status, read
from strapdown.estimator.whole_log import estimate_quietly

TO_FLU = np.array([1.0, -1.0, -1.0])
SETTLING_S = 5
FAULTY = ("arm", "nano-drone")  # in their gyros
FILTERED = ("drone", "plane")  # their reference is another filter
STATED = {"car": ("wheeled", 1.0), "plane": ("fixed-wing", 1.5)}  # the motion, and the tilt wanted with it
PACED = {"car": 0.6, "plane": 1.3, "car-phone": 2.0}  # the tilt wanted with speed alone
AIDS = {"6": (), "9": ("mag",), "6+v": ("velocity",), "9+v": ("mag", "velocity"), "6+s": ("speed",)}
AIDS |= {"6+h": ("heading",), "6+s+h": ("speed", "heading")}  # which only simulated trials have


class Score(NamedTuple):
    """In degrees, and as shares of the rows whose error is over three sigmas and 2°."""

    tilt: float
    heading: float
    tilt_sigma: float = np.nan
    heading_sigma: float = np.nan
    misled_tilt: float = np.nan
    misled_heading: float = np.nan
    total: float = np.nan


@dataclass
class Trial:
    """Samples that start at time 0, and the truth at the times that count."""

    samples: Samples
    truth: Attitudes
    from_north: bool = True
    declination_deg: float = 0.0
    _peers: dict[tuple[bool, bool], Score] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, samples: Samples, every: int = 1) -> Self:
        """Return the trial of samples that bring their own reference."""
        known = samples.reference.known & (True if samples.scored is None else samples.scored)
        rows, time = np.flatnonzero(known)[::every], samples.time - samples.time[0]
        bare = Samples(time, samples.gyro, samples.accel, samples.mag, velocity=samples.velocity)
        return cls(bare, Attitudes(time[rows], samples.reference.quaternion[rows]))

    def harder(self, start_s: float, stop_s: float, bias_dps: tuple[float, float, float]) -> Self:
        """Return a part of the trial, begun in motion, from a gyro with more bias."""
        cut = self.samples[(self.samples.time >= start_s) & (self.samples.time < stop_s)]
        truth = self.truth[(self.truth.time > cut.time[0] + SETTLING_S) & (self.truth.time < cut.time[-1])]
        return replace(
            self,
            samples=cut.replace(time=cut.time - cut.time[0], gyro=cut.gyro + np.radians(bias_dps)),
            truth=Attitudes(truth.time - cut.time[0], truth.quaternion),
        )

    def has(self, mode: str) -> bool:
        return all(getattr(self.samples, aid) is not None for aid in AIDS[mode])

    def ours(self, mode: str, **settings: object) -> Score:
        samples = self.samples.replace(
            **{aid: None for aid in ("mag", "velocity", "speed", "heading") if aid not in AIDS[mode]}
        )
        if samples.mag is not None:
            settings["declination_deg"] = self.declination_deg
        attitudes = estimate_quietly(samples, **settings)
        north = self.from_north and mode not in ("6", "6+s")
        tilt, heading = self._errors(attitudes.time, attitudes.quaternion, north)
        rows = np.searchsorted(attitudes.time, self.truth.time)
        tilt_sigma, heading_sigma = attitudes.tilt_sigma_deg[rows], attitudes.heading_sigma_deg[rows]
        # A heading that owns to being relative misleads no one.
        claimed = (attitudes.status[rows] & Status.HEADING_REFERENCED.value != 0) | (not north)
        return Score(
            _rms(tilt),
            _rms(heading[claimed] if samples.mag is None and claimed.any() else heading),
            np.median(tilt_sigma),
            np.median(heading_sigma),
            np.mean(tilt > 3 * tilt_sigma + 2),
            np.mean(claimed & (np.abs(heading) > 3 * heading_sigma + 2)),
            _total(tilt, heading),
        )

    def vqf(self, mode: str, smooth: bool = False) -> Score:
        """Return the score of VQF at its defaults. It takes no velocity."""
        mag = "mag" in AIDS[mode]
        if (mag, smooth) not in self._peers:
            time, readings = self.even
            arguments = readings["gyro"], readings["accel"], readings["mag"] if mag else None
            out = vqf.offlineVQF(*arguments, time[1]) if smooth else vqf.VQF(time[1]).updateBatch(*arguments)
            self._peers[mag, smooth] = self.peer(time, out["quat9D" if mag else "quat6D"], mag)
        return self._peers[mag, smooth]

    def riann(self) -> Score:
        """Return the score of the neural network RIANN, of which only the tilt means anything."""
        from riann.riann import RIANN

        time, readings = self.even
        network = RIANN(str(files("riann") / "riann.onnx"))  # which it does not find by itself on Python 3.11
        return self.peer(time, network.predict(readings["accel"], readings["gyro"], 1 / time[1]), False)

    @cached_property
    def even(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The readings as the peers take them: on an even clock, and with z up."""
        stamps = self.samples.time
        time = np.linspace(0, stamps[-1], len(stamps))
        sensors = {name: getattr(self.samples, name) for name in ("gyro", "accel", "mag")}
        return time, {
            name: _resampled(time, stamps, rows) * TO_FLU
            for name, rows in sensors.items()
            if rows is not None
        }

    def peer(self, time: np.ndarray, enu: np.ndarray, mag: bool) -> Score:
        """Return the score of quaternions from forward-left-up to east-north-up."""
        quaternion = Attitudes.from_enu(time, enu).quaternion
        flips = np.sum(quaternion[1:] * quaternion[:-1], axis=1) < 0
        quaternion = quaternion * np.cumprod(np.r_[1, 1 - 2 * flips])[:, np.newaxis]
        tilt, heading = self._errors(time, quaternion, mag and self.from_north, self.declination_deg)
        return Score(_rms(tilt), _rms(heading), total=_total(tilt, heading))

    def _errors(
        self, time: np.ndarray, quaternion: np.ndarray, north: bool, declination_deg: float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        after = np.searchsorted(time, self.truth.time).clip(1, len(time) - 1)
        share = (self.truth.time - time[after - 1]) / np.maximum(time[after] - time[after - 1], 1e-9)
        ours = quaternion[after - 1] + share[:, np.newaxis] * (quaternion[after] - quaternion[after - 1])
        (a, b, c, d), (e, f, g, h) = (
            (ours / np.linalg.norm(ours, axis=1, keepdims=True)).T,
            self.truth.quaternion.T,
        )
        about_down = (a * e + b * f + c * g + d * h) + 1j * (d * e + c * f - b * g - a * h)
        heading = np.angle(about_down**2, deg=True) + declination_deg
        heading = (heading - (0 if north else heading[0]) + 180) % 360 - 180
        return np.degrees(2 * np.arccos(np.minimum(np.abs(about_down), 1))), heading


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _total(tilt: np.ndarray, heading: np.ndarray) -> float:
    return _rms(np.degrees(2 * np.arccos(np.cos(np.radians(tilt) / 2) * np.cos(np.radians(heading) / 2))))


def _resampled(time: np.ndarray, stamps: np.ndarray, rows: np.ndarray) -> np.ndarray:
    read = np.isfinite(rows[:, 0])
    return np.column_stack([np.interp(time, stamps[read], axis) for axis in rows[read].T])


def rigs() -> dict[str, list[Trial]]:
    """Return the trials of each set."""
    sets: dict[str, list[Trial]] = {}
    for path in sorted((data_folder() / "rigs").glob("*/*.npz")):
        with np.load(path) as file:
            arrays = {name: file[name].astype(float) for name in file.files}
        samples = Samples(
            **{name: arrays.get(name) for name in ("time", "gyro", "accel", "mag", "velocity", "speed")}
        )
        truth = Attitudes(arrays["truth_time"], arrays["truth"])
        truth = truth[(truth.time >= SETTLING_S) & (truth.time <= samples.time[-1])]
        trial = Trial(samples, truth, bool(arrays["from_north"]), float(arrays["declination_deg"]))
        sets.setdefault(path.parent.name, []).append(trial)
    return sets


def broad(every: int = 1) -> list[Trial]:
    """Return the trials of BROAD, which count while they move."""
    return [Trial.of(read(path), every) for path in sorted((data_folder() / "broad").glob("*.mat"))]


def mean(scores: list[Score]) -> Score:
    return Score(*np.mean(scores, axis=0))
