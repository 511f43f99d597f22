"""What the accuracy benchmark and the tuner share: BROAD, its score, and VQF on the same samples."""

import numpy as np
import vqf
from timing import data_folder

from strapdown import Attitudes, Samples, read

TO_FLU = np.array([1.0, -1.0, -1.0])


def broad() -> dict[str, Samples]:
    """Return the BROAD trials at hand, by name."""
    return {path.stem: read(path) for path in sorted((data_folder() / "broad").glob("*.mat"))}


def begun_in_motion(samples: Samples, bias_dps: float) -> Samples:
    """Return a minute of a trial without its opening rest, with more bias, scored after 3 s."""
    cut = samples[int(np.argmax(samples.scored)) + 1000 :][:17_000]
    return cut.replace(
        gyro=cut.gyro + np.radians(bias_dps) * np.array([1, -1, 1]),
        scored=cut.scored & (cut.time > cut.time[0] + 3),
    )


def scored_rows(samples: Samples, every: int = 1) -> np.ndarray:
    """Return the indices of the rows that count."""
    return np.flatnonzero(samples.reference.known & (True if samples.scored is None else samples.scored))[
        ::every
    ]


def rms_deg(attitudes: Attitudes, samples: Samples, every: int = 1) -> np.ndarray:
    """Return BROAD's score of one trial: the RMS of the total error and of the tilt error."""
    rows = scored_rows(samples, every)
    ours, truth = Attitudes(attitudes.time[rows], attitudes.quaternion[rows]), samples.reference[rows]
    return np.degrees(np.sqrt(np.mean(np.square([ours.angle_to(truth), ours.tilt_to(truth)]), axis=1)))


def by_vqf(samples: Samples, *, smooth: bool = False, no_mag: bool = False) -> Attitudes:
    """Return VQF's attitudes at its defaults. It needs a field in each row, so the last one is held."""
    step = float(np.median(np.diff(samples.time)))
    latest = np.maximum.accumulate(np.where(np.isfinite(samples.mag[:, 0]), np.arange(len(samples)), 0))
    readings = samples.gyro * TO_FLU, samples.accel * TO_FLU, np.nan_to_num(samples.mag[latest]) * TO_FLU
    result = vqf.offlineVQF(*readings, step) if smooth else vqf.VQF(step).updateBatch(*readings)
    return Attitudes.from_enu(samples.time, result["quat6D" if no_mag else "quat9D"])
