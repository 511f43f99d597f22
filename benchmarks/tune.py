"""Fit the constants in core/tuning.h, or cross-validate that fit.

    python benchmarks/tune.py             fit on every trial, and print the constants
    python benchmarks/tune.py --validate  fit on half of the trials and score the other half, both ways

Each fit starts from the untuned values below, so that a held-out trial has had no say in it.
"""

import ctypes
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

UNTUNED = {
    "TURN_NOISE": 0.5, "MOTION_NOISE": 10, "INSTABILITY_TIME": 100,
    "SPEED_NOISE": 1, "SWAY_NOISE": 1, "SWAY_TIME": 4, "STILL_NOISE": 0.0001, "SPEED_TIME": 2,
    "ONSET_TIME": 0.5, "LASTING_TIME": 2, "LASTING_NOISE": 0.1,
    "FIELD_NOISE": 0.01, "FIELD_MOTION_NOISE": 0.01, "FIELD_TURN_NOISE": 0.01,
    "DEPARTURE_NOISE": 1, "DEPARTURE_TIME": 1, "NORTH_SIGMA": 0.01, "NORTH_TIME": 30,
}  # fmt: skip
DEVICE_LOGS = ("xsens/data_xsens.txt", "x-imu3", "ngimu")  # short, and judged by their own filters
LEAST_GAIN = 0.004  # of the cost, for a constant to be moved: small gains are mostly chance


def build_tunable(folder: str) -> None:
    """Build a copy of the package whose constants are variables, and put it first on the path."""
    command = [
        sys.executable,
        "setup.py",
        "-q",
        "build",
        "--force",
        "--build-base",
        folder,
        "--build-lib",
        folder,
    ]
    subprocess.run(
        command, cwd=Path(__file__).parents[1], env=os.environ | {"CFLAGS": "-DSD_TUNABLE"}, check=True
    )
    sys.path.insert(0, folder)


class Tuner:
    """A coordinate search, by factors, on the logarithms of errors."""

    def __init__(self) -> None:
        import judging
        from timing import data_folder
        from trips import trips

        import strapdown
        from strapdown import sim

        self.judging, self.estimate = judging, strapdown.estimate
        self.library = ctypes.CDLL(strapdown.core.binding.__file__)
        self.trips = [samples for seed in (1, 2, 3, 4) for samples in trips(seed).values()]
        self.vqf = np.array([judging.rms_deg(judging.by_vqf(trip), trip) for trip in self.trips])
        warnings.simplefilter("ignore", strapdown.InputWarning)
        self.devices = [strapdown.read(data_folder() / "logs" / name) for name in DEVICE_LOGS]
        self.runs = [
            sim.simulate(sim.Handheld(seed=seed), "consumer", duration_s=40, rate_hz=50, seed=seed)
            for seed in range(1000, 1030)
        ]

    def errors(self, trials: list, **settings: bool) -> np.ndarray:
        return np.array(
            [self.judging.rms_deg(self.estimate(trial, **settings), trial, 7) for trial in trials]
        )

    def overconfidence(self) -> np.ndarray:
        """Return the RMS of heading and tilt errors in sigmas, on a sensor that is as its datasheet says."""
        squares = []
        for run in self.runs:
            ours, truth = self.estimate(run)[100::20], run.reference[100::20]
            errors = np.degrees([ours.heading_from(truth), ours.tilt_to(truth)])
            squares.append((errors / [ours.heading_sigma_deg, ours.tilt_sigma_deg]) ** 2)
        return np.sqrt(np.mean(squares, axis=(0, 2)))

    def use(self, constants: dict[str, float]) -> None:
        for name, value in constants.items():
            ctypes.c_double.in_dll(self.library, name).value = value

    def cost(self, constants: dict[str, float], trials: list, hard: list) -> float:
        self.use(constants)
        against_vqf = self.errors(self.trips) / self.vqf
        return float(
            np.log(self.errors(trials).mean(axis=0)) @ [1, 1.5]
            + np.log(self.errors(trials, smooth=True).mean(axis=0)) @ [0.5, 1.5]
            + np.log(self.errors(hard)).mean(axis=0) @ [0.5, 0.5]
            + np.log(against_vqf).mean(axis=0) @ [0.4, 0.6]
            + 0.5 * np.log(self.errors(self.devices)[:, 1]).mean()
            + 0.05 * np.maximum(against_vqf - 0.9, 0).sum()
            + 2 * np.maximum(np.abs(np.log(self.overconfidence())) - np.log(1.35), 0).sum()
        )

    def fit(self, trials: list) -> dict[str, float]:
        hard = [self.judging.begun_in_motion(trial, bias) for trial in trials for bias in (0, 3)]
        constants, best = dict(UNTUNED), self.cost(UNTUNED, trials, hard)
        for factor in (3, 3, 2, 2, 1.5):
            for name in constants:
                for change in (factor, 1 / factor):
                    moved = constants | {name: float(f"{constants[name] * change:.2g}")}
                    if (cost := self.cost(moved, trials, hard)) < best - LEAST_GAIN:
                        constants, best = moved, cost
                        break
        self.use(constants)
        return constants

    def scores(self, trials: list) -> np.ndarray:
        """Return each trial's 9-axis total and 6-axis tilt, forward and then smoothed."""
        cases = [(smooth, no_mag) for smooth in (False, True) for no_mag in (False, True)]
        return np.transpose([self.errors(trials, smooth=s, no_mag=n)[:, int(n)] for s, n in cases])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        build_tunable(folder)
        tuner = Tuner()
        trials = list(tuner.judging.broad().values())
        print("9-axis total, 6-axis tilt, and the same smoothed")
        tuner.use(UNTUNED)
        print("untuned ", tuner.scores(trials).mean(axis=0).round(3), flush=True)
        if "--validate" in sys.argv:
            held_out = []
            for fold in (0, 1):
                tuner.fit(trials[fold::2])
                held_out.extend(tuner.scores(trials[1 - fold :: 2]))
            print("held out", np.mean(held_out, axis=0).round(3))
        else:
            constants = tuner.fit(trials)
            print("fitted  ", tuner.scores(trials).mean(axis=0).round(3), tuner.overconfidence().round(2))
            print(*(f"TUNED({name}, {value:g});" for name, value in constants.items()), sep="\n")


if __name__ == "__main__":
    main()
