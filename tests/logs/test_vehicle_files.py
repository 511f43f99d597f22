"""Real logs of autopilots and robots: whole, cut and damaged."""

import gzip
import sys

import numpy as np
import pytest
from support.vehicle_logs import read

from strapdown import InputError, estimate

FILES = {  # format, samples, Hz, library
    "px4/sample.ulg": ("PX4 ULog", 17070, 250, "pyulog"),
    "px4/sample_log_small.ulg": ("PX4 ULog", 1298, 204, "pyulog"),
    "ardupilot/small.BIN": ("ArduPilot log", 594, 25, "pymavlink"),
    "ardupilot/small.tlog": ("MAVLink telemetry log", 528, 2, "pymavlink"),
    "ros1/ardrone_imu.bag": ("ROS 1 bag", 4308, 50, "rosbags"),
}


@pytest.mark.parametrize("name", FILES)
def test_count_rate_and_units_whatever_the_suffix(name, data, tmp_path):
    (tmp_path / "log.txt").write_bytes((data / "logs" / name).read_bytes())
    samples, report = read(tmp_path / "log.txt")
    title, count, rate, _ = FILES[name]
    assert (report.format, len(samples)) == (title, count)
    assert 1 / np.median(np.diff(samples.time)) == pytest.approx(rate, rel=0.02)
    assert np.nanmedian(np.linalg.norm(samples.accel, axis=1)) == pytest.approx(9.8, abs=0.25)
    assert samples.accel[:20, 2].mean() < -9
    assert np.isfinite(samples.mag).any()
    assert bool(report.doubts()) == (rate == 2)


@pytest.mark.parametrize(
    ("name", "limit_deg"),
    [
        ("px4/sample.ulg", 0.3),
        ("px4/sample_log_small.ulg", 0.7),
        ("ardupilot/small.BIN", 0.3),  # 2.2° if the level trim were left in the reference
        ("ardupilot/small.tlog", 1.5),
        ("ros1/ardrone_imu.bag", 15),  # the device's own attitude is 12° from its accelerometer at rest
    ],
)
def test_tilt_agrees_with_the_attitude_on_board(name, limit_deg, data):
    samples, _ = read(data / "logs" / name)
    tilt = np.degrees(estimate(samples).tilt_to(samples.reference))[samples.reference.known]
    assert len(tilt) > 0.98 * len(samples)
    assert np.sqrt(np.mean(tilt**2)) < limit_deg


@pytest.mark.parametrize("name", ["px4/sample.ulg", "ardupilot/small.tlog", "ros1/ardrone_imu.bag"])
def test_gyro_unit_and_axes_agree_with_the_turning_of_the_reference(name, data):
    samples, _ = read(data / "logs" / name)
    samples = samples[samples.reference.known]
    turned = (samples.reference.rotation[:-1].inv() * samples.reference.rotation[1:]).as_rotvec()
    measured = (samples.gyro[1:] + samples.gyro[:-1]) / 2 * np.diff(samples.time)[:, None]
    slow = np.linalg.norm(measured, axis=1) < 0.1
    slopes = (turned * measured)[slow].sum(axis=0) / (measured**2)[slow].sum(axis=0)
    assert slopes == pytest.approx(1, abs=0.35)


def test_place_and_velocity_come_only_from_logs_that_have_them(data):
    indoors, outdoors = (read(data / "logs/px4" / name)[0] for name in ("sample.ulg", "sample_log_small.ulg"))
    assert (indoors.settings, indoors.velocity) == ({}, None)
    assert outdoors.settings["latitude_deg"] == pytest.approx(63.417, abs=0.01)
    assert outdoors.settings["declination_deg"] == pytest.approx(3.99, abs=0.3)  # from PX4's own table
    assert (outdoors.speed, outdoors.heading) == (None, None)  # a pitot tube at rest, and one antenna
    assert read(data / "logs/ardupilot/small.tlog")[0].heading is None  # its own yaw, fed back as GPS_INPUT
    assert 25 < np.isfinite(outdoors.velocity[:, 0]).sum() <= 32
    assert read(data / "logs/ardupilot/small.BIN")[0].velocity is None  # its filter only holds still


def test_dataflash_records_are_those_that_pymavlink_reads(data):
    from pymavlink.DFReader import DFReader_binary

    log = DFReader_binary(str(data / "logs/ardupilot/small.BIN"))
    rows = [
        (m.TimeUS / 1e6, m.GyrX, m.GyrY, m.GyrZ, m.AccX, m.AccY, m.AccZ)
        for m in iter(lambda: log.recv_match(type="IMU"), None)
    ]
    log.close()
    samples, report = read(data / "logs/ardupilot/small.BIN")
    assert np.array_equal(np.column_stack([samples.time, samples.gyro, samples.accel]), rows)
    assert np.isfinite(samples.mag[:, 0]).sum() == 237
    assert not +report.counts


def test_slow_telemetry_is_warned_of(data, cli):
    outcome = cli("replay", data / "logs/ardupilot/small.tlog")
    assert outcome.status == 0
    assert "too low" in outcome.err


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_gives_its_start(name, data, tmp_path):
    whole, content = read(data / "logs" / name)[0], (data / "logs" / name).read_bytes()
    (tmp_path / "cut").write_bytes(content[: len(content) * 2 // 3])
    samples, _ = read(tmp_path / "cut")
    assert len(whole) / 3 < len(samples) < len(whole)
    assert np.array_equal(samples.gyro, whole.gyro[: len(samples)])


@pytest.mark.parametrize("name", list(FILES)[1:])
@pytest.mark.parametrize("seed", range(3))
def test_damage_gives_attitudes_or_one_error_and_no_chatter(name, seed, data, tmp_path, cli):
    content, random = bytearray((data / "logs" / name).read_bytes()[:700_000]), np.random.default_rng(seed)
    for place in random.integers(200, len(content) - 300, 3 * 8**seed):
        content[place : place + 40] = random.bytes(40)
    (tmp_path / "damaged").write_bytes(content)
    outcome = cli("replay", tmp_path / "damaged")
    assert outcome.out == ""
    assert outcome.status == 0 or (outcome.status == 2 and outcome.err.count("\n") <= 2)
    assert outcome.status == 0 or seed > 0


def test_a_packed_log_is_read(data, tmp_path):
    (tmp_path / "log.gz").write_bytes(gzip.compress((data / "logs/ardupilot/small.BIN").read_bytes(), 1))
    assert len(read(tmp_path / "log.gz")[0]) == 594


@pytest.mark.parametrize("name", FILES)
def test_a_missing_library_is_named_with_its_install_command(name, data, monkeypatch):
    from strapdown.protocols import mavlink

    library = FILES[name][3]
    for module in [library, *(module for module in sys.modules if module.startswith(library + "."))]:
        monkeypatch.setitem(sys.modules, module, None)
    mavlink._dialect.cache_clear()
    with pytest.raises(InputError, match=f"pip install {library}$"):
        read(data / "logs" / name)
