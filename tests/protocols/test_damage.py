"""What every decoder promises, whatever it is fed."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import wire

from strapdown.intake.options import InputOptions
from strapdown.protocols.detection import PROTOCOLS, detect

MOST_HELD = {"text": 210_000}


def _numbers(rng, count):
    return [rng.uniform(-9, 9) for _ in range(count)]


def _words(rng):
    return [rng.randrange(-32000, 32000) for _ in range(3)]


# Each returns frame number n, which carries n as the gyro's x.
FRAMES = {
    "witmotion": lambda n, rng, _: wire.witmotion(0x52, n, *_words(rng)),
    "xsens": lambda n, rng, _: wire.xsens((0x1020, "H", n), (0x8020, "3f", n, *_numbers(rng, 2))),
    "kvh": lambda n, rng, _: wire.kvh((n, *_numbers(rng, 2)), _numbers(rng, 3), n),
    "vectornav binary": lambda n, rng, _: wire.vectornav_binary(1, [0x21], "Q3f", n, n, *_numbers(rng, 2)),
    "vectornav ascii": lambda n, rng, _: wire.vectornav_line(
        f"VNIMU,1,2,3,4,5,6,{n},{rng.random():.6f},0,20,99"
    ),
    "mavlink 2": lambda n, rng, pilots: pilots[2].imu(n * 1000, (n, *_numbers(rng, 2))),
    "mavlink 1": lambda n, rng, pilots: pilots[1].imu(n * 1000, (n, *_numbers(rng, 2))),
}


def _frames(name, count, rng):
    pilots = {version: wire.Autopilot(version=version) for version in (1, 2)}
    return [FRAMES[name](n, rng, pilots) for n in range(count)]


def _damaged(frame, rng):
    at = rng.randrange(1, len(frame))
    flipped = frame[:at] + bytes([frame[at] ^ 1 << rng.randrange(8)]) + frame[at + 1 :]
    return rng.choice([flipped, frame[:at], frame[at:], frame[:at] + rng.randbytes(rng.randrange(1, 40))])


@pytest.mark.parametrize("name", FRAMES)
@settings(max_examples=30)
@given(seed=st.integers(0, 2**32))
def test_every_undamaged_frame_is_recovered_however_the_bytes_are_cut(name, seed):
    rng = random.Random(seed)
    frames = _frames(name, 100, rng)
    harmed = set(rng.sample(range(100), 25))
    data = b"".join(
        _damaged(frame, rng) if n in harmed else rng.randbytes(rng.choice([0] * 9 + [30])) + frame
        for n, frame in enumerate(frames)
    )
    kind = PROTOCOLS[name.split()[0]]

    readings = wire.decode(kind(), data)
    in_pieces = wire.decode(kind(), data, rng.sample(range(len(data)), len(data) // rng.choice([1, 7, 200])))

    assert set(range(100)) - harmed <= {reading.gyro[0] for reading in readings}
    assert repr(in_pieces) == repr(readings)


def test_a_cut_frame_that_passes_its_sum_by_chance_does_not_swallow_the_next():
    good = wire.witmotion(0x52, 7, 8, 9)
    cut = next(
        start
        for low in range(256)
        if sum((start := bytes([0x55, 0x52, low, 0, 0])) + good[:5]) % 256 == good[5]
    )
    readings = wire.decode(PROTOCOLS["witmotion"](), good + cut + good + good)
    assert [reading.gyro for reading in readings] == [(7, 8, 9)] * 3


def test_readings_full_of_sync_bytes_do_not_put_a_weak_check_out_of_step():
    rng = random.Random(3)
    words = [(n, *rng.choices([0x5155, 0x5255, 0x5500, 0x6155], k=3)) for n in range(3000)]
    readings = wire.decode(PROTOCOLS["witmotion"](), b"".join(wire.witmotion(0x52, *four) for four in words))
    assert [reading.gyro for reading in readings] == [four[:3] for four in words]


PIECES = [b"\x55\x52", b"\x55\x61", b"\xfa\xff\x36", b"\xff\x07\xff", b"\xfa\x05", b"$VNYMR,", b"*XX\r\n"]
PIECES += [
    b"\xfe\x81\xff\x55",
    b"\xfd\xff\x00",
    b"\n",
    b",",
    b"gx:",
    b" gy=",
    b"|gz:",
    b"1.5",
    b"-",
    b"e999",
    b"nan",
]
PIECES += [b"t,gx,gy,gz\n", b"1,2,3,4\n", b"gx:1 gy:2 gz:3\n", "²٣".encode(), b"(", b"9" * 30]


@pytest.mark.parametrize("name", PROTOCOLS)
@settings(max_examples=80)
@given(chunks=st.lists(st.binary(max_size=40) | st.sampled_from(PIECES), max_size=120))
def test_arbitrary_bytes_raise_nothing(name, chunks):
    decoder = PROTOCOLS[name]()
    readings = [reading for chunk in chunks for reading in decoder.feed(chunk)] + decoder.finish()
    assert repr(readings) == repr(wire.decode(PROTOCOLS[name](), b"".join(chunks)))


@pytest.mark.parametrize("name", PROTOCOLS)
def test_the_buffer_stays_bounded(name):
    decoder = PROTOCOLS[name](InputOptions())
    noise = random.Random(1).randbytes(1 << 16)
    for flood in [noise, b"x" * (1 << 18), *(piece * 600 for piece in PIECES)]:
        decoder.feed(flood)
        assert decoder.held <= MOST_HELD.get(name, 4200)


@pytest.mark.parametrize("name", FRAMES)
def test_each_protocol_is_detected_when_joined_midway(name):
    rng = random.Random(2)
    data = rng.randbytes(300) + b"".join(_frames(name, 12, rng))[5:]
    assert detect(data) is PROTOCOLS[name.split()[0]]


def test_noise_and_prose_are_no_protocol(root):
    assert detect((root / "LICENSE").read_bytes()) is None
    assert not any(detect(random.Random(seed).randbytes(1 << 14)) for seed in range(20))
