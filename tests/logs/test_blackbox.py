"""Blackbox logs, as the format's description builds them, and a real one."""

import numpy as np
import pytest
from support.tables import FLU, G, assert_is, load, swaying

from strapdown import estimate

M = swaying(4.0, 200.0)
FIELDS = ["loopIteration", "time", *(f"{name}[{i}]" for name in ("gyroADC", "accSmooth") for i in range(3))]


def unsigned(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + unsigned(value >> 7)


def signed(values):
    return b"".join(unsigned(value << 1 ^ value >> 31) for value in values)


def flight(rows=None, per_dps=1, more="", end=b"E\xffEnd of log\0"):
    """Return the header and the frames: a whole one, and then seven of differences."""
    head = f"""Product:Blackbox flight data recorder by Nicholas Sherlock
Data version:2
Field I name:{",".join(FIELDS)}
Field I signed:0,0,1,1,1,1,1,1
Field I predictor:0,0,0,0,0,0,0,0
Field I encoding:1,1,0,0,0,0,0,0
Field P predictor:6,1,1,1,1,1,1,1
Field P encoding:9,0,0,0,0,0,0,0
Firmware type:Cleanflight
Firmware revision:INAV 7.1.0
Craft name:Möwe
I interval:8
P interval:1/1
gyro_scale:0x3f800000
acc_1G:4096{more}"""
    counts = np.column_stack([M.time * 1e6, np.degrees(M.gyro @ FLU) * per_dps, M.accel @ FLU * 4096 / G])
    counts = np.rint(counts).astype(int)[:rows]
    frames = [
        b"P" + signed((row - counts[n - 1]).tolist())
        if n % 8
        else b"I" + unsigned(n) + unsigned(int(row[0])) + signed(row[1:].tolist())
        for n, row in enumerate(counts)
    ]
    return ["".join(f"H {line}\n" for line in head.splitlines()).encode(), *frames, end]


def loaded(tmp_path, parts, **options):
    (tmp_path / "LOG.TXT").write_bytes(b"".join(parts))
    return load(tmp_path / "LOG.TXT", **options)


@pytest.mark.parametrize("end", [b"E\xffEnd of log\0", b"", b"\xff" * 999])
def test_a_flight_however_it_ends(tmp_path, end):
    samples, report = loaded(tmp_path, flight(end=end))
    assert_is(samples, M, atol=0.009)
    assert (report.format, report.warnings, +report.counts) == ("INAV blackbox log", [], {})


def test_high_resolution(tmp_path):
    assert_is(loaded(tmp_path, flight(per_dps=10, more="\nblackbox_high_resolution:1"))[0], M, atol=0.0013)


def test_the_longest_flight_is_taken_unless_another_is_named(tmp_path):
    parts = [b"\xff\xff", *flight(40), *flight(), *flight(80)]
    assert [len(loaded(tmp_path, parts, imu=imu)[0]) for imu in (None, "1", "3")] == [800, 40, 80]


@pytest.mark.parametrize("damage", [b"", b"P\x07", b"\x99\x03E\xffIP", b"E\x0e\x81\x01\x49"])
def test_differences_from_a_lost_frame_are_not_believed(tmp_path, damage):
    parts = flight()
    parts[300] = damage
    samples, report = loaded(tmp_path, parts)
    assert 780 < len(samples) < 800
    assert samples.gyro == pytest.approx(M.gyro[np.rint(samples.time * 200).astype(int)], abs=0.009)
    assert report.counts["damaged records"]


def test_a_real_flight(data):
    samples, _ = load(data / "logs/betaflight/LOG00037.BFL")
    assert len(samples) == 16_774  # as its source counts them
    assert np.linalg.norm(samples.accel[:50].mean(axis=0)) == pytest.approx(G, rel=0.05)
    assert np.abs(estimate(samples).bank_deg).max() < 45
    fixes = np.isfinite(samples.velocity[:, 0])
    assert 80 <= fixes.sum() <= 86  # of 86 GNSS frames, a few repeat the one before
    flown = np.trapezoid(samples.velocity[fixes, :2], samples.time[fixes], axis=0)
    assert flown == pytest.approx((14, 19), abs=2.5)  # between the first and last positions that it logs
    assert samples.settings["latitude_deg"] == pytest.approx(50.397, abs=0.001)
