"""Packets that a network loses, repeats, reorders and cuts. Arrivals are given, so nothing here is timed."""

import random

import numpy as np
import pytest
from support import wire

from strapdown import Samples
from strapdown._support.report import Report
from strapdown.intake.options import InputOptions
from strapdown.protocols.detection import named
from strapdown.protocols.native_frames import encode_samples
from strapdown.protocols.packets import Packets
from strapdown.protocols.reorder import WAIT_S

COLUMNS = "t,gx,gy,gz,ax,ay,az"
STEP_S = 0.01


def line(n, stamp=None):
    """Return a row that has n in its first and last readings, so that halves of two do not match."""
    return f"{1000 + 10 * n if stamp is None else stamp},{n},0.125,0.25,0.5,-9.75,{n}.5".encode()


def native(numbers, first=0, **aids):
    n = np.array(numbers, float)
    return encode_samples(Samples(np.arange(len(n)) / 100, np.outer(n, (1, 0, 0)), **aids), first)


def mavlink(numbers, system=1):
    pilot = wire.Autopilot(system)
    return [pilot.imu(10_000 * (row + 1), (n, 0, 0)) for row, n in enumerate(numbers)]


SENDERS = {
    "text": lambda numbers: [line(n, 1000 + 10 * row) + b"\r\n" for row, n in enumerate(numbers)],
    "text unended": lambda numbers: [line(n, 1000 + 10 * row) for row, n in enumerate(numbers)],
    "strapdown": lambda numbers: native(numbers, first=65_400),
    "mavlink": mavlink,
    "kvh": lambda numbers: [wire.kvh((n, 0, 0), (0, 0, 1), row) for row, n in enumerate(numbers)],
    "xsens": lambda numbers: [
        wire.xsens((0x1020, "H", row), (0x1060, "I", 100 * row), (0x8020, "3f", n, 0, 0))
        for row, n in enumerate(numbers)
    ],
    "vectornav": lambda numbers: [
        wire.vectornav_binary(1, [0x21], "Q3f", 10**7 * row, n, 0, 0) for row, n in enumerate(numbers)
    ],
}


def receiver(name, columns=COLUMNS):
    report, protocol = Report(), name.split()[0]
    options = InputOptions(columns=columns if protocol == "text" else None)
    return Packets(named(protocol)(options, report)), report


def received(name, packets, columns=COLUMNS):
    order, report = receiver(name, columns)
    readings = [one for at, packet in enumerate(packets) for one in order.feed(packet, at * STEP_S)]
    return readings + order.finish(), report


def numbers_of(readings):
    return [round(reading.gyro[0]) for reading in readings]


def after_gaps(readings):
    return [round(reading.gyro[0]) for reading in readings if reading.missed or reading.flags]


def faults(report):
    return {name.replace("frames", "samples"): count for name, count in (+report.counts).items()}


@pytest.mark.parametrize("name", SENDERS)
def test_each_fault_is_mended_or_marked_and_counted(name):
    order = list(range(400))
    for at in (3, 50, 135, 255):  # across the wraps of the numbers, too
        order[at : at + 4] = [at + 1, at + 2, at + 3, at]
    order.insert(order.index(90), order.pop(70))  # too late
    for n in (7, 100, 200, 201, 202):
        order.remove(n)
    for n, later in ((30, 1), (102, 1), (300, 8)):
        order.insert(order.index(n) + later, n)
    packets = SENDERS[name](range(400))
    readings, report = received(name, [packets[n] for n in order])
    assert numbers_of(readings) == [n for n in range(400) if n not in (7, 70, 100, 200, 201, 202)]
    assert after_gaps(readings) == [8, 71, 101, 203]
    expected = {"lost samples": 6, "reordered packets": 4, "late packets": 1, "duplicate packets": 3}
    assert faults(report) == expected


@pytest.mark.parametrize("name", SENDERS)
@pytest.mark.parametrize("seed", range(3))
def test_packets_of_several_samples_on_a_bad_network(name, seed):
    rng, messages = random.Random(seed), SENDERS[name](range(900))
    glue = b"\n" if name == "text unended" else b""
    kept = [at for at in range(0, 900, 3) if rng.random() > 0.1 or at in (0, 897)]
    copies = [at for at in kept if rng.random() < 0.05]
    order = sorted(kept + copies, key=lambda at: at + rng.uniform(0, 12) * (at > 9))
    readings, report = received(name, [glue.join(messages[at : at + 3]) for at in order])
    assert numbers_of(readings) == [at + row for at in kept for row in range(3)]
    assert faults(report)["lost samples"] == 900 - 3 * len(kept)
    assert faults(report)["duplicate packets"] == len(copies)


@pytest.mark.parametrize("name", ["text", "text unended", "strapdown", "mavlink"])
def test_only_a_packet_after_a_hole_waits_and_not_for_long(name):
    (order, _), packets = receiver(name), SENDERS[name](range(60))
    given = [numbers_of(order.feed(packet, n * STEP_S)) for n, packet in enumerate(packets[:50])]
    assert given[30:] == [[n] for n in range(30, 50)]
    assert order.feed(packets[51], 0.5) == order.due(0.5 + 0.9 * WAIT_S) == []
    assert numbers_of(order.due(0.5 + 1.1 * WAIT_S)) == [51]


@pytest.mark.parametrize("name", ["text", "text unended", "strapdown", "mavlink", "xsens"])
@pytest.mark.parametrize("before", [40, 300, 450])
def test_a_sender_that_restarts_loses_nothing(name, before):
    packets = SENDERS[name](range(before)) + SENDERS[name](range(1000, 1500))
    readings, report = received(name, packets)
    assert numbers_of(readings) == [*range(before), *range(1000, 1500)]
    assert name == "mavlink" or not faults(report)  # whose numbers cannot tell a restart from a loss


def test_each_mavlink_sender_has_an_order_of_its_own():
    ours, camera = mavlink(range(100)), wire.Autopilot(system=7)
    camera.system_time(0, 0)  # so that their numbers differ
    ours[40], ours[41] = ours[41], ours[40]
    packets = [one for n, frame in enumerate(ours) for one in (frame, camera.system_time(n, n))]
    readings, report = received("mavlink", packets)
    assert (numbers_of(readings), faults(report)) == (list(range(100)), {"reordered packets": 1})


def test_an_aiding_frame_stays_with_its_sample():
    frames = [
        b"\xc7\x5d" + frame
        for pair in native(range(50), speed=np.arange(50.0))
        for frame in pair.split(b"\xc7\x5d")[1:]
    ]
    assert len(frames) == 100
    frames[61], frames[62] = frames[62], frames[61]
    readings, _ = received("strapdown", frames)
    assert [reading.aids["speed"] for reading in readings] == numbers_of(readings) == list(range(50))


STAMPS = {
    "jittered": lambda n, rng: 1000 + 20 * n + rng.randint(-6, 6),
    "sometimes late": lambda n, rng: 1000 + 10 * n + 8 * (n % 17 == 5),
    "833 Hz in ms": lambda n, rng: int(1.2 * n),
    "2 kHz in ms": lambda n, rng: n // 2,
    "bursts": lambda n, rng: f"{n // 4 * 0.04 + n % 4 * 1e-4:.4f}",
    "16 bits": lambda n, rng: (64_000 + 10 * n) % 65_536,
    "one wild": lambda n, rng: 1000 + 10 * n + 10**6 * (n == 200),
}


@pytest.mark.parametrize("clock", STAMPS)
def test_an_uneven_clock_is_no_loss(clock):
    rng = random.Random(0)
    readings, report = received("text", [line(n, STAMPS[clock](n, rng)) for n in range(600)])
    assert sorted(numbers_of(readings)) == list(range(600))
    assert report.counts["lost samples"] == (clock == "one wild")  # which is missing from its place
    assert clock == "one wild" or (numbers_of(readings), after_gaps(readings)) == (list(range(600)), [])


def test_rows_with_no_stamp_are_taken_as_they_come_and_that_is_said():
    readings, report = received("text", [b"0,0,0,0,0,9.8"] * 30, COLUMNS[2:])
    assert (len(readings), faults(report)) == (30, {})
    assert any("a lost one goes unseen" in doubt for doubt in report.doubts())


@pytest.mark.parametrize(
    "pack",
    [
        lambda n: [line(n) + b"#"],
        lambda n: [line(n) + b",\r\n"],
        lambda n: [line(n), b"\r\n"],
        lambda n: [b"\n" + line(n)],
        lambda n: [line(n) + b"\n" * (n % 2)],
        lambda n: [line(n) + b"\n" * (n < 30)],
    ],
    ids=["hash", "comma", "end apart", "end first", "by turns", "ends cease"],
)
def test_however_lines_are_ended(pack):
    readings, report = received("text", [packet for n in range(60) for packet in pack(n)])
    assert [reading.accel[2] for reading in readings] == [n + 0.5 for n in range(60)]
    assert not faults(report)


def cut(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


@pytest.mark.parametrize("size", [7, 18, 37, 64, 500])
def test_lines_that_a_bridge_has_cut_are_joined(size):
    readings, _ = received("text", cut(b"".join(SENDERS["text"](range(300))), size))
    inner = range(3, 299)  # no steps bear out the first few, or the last
    assert [n for n in numbers_of(readings) if n in inner] == list(inner)


@pytest.mark.parametrize("size", [18, 37, 38, 74, 200])
@pytest.mark.parametrize("stamped", [True, False])
def test_halves_of_two_lines_are_never_joined(size, stamped):
    rng = random.Random(size)
    packets = cut(b"".join(line(n) + b"\r\n" for n in range(100, 890)), size)  # each is 37 bytes long
    order = sorted(
        (at for at in range(len(packets)) if rng.random() > 0.05 or at < 20),
        key=lambda at: at + 1.5 * (rng.random() < 0.05 and at > 20),
    )
    readings, report = received(
        "text", [packets[at] for at in order], COLUMNS if stamped else "-" + COLUMNS[1:]
    )
    for reading, n in zip(readings, numbers_of(readings), strict=True):
        assert (reading.gyro, reading.accel) == ([n, 0.125, 0.25], [0.5, -9.75, n + 0.5])
        assert reading.time in (None, 1000 + 10 * n)
    if stamped:
        assert len(readings) > 250
    elif size % 37:
        assert "send whole lines, or a time column" in report.warnings[0]


def test_frames_that_a_bridge_has_cut_are_joined_or_lost():
    packets = cut(b"".join(native(range(300))), 100)
    assert numbers_of(received("strapdown", packets)[0]) == list(range(300))
    del packets[40]  # bytes 4000 to 4099, of frames that are 36 long
    readings, _ = received("strapdown", packets)
    assert numbers_of(readings) == [n for n in range(300) if n not in (111, 112, 113)]
