"""Accuracy beside the peers: BROAD, the autopilots' logs, simulated trips, coning, and the sigmas."""

import sys
import warnings

import ahrs
import imufusion
import numpy as np
from judging import TO_FLU, begun_in_motion, broad, by_vqf, rms_deg, scored_rows
from timing import data_folder, verdict
from trips import trips

from strapdown import Attitudes, InputWarning, Samples, estimate, read, sim

CASES = {  # keywords, which error, and the limit in degrees
    "9-axis total": ({}, 0, 1.80),
    "6-axis tilt": ({"no_mag": True}, 1, 0.70),
    "smoothed, 9-axis total": ({"smooth": True}, 0, 1.45),
    "smoothed, 6-axis tilt": ({"smooth": True, "no_mag": True}, 1, 0.48),
}
FROM_NWU = np.array([1, *TO_FLU])  # on a quaternion from forward-left-up to north-west-up
BROAD_LATENCY_S = 0.0024  # by which its gyro trails the cameras, from a fit of error against rate


def mean_score(method, trials: list[Samples], **keywords: object) -> np.ndarray:
    return np.mean([rms_deg(method(trial, **keywords), trial) for trial in trials], axis=0)


def by_fusion(samples: Samples) -> Attitudes:
    """Return Fusion's attitudes, with the settings of its own advanced example."""
    rate = round(1 / np.median(np.diff(samples.time)))
    bias, fusion = imufusion.Bias(), imufusion.Ahrs()
    bias.set_settings(imufusion.BiasSettings(sample_rate=rate))
    fusion.set_settings(
        imufusion.AhrsSettings(
            sample_rate=rate,
            convention=imufusion.CONVENTION_NWU,
            gain=0.5,
            gyroscope_range=2000,
            acceleration_rejection=10,
            magnetic_rejection=10,
            rejection_timeout=5,
        )
    )
    rows = zip(
        np.degrees(samples.gyro) * TO_FLU, samples.accel * TO_FLU / 9.81, samples.mag * TO_FLU, strict=True
    )
    quaternion = np.array([fusion.update(bias.update(w), f, m).get_quaternion() for w, f, m in rows])
    return Attitudes(samples.time, quaternion * FROM_NWU)


def by_ahrs(samples: Samples) -> Attitudes:
    """Return the attitudes of ahrs's Madgwick filter at its defaults."""
    gyro, accel, mag = (values * TO_FLU for values in (samples.gyro, samples.accel, samples.mag))
    madgwick = ahrs.filters.Madgwick(gyro, accel, mag, frequency=1 / np.median(np.diff(samples.time)))
    return Attitudes(samples.time, madgwick.Q * FROM_NWU)


def on_broad() -> list[bool]:
    trials = list(broad().values())
    print(f"BROAD, {len(trials)} trials")
    met = []
    for name, (keywords, which, limit) in CASES.items():
        ours, peer = (mean_score(method, trials, **keywords)[which] for method in (estimate, by_vqf))
        told = mean_score(estimate, trials, latency_s=BROAD_LATENCY_S, **keywords)[which]
        text = (
            f"{name}: {ours:.3f}°, VQF {peer:.3f}° (target {limit}°); with the latency declared {told:.3f}°"
        )
        met.append(verdict(text, ours <= limit))

    def late_truth(trial: Samples) -> Attitudes:
        return trial.reference.at(
            np.maximum(trial.time - BROAD_LATENCY_S, trial.time[trial.reference.known][0])
        )

    print(
        "       the truth itself, that late: total {:.3f}°, tilt {:.3f}°".format(
            *mean_score(late_truth, trials)
        )
    )
    for name, method in (("Fusion", by_fusion), ("ahrs's Madgwick", by_ahrs)):
        print("       {}: total {:.2f}°, tilt {:.2f}°".format(name, *mean_score(method, trials)), flush=True)
    for bias in (0, 3):
        hard = [begun_in_motion(trial, bias) for trial in trials]
        scores = (*mean_score(estimate, hard), *mean_score(by_vqf, hard))
        print(
            f"       begun in motion, {bias}°/s added:",
            "{:.2f}°, {:.2f}°; VQF {:.2f}°, {:.2f}°".format(*scores),
        )

    inside = np.mean([inside_three_sigma(trial) for trial in trials], axis=0)
    text = "inside 3 sigma: {:.1%} of heading errors, {:.1%} of tilt errors (target 90%)".format(*inside)
    return [*met, verdict(text, inside.min() >= 0.9)]


def errors_and_sigmas(samples: Samples, rows: np.ndarray) -> np.ndarray:
    ours, truth = estimate(samples)[rows], samples.reference[rows]
    errors = np.degrees([np.abs(ours.heading_from(truth)), ours.tilt_to(truth)])
    return np.array([errors, [ours.heading_sigma_deg, ours.tilt_sigma_deg]])


def inside_three_sigma(trial: Samples) -> np.ndarray:
    errors, sigmas = errors_and_sigmas(trial, scored_rows(trial))
    return np.mean(errors < 3 * sigmas, axis=1)


def on_autopilots() -> list[bool]:
    met = []
    for path in sorted((data_folder() / "logs" / "px4").glob("*.ulg")):
        samples = read(path)
        ours, peer = (rms_deg(method(samples), samples)[1] for method in (estimate, by_vqf))
        met.append(
            verdict(f"{path.name}: tilt {ours:.2f}° from PX4's, VQF {peer:.2f}° (target 0.5°)", ours < 0.5)
        )
    xsens = read(data_folder() / "logs" / "xsens" / "data_xsens.txt")
    runs = estimate(xsens), estimate(xsens, gyro_bias_dps=0.1), estimate(xsens, smooth=True), by_vqf(xsens)
    text = "       Xsens: tilt {:.2f}°, with --gyro-bias 0.1 {:.2f}°, smoothed {:.2f}°; VQF {:.2f}°"
    print(text.format(*(rms_deg(run, xsens)[1] for run in runs)))
    return met


def on_simulations() -> list[bool]:
    print("simulated trips, on seeds that the tuning has not seen: total, tilt")
    sets = [trips(seed) for seed in range(11, 16)]
    for name in sets[0]:
        runs = [each[name] for each in sets]
        scores = (*mean_score(estimate, runs), *mean_score(by_vqf, runs))
        print(f"       {name}:", "{:.2f}°, {:.2f}°; VQF {:.2f}°, {:.2f}°".format(*scores))

    car = sim.simulate(sim.Car(cruise_s=600), "consumer").replace(settings=None)
    ours, peer = (np.degrees(method(car).tilt_to(car.reference)) for method in (estimate, by_vqf))
    figures = [(np.sqrt(np.mean(tilt**2)), tilt.max()) for tilt in (ours, peer)]
    text = "car, no velocity: tilt {:.2f}° RMS, {:.2f}° at worst; VQF {:.2f}°, {:.2f}°".format(
        *figures[0], *figures[1]
    )
    met = [verdict(text, np.less_equal(*figures).all())]

    sensor = sim.Sensor(grade="consumer", velocity_rate_hz=5, velocity_noise_m_s=0.05)
    turn = sim.simulate(sim.Turn(), sensor, duration_s=130).replace(settings=None)
    off = np.abs(estimate(turn).bank_deg - turn.reference.bank_deg)[turn.time > 10].max()
    met.append(
        verdict(f"30° turn for 120 s, velocity given: bank off by {off:.2f}° at worst (target 1°)", off < 1)
    )

    runs = (
        sim.simulate(sim.Handheld(seed=n), "consumer", duration_s=40, rate_hz=50, seed=n) for n in range(200)
    )
    errors, sigmas = np.mean(
        [errors_and_sigmas(run, np.arange(100, 2000, 50)) ** 2 for run in runs], axis=(0, 3)
    )
    ratio = np.sqrt(errors / sigmas)
    text = "RMS error over RMS sigma in 200 runs: heading {:.2f}, tilt {:.2f} (target within 1.5)".format(
        *ratio
    )
    return [*met, verdict(text, np.abs(np.log(ratio)).max() < np.log(1.5))]


def on_coning() -> list[bool]:
    met = []
    for kind, limit in (("instant", 0.0027), ("increment", 0.0002)):
        samples = sim.simulate(sim.Coning(earth_rate=False), duration_s=60, rate_hz=200, gyro_kind=kind)
        error = estimate(samples, gyro_only=True).rotation * samples.reference.rotation.inv()
        drift = np.degrees((error[-1] * error[200].inv()).magnitude())
        met.append(verdict(f"coning, {kind} samples: drift {drift:.5f}° (target {limit}°)", drift <= limit))
    return met


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    sys.exit(not all([*on_coning(), *on_simulations(), *on_autopilots(), *on_broad()]))
