"""`strapdown.stream`, and the search for baud and protocol."""

import random
import termios
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymavlink.dialects.v20 import ardupilotmega
from support import wire
from support.devices import HEADER, Board, playing, rows, sending

import strapdown
from strapdown import Attitudes, DeviceError, InputError, InputWarning, sim


def _until_lost(port, **keywords):
    blocks = []
    with pytest.raises(DeviceError, match="lost the device"):
        blocks.extend(strapdown.stream(port, **keywords))
    return Attitudes.concatenate(blocks)


def _take(blocks, count):
    taken = [next(blocks)]
    while sum(map(len, taken)) < count:
        taken.append(next(blocks))
    return Attitudes.concatenate(taken)


@pytest.mark.parametrize(
    "name", ["xsens_fp1632.bin", "vectornav_mixed.bin", "witmotion_0x61.bin", "kvh1750_frames.bin"]
)
@pytest.mark.filterwarnings("ignore::strapdown.InputWarning")
def test_a_capture_gives_the_same_bits_from_a_port_as_from_its_file(data, name):
    path, keywords = data / "captures" / name, {"rate": 100, "axes": "FLU"}
    with sending(path.read_bytes()) as port:
        live = _until_lost(port, **keywords)
    assert_array_equal(live.quaternion, strapdown.estimate(strapdown.read(path, **keywords)).quaternion)


def test_a_url_loses_nothing():
    samples = sim.simulate(sim.Coning(), duration_s=2, rate_hz=1000)
    with sim.VirtualImu(samples, speed=0, socket=True) as imu:
        live = _until_lost(imu.port, reconnect_s=0)
    assert_allclose(live.time, samples.time, atol=1e-9)


def test_a_board_may_be_silent_and_then_talk_before_its_one_header():
    def script(_):
        for text in (b"calibrating...\r\n", HEADER, rows(0, 101)):
            time.sleep(0.5)
            board.send(text)

    with Board() as board, playing(script), pytest.warns(InputWarning, match="axes assumed FRD"):
        live = Attitudes.concatenate(strapdown.stream(board.port, duration_s=0.5, wait_s=60, gyro_only=True))
    assert_allclose((len(live), live.heading_deg[-1]), (101, 10))


def test_a_stream_joined_within_a_line_is_read_by_its_columns():
    with sending(rows(1000, 1100)[3:]) as port, pytest.warns(InputWarning, match="inferred"):
        live = _until_lost(port, columns="t,gx,gy,gz,ax,ay,az", gyro_unit="deg/s", axes="FRD")
    assert_allclose(live.time, np.arange(1001, 1100) / 100)


def test_the_baud_is_found():
    def script(over):
        noise, cycle = random.Random(0), wire.witmotion(0x51, 0, 0, 2048) + wire.witmotion(0x52)
        while not over.wait(0.01):
            board.send(cycle if board.speed == termios.B921600 else noise.randbytes(22))

    with Board() as board, playing(script):
        blocks = strapdown.stream(board.port, rate=100, wait_s=60)
        assert_allclose(_take(blocks, 20).bank_deg, 0, atol=1e-9)
        assert board.speed == termios.B921600


def test_a_header_lost_while_the_baud_was_sought_is_explained():
    def script(over):
        while not over.wait(0.01):
            board.send(rows(0, 5) if board.speed == termios.B9600 else bytes(20))

    with Board() as board, playing(script), pytest.raises(InputError, match="--baud 9600"):
        next(strapdown.stream(board.port, wait_s=60))


def test_a_consumer_that_starts_late_loses_nothing():
    with Board() as board:
        blocks = strapdown.stream(board.port, wait_s=0.05, axes="FRD")
        board.send(HEADER + rows(0, 40_000))
        board.unplug()
        assert_allclose(_take(blocks, 40_000).time, np.arange(40_000) / 100)


def test_a_device_with_no_clock_is_timed_by_its_arrivals():
    def script(over):
        start, sent = time.monotonic(), 0
        while not over.wait(0.01):
            due = int((time.monotonic() - start) * 150)
            board.send(b"gx:0 gy:0 gz:0\n" * (due - sent))
            sent = due

    with Board() as board, playing(script):
        steps = np.diff(next(strapdown.stream(board.port, gyro_unit="deg/s", axes="FRD")).time)
    assert_allclose(np.median(steps), 1 / 150, rtol=0.1)


def test_an_autopilot_is_asked_for_its_imu():
    def script(_):
        pilot = wire.Autopilot()
        board.send(pilot.heartbeat(2, 12, 0, 0, 0) + pilot.heartbeat(2, 12, 0, 0, 0))
        request = ardupilotmega.MAVLink(None).parse_buffer(board.receive())[0]
        board.send(b"".join(pilot.imu(n * int(request.param2), (0, 0, 0)) for n in range(10)))

    with Board() as board, playing(script):
        assert_allclose(
            _take(strapdown.stream(board.port, rate=200, wait_s=60), 10).time, np.arange(10) / 200
        )


NOISE = random.Random(0).randbytes(2000)


@pytest.mark.parametrize(
    ("sent", "keywords", "said"),
    [
        (NOISE, {"baud": 9600}, "at 9600 baud, only noise: the baud is probably wrong"),
        (NOISE, {}, "no known protocol at 115200.*baud"),
        (NOISE, {"protocol": "xsens"}, "no Xsens MTData2 frames"),
        (wire.kvh((0, 0, 0), (0, 0, 1), 0), {"protocol": "xsens"}, "give --protocol kvh"),
        (b"MPU6050 not found\n", {}, "the last was 'MPU6050 not found'"),
        (rows(0, 20), {}, "--columns"),
        (wire.xsens((0x2010, "4f", 1, 0, 0, 0)) * 5, {}, "no gyro readings"),
    ],
    ids=range(7),
)
def test_a_device_that_cannot_be_read_gets_its_own_message(sent, keywords, said):
    with Board() as board:
        board.send(sent)
        with pytest.raises(InputError, match=said):
            next(strapdown.stream(board.port, wait_s=0.3, **keywords))


def test_keywords_are_checked_at_the_call():
    with pytest.raises(TypeError, match="did you mean 'duration_s'"):
        strapdown.stream("loop://", duration=1)
    with pytest.raises(InputError, match="whole log"):
        strapdown.stream("loop://", smooth=True)


def test_the_port_is_held_from_the_call_until_the_iterator_is_closed():
    with Board() as board:
        first = strapdown.stream(board.port)
        with pytest.raises(InputError, match="busy"):
            strapdown.stream(board.port)
        first.close()
        strapdown.stream(board.port).close()


def test_commands_to_a_running_stream_are_obeyed_and_recorded(tmp_path):
    with Board() as board:
        blocks = strapdown.stream(board.port, axes="FRD", record=tmp_path / "raw.csv", wait_s=60)
        board.send(HEADER + rows(0, 100))
        parts = [_take(blocks, 100)]
        for start, command in ((100, lambda: blocks.set_heading(270)), (200, blocks.tare)):
            command()
            board.send(rows(start, start + 100))
            parts.append(_take(blocks, 100))
        with pytest.raises(InputError, match="heading must be a number"):
            blocks.set_heading(np.nan)
        blocks.close()
    assert parts[1].heading_deg[0] == pytest.approx(270)
    assert parts[2].angle_to(Attitudes(0, [1, 0, 0, 0]))[0] < 1e-9
    assert isinstance(blocks.learnt, strapdown.Learnt)
    again = strapdown.estimate(strapdown.read(tmp_path / "raw.csv"))
    assert_array_equal(again.quaternion, Attitudes.concatenate(parts).quaternion)
