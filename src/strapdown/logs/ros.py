"""ROS 1 and ROS 2 bags, through rosbags. Axes and units are those of REP 103 and REP 145."""

import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strapdown._support.arrays import Floats
from strapdown._support.report import Report, printable
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Claim, Claims, Readings, Sense
from strapdown.logs import bags
from strapdown.logs.vehicle import Series, choose_imu, needing, place, readings_of

_GYRO, _ACCEL, _ORIENTATION = slice(0, 3), slice(3, 6), slice(6, 10)
_NED = re.compile(r"[_/](ned|frd)$", re.IGNORECASE)
_GNSS_VELOCITY = r"(gps|gnss|fix|navsat).*vel"
_OTHER_CLOCK_NS = 1e9


def _xyz(vector: Any, covariance: Any = (0,)) -> tuple[float, ...]:
    """Return a vector, or NaN if its covariance starts with the −1 that says there is none."""
    return (np.nan,) * 3 if covariance[0] == -1 else (vector.x, vector.y, vector.z)


def _imu_row(imu: Any) -> tuple[float, ...]:
    return (
        *_xyz(imu.angular_velocity, imu.angular_velocity_covariance),
        *_xyz(imu.linear_acceleration, imu.linear_acceleration_covariance),
        imu.orientation.w,
        *_xyz(imu.orientation, imu.orientation_covariance),
    )


# For each type of message: its role, what the topic's name must hold, and its numbers.
_KINDS: dict[str, tuple[str, str, Callable[[Any], tuple[float, ...]]]] = {
    "sensor_msgs/msg/Imu": ("imu", "", _imu_row),
    "sensor_msgs/msg/MagneticField": ("mag", "", lambda m: _xyz(m.magnetic_field)),
    "geometry_msgs/msg/Vector3Stamped": ("mag", r"(^|[/_])mag", lambda m: _xyz(m.vector)),
    "geometry_msgs/msg/TwistStamped": ("velocity", _GNSS_VELOCITY, lambda m: _xyz(m.twist.linear)),
    "geometry_msgs/msg/TwistWithCovarianceStamped": (
        "velocity",
        _GNSS_VELOCITY,
        lambda m: _xyz(m.twist.twist.linear, m.twist.covariance),
    ),
    "sensor_msgs/msg/NavSatFix": ("fix", "", lambda m: (m.latitude if m.status.status >= 0 else np.nan,)),
}


@dataclass
class _Topic:
    name: str
    role: str
    frame: str
    stamps: "array[int]" = field(default_factory=lambda: array("q"))
    received: "array[int]" = field(default_factory=lambda: array("q"))
    numbers: "array[float]" = field(default_factory=lambda: array("d"))

    @cached_property
    def rows(self) -> Floats:
        return np.array(self.numbers).reshape(len(self.stamps), -1)

    def holds(self, part: slice = slice(None)) -> bool:
        """Return whether these columns are ever filled in: drivers leave what they lack at zero."""
        return bool(np.nan_to_num(self.rows[:, part]).any())

    @cached_property
    def stamped(self) -> bool:
        """Whether the headers carry a clock that runs."""
        return bool(np.count_nonzero(np.diff(self.stamps) > 0) >= max(1, len(self.stamps) // 100))

    @cached_property
    def delay(self) -> int:
        """By how many ns the recorder's clock is usually ahead of the headers'."""
        return int(np.median(np.subtract(self.received, self.stamps))) if self.stamped else 0

    def ticks(self, imu: "_Topic") -> NDArray[np.int64]:
        """Return the times in ns on the IMU's clock, by way of the recorder's if this topic has another."""
        if self.stamped and imu.stamped and abs(self.delay - imu.delay) < _OTHER_CLOCK_NS:
            return np.array(self.stamps)
        return np.asarray(np.array(self.received) - imu.delay)


def recognises(path: Path, head: bytes) -> bool:
    """Return whether this is a ROS 1 bag, a ROS 2 bag's folder, or a .db3 or MCAP file on its own."""
    return bags.is_bag(path, head)


def read(path: Path, options: InputOptions, report: Report) -> Iterator[Readings]:
    """Yield the fullest `sensor_msgs/Imu` topic, or the one that `options.imu` names."""
    report.format = "ROS bag"
    topics = _gather(path, report)
    imu = _choose(topics, options.imu, report)
    ned = bool(_NED.search(imu.frame))
    usual = "as ROS lays down"  # but many drivers send g or deg/s, so the data may overrule it
    claims = Claims(
        basis=f"{usual} for the frame '{printable(imu.frame, 40)}'",
        gyro_unit=Claim("rad/s", usual, firm=False),
        accel_unit=Claim("m/s^2", usual, firm=False),
        time_unit="ns",
        stamped="on arrival",
        axes="FRD" if ned else "RDF" if "optical" in imu.frame else "FLU",
        sense=Sense("ned" if ned else "enu"),
        doubtful=True,
        settings=place(np.concatenate([[], *(t.rows[:, 0] for t in topics if t.role == "fix")]), 0, report),
    )
    if not imu.stamped:
        report.warn("the headers carry no time, so the times of recording are used, with their jitter")
    block = {"time": imu.ticks(imu), "gyro": imu.rows[:, _GYRO]}
    yield readings_of(block, _others(imu, topics, report), claims, options, report)


@cache
def _deserialiser(ros1: bool) -> Callable[[bytes, str], Any]:
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    return store.deserialize_ros1 if ros1 else store.deserialize_cdr


def _gather(path: Path, report: Report) -> list[_Topic]:
    """Return the numbers of every topic that may be of use."""
    with needing("rosbags", "a ROS bag"):
        from rosbags.serde import SerdeError
    names: dict[str, None] = {}
    topics: dict[tuple[str, str], _Topic] = {}

    def wanted(name: str, kind: str) -> bool:
        names[name] = None
        return kind in _KINDS and re.search(_KINDS[kind][1], name, re.IGNORECASE) is not None

    for name, kind, received, data, ros1 in bags.messages(path, wanted, report):
        try:
            message = _deserialiser(ros1)(data, kind)
        except (SerdeError, AssertionError, ValueError):
            report.counts["damaged messages"] += 1
            continue
        role, _, row = _KINDS[kind]
        if (topic := topics.get((name, kind))) is None:
            topic = topics[name, kind] = _Topic(name, role, message.header.frame_id)
        topic.stamps.append(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)
        topic.received.append(received % 2**63)
        topic.numbers.extend(row(message))
        report.format = "ROS 1 bag" if ros1 else "ROS 2 bag"
    if not any(topic.role == "imu" for topic in topics.values()):
        listed = printable(", ".join(names), 200) or "none"
        raise InputError(f"this bag holds no readable sensor_msgs/Imu messages; its topics: {listed}")
    return list(topics.values())


def _choose(topics: list[_Topic], wanted: str | None, report: Report) -> _Topic:
    every = [topic for topic in topics if topic.role == "imu"]
    imus = [topic for topic in every if topic.holds(_GYRO)]
    imus = imus or [t for t in every if t.holds(_ACCEL) and np.isfinite(t.rows[:, _GYRO]).any()]  # simulated
    if not imus:
        names = printable(", ".join(topic.name for topic in every), 120)
        raise InputError(
            f"the gyro readings of {names} are all zero or "
            "marked absent; have the driver publish angular_velocity"
        )
    most = max(len(topic.stamps) for topic in imus)
    imus.sort(key=lambda t: (not t.holds(_ACCEL), round(most / len(t.stamps)), not _oriented(t), t.name))
    numbers = {str(number): topic.name for number, topic in enumerate(imus)}
    name = choose_imu({topic.name: len(topic.stamps) for topic in imus}, wanted, report, numbers)
    return next(topic for topic in imus if topic.name == name)


def _oriented(imu: _Topic) -> bool:
    """Return whether the orientation is more than a constant that the driver fills in."""
    rows = imu.rows[:, _ORIENTATION]
    rows = rows[np.isfinite(rows).all(axis=1)]
    return bool((rows != rows[:1]).any())


def _others(imu: _Topic, topics: list[_Topic], report: Report) -> dict[str, Series | None]:
    time = imu.ticks(imu)

    def nearest(what: str, candidates: list[_Topic], part: slice = slice(None)) -> Series | None:
        """Return the stream whose name is most like the IMU's."""
        if not (candidates := [topic for topic in candidates if topic.holds(part)]):
            return None
        topic = max(candidates, key=lambda topic: SequenceMatcher(None, topic.name, imu.name).ratio())
        report.note(f"{what} from {printable(topic.name, 60)}")
        return Series(topic.ticks(imu), topic.rows[:, part])

    def playing(role: str) -> list[_Topic]:
        return [topic for topic in topics if topic.role == role]

    accel = Series(time, imu.rows[:, _ACCEL]) if imu.holds(_ACCEL) else None
    if accel is None:  # depth cameras give the accelerometer a topic of its own
        accel = nearest("accelerometer", [t for t in playing("imu") if not t.holds(_GYRO)], _ACCEL)
    mag = nearest("magnetometer", playing("mag"))
    enu = nearest("velocity (east, north, up)", playing("velocity"))
    return {
        "accel": accel,
        "mag": mag and mag.nonzero(),
        "velocity": enu and Series(enu.time, enu.values[:, (1, 0, 2)] * (1, 1, -1)),
        "quaternion": Series(time, imu.rows[:, _ORIENTATION]) if _oriented(imu) else None,
    }
