import sqlite3
from contextlib import closing

import numpy as np
import pytest
from support.vehicle_logs import FLU, Bag, flight, read

from strapdown import InputError

TRUTH = flight()
ZERO = 0 * TRUTH.gyro


def assert_is_the_flight(samples):
    assert samples.time - samples.time[0] == pytest.approx(TRUTH.time - 10, abs=1e-9)
    assert samples.gyro == pytest.approx(TRUTH.gyro, abs=1e-12)
    assert samples.accel == pytest.approx(TRUTH.accel, abs=1e-12)


def storage_file(bag):
    return next(file for file in bag.iterdir() if file.name != "metadata.yaml") if bag.is_dir() else bag


@pytest.mark.parametrize("kind", Bag.KINDS)
def test_every_kind_of_bag_gives_the_flight(kind, tmp_path):
    bag = Bag(kind).add_flight()
    for seconds, field in zip(TRUTH.time[::5], TRUTH.mag[::5], strict=True):
        bag.add("/imu/mag", "sensor_msgs/MagneticField", seconds, bag.vector(field * FLU), np.zeros(9))
    samples, report = read(bag.write(tmp_path / "bag"))
    assert_is_the_flight(samples)
    assert samples.reference.angle_to(TRUTH.reference).max() < 1e-9
    assert samples.mag[::5] == pytest.approx(TRUTH.mag[::5])
    assert (report.format, report.doubts()) == ("ROS 1 bag" if bag.ros1 else "ROS 2 bag", [])


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "mcap-zstd"])
def test_a_storage_file_alone_or_without_its_metadata(kind, tmp_path):
    folder = Bag(kind).add_flight().write(tmp_path / "bag")
    (folder / "metadata.yaml").unlink()
    assert_is_the_flight(read(folder)[0])
    assert_is_the_flight(read(storage_file(folder).rename(tmp_path / "odd name #1?"))[0])


def test_a_bag_from_before_definitions_were_stored(tmp_path):
    file = storage_file(Bag().add_flight().write(tmp_path / "bag"))
    with closing(sqlite3.connect(file)) as database:
        database.executescript("DROP TABLE schema; DROP TABLE message_definitions; DROP TABLE metadata;")
    assert_is_the_flight(read(file)[0])


@pytest.mark.parametrize("kind", ["ros1", "ros1-lz4", "sqlite3", "mcap"])
def test_a_cut_bag_gives_its_start_with_a_warning(kind, tmp_path):
    path = Bag(kind).add_flight().write(tmp_path / "bag")
    content = storage_file(path).read_bytes()
    storage_file(path).write_bytes(content[: len(content) * 3 // 4])
    samples, report = read(path)
    assert 20 < len(samples) < len(TRUTH)
    assert samples.gyro == pytest.approx(
        TRUTH.gyro[np.round((samples.time - samples.time[0]) * 50).astype(int)]
    )
    assert "cut short" in report.warnings[0]


def test_the_fullest_topic_is_taken_and_imu_takes_another(tmp_path):
    bag = Bag().add_flight().add_imu("/camera/imu", TRUTH.time[::4], TRUTH.gyro[::4], TRUTH.accel[::4])
    path = bag.add_imu("/imu/a_raw", TRUTH.time, TRUTH.gyro, TRUTH.accel).write(tmp_path / "bag")
    assert (
        read(path)[1].notes[0]
        == "reading /imu/data; --imu can also take /imu/a_raw (201 samples), /camera/imu (51 samples)"
    )
    samples, _ = read(path, imu="camera/imu")
    assert (len(samples), samples.reference) == (51, None)
    with pytest.raises(InputError, match=r"not in this log.*/camera/imu"):
        read(path, imu="/nothing")


def test_a_camera_with_two_topics_in_its_optical_frame(tmp_path):
    bag, optical = Bag(), (1, 2, 0)
    bag.add_imu("/cam/gyro/sample", TRUTH.time, TRUTH.gyro[:, optical], ZERO, frame="cam_gyro_optical_frame")
    bag.add_imu("/cam/accel/sample", TRUTH.time, ZERO, TRUTH.accel[:, optical], absent=["gyro"])
    assert_is_the_flight(read(bag.write(tmp_path / "bag"))[0])


def test_a_frame_named_ned(tmp_path):
    bag = Bag().add_imu(
        "/imu", TRUTH.time, TRUTH.gyro, TRUTH.accel, TRUTH.reference.quaternion, frame="imu_link_ned"
    )
    samples, _ = read(bag.write(tmp_path / "bag"))
    assert_is_the_flight(samples)
    assert samples.reference.angle_to(TRUTH.reference).max() < 1e-9


def test_headers_without_time_fall_back_on_the_recorder(tmp_path):
    samples, report = read(Bag().add_flight(stamp_ns=0).write(tmp_path / "bag"))
    assert_is_the_flight(samples)
    assert "headers carry no time" in report.warnings[0]


def test_an_orientation_marked_absent_is_no_reference(tmp_path):
    assert read(Bag().add_flight(absent=["orientation"]).write(tmp_path / "bag"))[0].reference is None


def test_an_accelerometer_in_g_is_known_by_gravity(tmp_path):
    bag = Bag().add_imu("/livox/imu", TRUTH.time, TRUTH.gyro * FLU, TRUTH.accel * FLU / 9.80665)
    samples, report = read(bag.write(tmp_path / "bag"))
    assert_is_the_flight(samples)
    assert "accel in g, inferred" in report.doubts()[0]


def test_a_receivers_velocity_and_fix_are_taken_but_not_a_command(tmp_path):
    bag = Bag().add_flight()
    for row, seconds in enumerate(TRUTH.time[::10]):
        for topic, enu in (("/gps/vel", (1, 2, 3)), ("/imu/cmd_vel", (9, 9, 9))):
            twist = bag.make("geometry_msgs/Twist", bag.vector(enu), bag.vector((0, 0, 0)))
            bag.add(topic, "geometry_msgs/TwistStamped", seconds, twist, stamp_ns=round(seconds * 1e9))
        status = bag.make("sensor_msgs/NavSatStatus", -1 if row < 12 else 0, 1)
        bag.add(
            "/gps/fix",
            "sensor_msgs/NavSatFix",
            seconds,
            status,
            5.0 if row < 12 else 52.5,
            0.0,
            0.0,
            np.zeros(9),
            0,
        )
    samples, _ = read(bag.write(tmp_path / "bag"))
    assert (samples.velocity[::10] == (2, 1, -3)).all()  # though stamped by a clock of its own
    assert samples.settings == {"latitude_deg": 52.5}


def test_bags_with_nothing_to_replay_are_refused(tmp_path):
    with pytest.raises(InputError, match="/imu are all zero"):
        read(Bag().add_imu("/imu", TRUTH.time, ZERO, ZERO).write(tmp_path / "zeros"))
    bag = Bag()
    bag.add("/air", "sensor_msgs/Temperature", 1, 20.0, 0.0)
    with pytest.raises(InputError, match=r"no readable sensor_msgs/Imu.*/air"):
        read(bag.write(tmp_path / "air"))
