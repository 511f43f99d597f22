"""Bytes from real devices, read as logs."""

import random

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import wire

import strapdown
from strapdown import InputError, Status
from strapdown.logs import capture
from strapdown.protocols.detection import PROTOCOLS, detect

pytestmark = pytest.mark.filterwarnings("ignore::strapdown.InputWarning")

G = 9.80665
XSENS = [f"xsens_{precision}.bin" for precision in ("float32", "fp1220", "fp1632", "float64")]
OTHERS = ["xsens_quat_mag.bin", "vectornav_mixed.bin", "vectornav_ymr_moving.txt"]
OTHERS += ["kvh1750_frames.bin", "witmotion_0x61.bin"]


@pytest.fixture
def read(data):
    return lambda name, **keywords: strapdown.read(data / "captures" / name, **keywords)


@pytest.mark.parametrize("name", XSENS + OTHERS)
def test_a_capture_is_detected_and_decodes_alike_however_it_is_cut(data, name):
    raw = (data / "captures" / name).read_bytes()
    kind = detect(raw)
    assert kind is next(decoder for key, decoder in PROTOCOLS.items() if name.startswith(key))
    whole = repr(wire.decode(kind(), raw))
    assert repr(wire.decode(kind(), raw, range(min(len(raw), 25_000)))) == whole
    assert repr(wire.decode(kind(), raw, random.Random(0).sample(range(len(raw)), 40))) == whole


@pytest.mark.parametrize("name", XSENS)
def test_xsens_in_each_precision(read, name):
    samples = read(name, axes="FRD")
    assert len(samples) == 96
    assert_allclose(np.diff(samples.time), 0.01, atol=1e-9)  # the packets that step back are no samples
    assert_allclose(samples.accel.mean(axis=0), (0.03, -9.65, -1.635), atol=0.03)
    assert not samples.flags.any()


def test_xsens_first_sample(read):
    samples = read("xsens_float32.bin", axes="FRD")
    assert_allclose(samples.accel[0], (-0.0173742, -7.2557449, -1.2095525), atol=1e-7)
    assert_allclose(samples.gyro[0], (-0.0029657, 0.0022035, 0.0017226), atol=1e-7)


@pytest.mark.parametrize("name", [*XSENS, "vectornav_mixed.bin", "witmotion_0x61.bin"])
def test_the_devices_own_attitude_agrees_with_its_accelerometer(read, name):
    samples = read(name, rate=100)
    assert_allclose(samples.reference.dcm[-1] @ samples.accel[-1], (0, 0, -G), atol=0.15)


def test_xsens_without_a_gyro_is_refused(read):
    with pytest.raises(InputError, match="no gyro"):
        read("xsens_quat_mag.bin")


def test_vectornav_keeps_to_the_binary_imu_frames_and_takes_each_ones_attitude(read):
    samples = read("vectornav_mixed.bin")
    assert len(samples) == samples.reference.known.sum() == 27
    assert_allclose(samples.gyro[0], (-0.00036588, 0.00035773, -0.00084108), atol=1e-8)
    assert_allclose(samples.time[0], 340353.403756, atol=1e-9)


def test_vectornav_gyro_integrates_to_its_last_attitude(read):
    samples = read("vectornav_ymr_moving.txt", rate=200)
    end = strapdown.estimate(samples, gyro_only=True, initial_deg=(170.786, -5.153, 9.880))[-1]
    assert len(samples) == 975
    assert_allclose((end.heading_deg, end.elevation_deg, end.bank_deg), (185.692, 0.873, -0.116), atol=0.3)
    assert_allclose(samples.reference[-1].heading_deg, 185.692)


def test_a_capture_with_no_clock_needs_a_rate(read):
    with pytest.raises(InputError, match="--rate"):
        read("vectornav_ymr_moving.txt")


def test_kvh_heeds_the_status_and_the_crc(read):
    samples = read("kvh1750_frames.bin", rate=1000, axes="FRD")
    assert (len(samples), samples.gyro_kind) == (2, "increment")
    assert np.isnan(samples.gyro[0]).all()
    assert_allclose(samples.gyro[1], (-9.71993e-8, 8.92009e-9, 1.25219e-9), rtol=1e-5)
    assert samples.flags[1] == Status.GAP


def test_witmotion_long_frames(read):
    samples = read("witmotion_0x61.bin", rate=10, axes="FRD")
    assert len(samples) == 4
    assert_allclose(samples.accel[0] / G, (-0.0088, 0, 1.0020), atol=1e-4)


def test_replay_reads_a_capture(cli, data):
    outcome = cli("replay", data / "captures" / "xsens_float32.bin", "-o", "-")
    assert (outcome.status, len(outcome.out.splitlines())) == (0, 97)
    assert "Xsens" in outcome.err


def test_text_is_no_capture(tmp_path):
    assert not capture.recognises(tmp_path, b"gx:1 gy:2 gz:3\n" * 5)
    assert not capture.recognises(tmp_path, b"gx,gy,gz\n" + b"1,2,3\n" * 100)
    assert not capture.recognises(tmp_path, b"1,2,3\n" * 100)
