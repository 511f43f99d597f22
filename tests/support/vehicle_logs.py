"""Writers of small autopilot logs and ROS bags, from a simulated flight whose truth is known."""

import struct
from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from strapdown import sim
from strapdown._support.report import Report
from strapdown.intake.options import InputOptions
from strapdown.logs import open_log
from strapdown.samples import Samples

FLU = np.array([1, -1, -1])
EPOCH_NS = 1_700_000_000 * 10**9


@cache
def flight():
    """Four seconds of tumbling at 50 Hz, from 10 s after boot."""
    motion = sim.Waypoints(
        waypoints=[
            sim.Waypoint(time_s=0, attitude_deg=(30, 5, -10)),
            sim.Waypoint(time_s=4, attitude_deg=(100, 40, 70)),
        ]
    )
    samples = sim.simulate(motion, rate_hz=50)
    return samples.replace(time=samples.time + 10)


def read(path, **options):
    report = Report()
    return Samples.concatenate(open_log(path, InputOptions(**options), report)), report


def write_ulog(path, topics, parameters=()):
    """`topics` maps "name" or "name:instance" to {"C type field": one value, or a value a row}."""

    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    types = {
        "uint64_t": "<u8",
        "uint32_t": "<u4",
        "int32_t": "<i4",
        "uint8_t": "u1",
        "float": "<f4",
        "double": "<f8",
    }
    head, body = b"ULog\x01\x12\x35\x01" + bytes(8), b""
    for name, value in dict(parameters).items():
        head += record("P", bytes([len(name) + 6]) + b"float " + name.encode() + struct.pack("<f", value))
    for number, (topic, fields) in enumerate(topics.items()):
        name, _, instance = topic.partition(":")
        head += record("F", f"{name}:{';'.join(fields)};".encode())
        body += record("A", struct.pack("<BH", int(instance or 0), number) + name.encode())
        shapes = [field.split()[0].rstrip("]").partition("[") for field in fields]
        layout = [
            (f"f{i}", types[kind], (int(size),) if size else ()) for i, (kind, _, size) in enumerate(shapes)
        ]
        rows = np.zeros(len(fields["uint64_t timestamp"]), layout)
        for index, values in enumerate(fields.values()):
            rows[f"f{index}"] = values
        body += b"".join(record("D", struct.pack("<H", number) + row.tobytes()) for row in rows)
    path.write_bytes(head + body)
    return path


def write_dataflash(path, messages):
    """`messages` is a list of (name, format, "Field,Field", columns); a column may be one value."""
    codes = {"N": "16s", "c": "h", "C": "H", "e": "i", "E": "I", "L": "i"}
    factors = {"c": 100, "C": 100, "e": 100, "E": 100, "L": 1e7}

    def described(kind, size, *texts):
        return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", kind, size, *(text.encode() for text in texts))

    head, body, kinds = described(128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns"), b"", {}
    for name, form, fields, columns in messages:
        packing = struct.Struct("<" + "".join(codes.get(code, code) for code in form))
        if name not in kinds:
            kinds[name] = len(kinds) + 1
            head += described(kinds[name], packing.size + 3, name, form, fields)
        for row in zip(*np.broadcast_arrays(*map(np.atleast_1d, columns)), strict=True):
            values = [
                value if code in "fN" else round(float(value) * factors.get(code, 1))
                for code, value in zip(form, row, strict=True)
            ]
            body += b"\xa3\x95" + bytes([kinds[name]]) + packing.pack(*values)
    path.write_bytes(head + body)
    return path


class Bag:
    """Gathers messages, and writes them in one of `KINDS`."""

    KINDS = ("ros1", "ros1-lz4", "sqlite3", "sqlite3-zstd", "mcap", "mcap-zstd")

    def __init__(self, kind="sqlite3"):
        self.kind, self.ros1, self.messages = kind, kind.startswith("ros1"), []
        self.store = get_typestore(Stores.ROS1_NOETIC if self.ros1 else Stores.ROS2_HUMBLE)

    def make(self, kind, *values, **fields):
        return self.store.types[kind.replace("/", "/msg/")](*values, **fields)

    def vector(self, values):
        return self.make("geometry_msgs/Vector3", *map(float, values))

    def add(self, topic, kind, seconds, *values, frame="imu_link", stamp_ns=None):
        received = EPOCH_NS + round(seconds * 1e9)
        stamp = self.make(
            "builtin_interfaces/Time", *divmod(received if stamp_ns is None else stamp_ns, 10**9)
        )
        header = self.make("std_msgs/Header", *[0] * self.ros1, stamp, frame)
        self.messages.append((received + 2_000_000, topic, self.make(kind, header, *values)))

    def add_imu(self, topic, time, gyro, accel, quaternion=None, *, absent=(), **header):
        covariances = [
            np.full(9, -1.0 if name in absent else 0.0) for name in ("orientation", "gyro", "accel")
        ]
        for row, seconds in enumerate(time):
            w, x, y, z = (0.0,) * 4 if quaternion is None else quaternion[row]
            parts = (
                self.make("geometry_msgs/Quaternion", x, y, z, w),
                self.vector(gyro[row]),
                self.vector(accel[row]),
            )
            values = [value for pair in zip(parts, covariances, strict=True) for value in pair]
            self.add(topic, "sensor_msgs/Imu", seconds, *values, **header)
        return self

    def add_flight(self, topic="/imu/data", **header):
        truth = flight()
        return self.add_imu(
            topic, truth.time, truth.gyro * FLU, truth.accel * FLU, truth.reference.quaternion_enu, **header
        )

    def write(self, path, zstd=None):
        if self.ros1:
            writer = rosbag1.Writer(path)
            writer.chunk_threshold = 4096
            if self.kind.endswith("lz4"):
                writer.set_compression(writer.CompressionFormat.LZ4)
        else:
            mcap = self.kind.startswith("mcap")
            plugin = rosbag2.StoragePlugin.MCAP if mcap else rosbag2.StoragePlugin.SQLITE3
            writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
            if zstd or self.kind.endswith("zstd"):
                mode = rosbag2.CompressionMode[zstd or ("STORAGE" if mcap else "FILE")]
                writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        serialise, links = self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr, {}
        with writer:
            for received, topic, message in sorted(self.messages, key=lambda entry: entry[0]):
                if topic not in links:
                    links[topic] = writer.add_connection(topic, message.__msgtype__, typestore=self.store)
                writer.write(links[topic], received, serialise(message, message.__msgtype__))
        return path
