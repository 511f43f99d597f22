"""Every real table: read with the right count, rate and units, or refused by name."""

import shutil

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.spatial.transform import Rotation
from support.tables import G, assert_same_bits, load, said

import strapdown
from strapdown import InputError

DEG = np.pi / 180


@pytest.mark.parametrize(
    ("name", "options", "count", "rate", "first_gyro", "has"),
    [
        ("fusion/sensor_data.csv", {}, 13514, 100, np.array([0.01644619, 0.1517251, -0.1080897]) * DEG, "am"),
        ("ngimu", {}, 499, 50, np.array([-4.378757, 0.2601407, 0.002004489]) * DEG, "amr"),
        ("ngimu/sensors.csv", {}, 499, 50, np.array([-4.378757, 0.2601407, 0.002004489]) * DEG, "am"),
        ("phyphox", {}, 5000, 100.7, [0.1265425533, 0.1314016283, -0.07930336893], "am"),
        ("phyphox/Gyroscope.csv", {}, 5000, 100.7, [0.1265425533, 0.1314016283, -0.07930336893], ""),
        ("sensor-logger", {}, 1038, 99.7, [-0.1049774066, -0.5393406153, 0.8396089077], "m"),
        ("sensor-logger/Gyroscope.csv", {}, 1038, 99.7, [-0.1049774066, -0.5393406153, 0.8396089077], ""),
        ("x-imu", {"rate": 256}, 6000, 256, np.array([2.1875, 2, -10.125]) * DEG, "amr"),
        ("x-imu3", {}, 500, 50, np.array([0.032334, -0.119268, -0.027162]) * DEG, "amr"),
        ("x-imu3/Inertial.csv", {}, 500, 50, np.array([0.032334, -0.119268, -0.027162]) * DEG, "a"),
        ("xsens/data_xsens.txt", {}, 953, 50, [0.059158, 0.030138, -0.050860], "amr"),
        ("xsens/tibia.csv", {}, 3262, 60, np.array([0.470102, 0.570203, 0.189188]) * DEG, "am"),
    ],
)
def test_count_rate_and_units(data, name, options, count, rate, first_gyro, has):
    samples, report = load(data / "logs" / name, **options)
    assert len(samples) == count
    assert (count - 1) / np.ptp(samples.time) == pytest.approx(rate, rel=0.01)
    np.testing.assert_allclose(samples.gyro[0], first_gyro, rtol=1e-8)
    assert (
        "".join(name[0] for name in ("accel", "mag", "reference") if getattr(samples, name) is not None)
        == has
    )
    if "a" in has:
        assert np.nanmedian(np.linalg.norm(samples.accel, axis=1)) == pytest.approx(G, rel=0.05)
        assert report.warnings == []
    else:
        assert len(report.warnings) == 1


@pytest.mark.parametrize(
    ("name", "options", "tilt_deg"),
    [("ngimu", {}, 3), ("x-imu", {"rate": 256}, 5), ("x-imu3", {}, 1), ("xsens/data_xsens.txt", {}, 4)],
)
def test_attitude_follows_the_devices_own(data, name, options, tilt_deg):
    samples, _ = load(data / "logs" / name, **options)
    attitudes = strapdown.estimate(samples, smooth=True)
    assert samples.reference.known.mean() > 0.99
    assert np.degrees(np.sqrt(np.nanmean(attitudes.tilt_to(samples.reference) ** 2))) < tilt_deg
    if name != "x-imu":  # whose heading, in this log, is not measured from north
        first = strapdown.estimate(samples, gyro_only=True)  # later on, these fields swing by 100°
        assert abs(np.degrees(np.nanmedian(first.heading_from(samples.reference)))) < 5


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("x-imu", "--rate"),
        ("x-imu/00033_CalInertialAndMag.csv", "--rate"),
        ("xsens/MT_012005D6_009-001_00B421E6.txt", "(?s)no gyro.*--columns"),
        ("xsens", "data_xsens.txt, tibia.csv.*--imu"),
        *(
            (name, "(?s)no gyro.*folder")
            for name in (
                "ngimu/quaternion.csv",
                "phyphox/Accelerometer.csv",
                "phyphox/Magnetometer.csv",
                "sensor-logger/Accelerometer.csv",
                "sensor-logger/Magnetometer.csv",
                "x-imu/00033_Quaternion.csv",
                "x-imu3/Magnetometer.csv",
                "x-imu3/Quaternion.csv",
            )
        ),
    ],
)
def test_refusals_name_the_mend(data, name, words):
    with pytest.raises(InputError, match=words):
        load(data / "logs" / name)


def test_acceleration_without_gravity_is_left_out(data):
    assert "gravity removed" in said(load(data / "logs" / "sensor-logger")[1])


def test_slower_magnetometer_keeps_one_row_a_reading(data):
    samples, _ = load(data / "logs" / "x-imu3")
    assert np.isfinite(samples.mag[:, 0]).sum() == 197  # the last of 198 comes after the gyro's end


@pytest.mark.parametrize(
    ("name", "skip", "unit"), [("data_xsens.txt", 4, "rad/s"), ("tibia.csv", 11, "deg/s")]
)
def test_the_data_alone_tell_the_two_xsens_units_apart(data, tmp_path, name, skip, unit):
    lines = (data / "logs" / "xsens" / name).read_bytes().splitlines(keepends=True)
    (tmp_path / "bare.txt").write_bytes(b"".join(lines[skip:]))
    _, report = load(tmp_path / "bare.txt", **({"rate": 50} if unit == "rad/s" else {}))
    assert f"gyro in {unit}, inferred from the accelerometer's turns" in report.notes


@pytest.mark.parametrize("name", ["fusion/sensor_data.csv", "x-imu3", "xsens/tibia.csv"])
def test_a_wrong_gyro_unit_is_noticed(data, name):
    assert "57.3 times too fast" in said(load(data / "logs" / name, gyro_unit="rad/s")[1])


def test_a_zip_reads_as_its_folder(data, tmp_path):
    archive = shutil.make_archive(tmp_path / "export", "zip", data / "logs", "phyphox")
    assert_same_bits(load(archive)[0], load(data / "logs" / "phyphox")[0])


def test_every_broad_trial_reads_with_no_doubt(data):
    trials = sorted((data / "broad").glob("*.mat"))
    assert len(trials) == 18
    for path in trials:
        samples, report = load(path)
        assert report.format == "BROAD"
        assert (report.warnings, samples.reference is None) == ([], False), path.name


def test_broad_is_turned_to_frd_and_ned(data):
    path = min((data / "broad").glob("*fast_rotation*"))
    stored, (samples, _) = loadmat(path), load(path)
    np.testing.assert_array_equal(samples.gyro, stored["imu_gyr"] * [1, -1, -1])
    np.testing.assert_array_equal(samples.scored, stored["movement"][:, 0])
    np.testing.assert_allclose(np.diff(samples.time), 1 / stored["sampling_rate"].item())
    known = np.isfinite(stored["opt_quat"][:, 0])
    np.testing.assert_array_equal(samples.reference.known, known)
    forward_enu = Rotation.from_quat(stored["opt_quat"][known], scalar_first=True).apply([1, 0, 0])
    np.testing.assert_allclose(
        samples.reference[known].dcm[:, :, 0], forward_enu[:, [1, 0, 2]] * [1, 1, -1], atol=1e-9
    )
    north, east, _ = samples.reference[known].rotation.apply(samples.mag[known]).mean(axis=0)
    assert abs(np.degrees(np.arctan2(east, north))) < 5
