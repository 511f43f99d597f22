"""The search for a baud, and what is sent while it goes on."""

import os
import struct
import time

import numpy as np
import pytest
import serial
from pymavlink.dialects.v20 import ardupilotmega
from serial.tools import list_ports, list_ports_common
from support import wire
from support.devices import Board, playing

from strapdown import DeviceError, InputError, stream
from strapdown.intake.options import InputOptions
from strapdown.link.reader import Chunk
from strapdown.link.search import Search

pytestmark = pytest.mark.filterwarnings("ignore::strapdown.InputWarning")
NOISE = np.random.default_rng(0).bytes(300)
BANNER = "time (ms),gx (°/s),gy (°/s),gz (°/s),ax (g),ay (g),az (g)\r\n".encode()


@pytest.mark.parametrize("size", [1, 8, 100])
@pytest.mark.parametrize(("later", "baud"), [(BANNER, 115200), (NOISE[:40], 9600)])
def test_the_baud_moves_on_only_if_noise_goes_on_after_a_boot_roms(later, baud, size):
    search = Search("port", None, InputOptions())
    search.look([Chunk(NOISE, 0.1)], 0.1)
    for step, start in enumerate(range(0, len(later), size)):
        search.look([Chunk(later[start : start + size], 1.1 + 0.005 * step)], 1.1 + 0.03 * step)
    assert search.baud == baud


@pytest.fixture(params=[ValueError, serial.SerialException])
def slow_adapter(request, monkeypatch):
    """A UART that ends at 115200, with a WitMotion at 57600 on it. The second error is that of Windows."""
    frames = [b"\x55" + struct.pack("<B4h", kind, 1, 2, z, 0) for kind, z in ((0x51, 2048), (0x52, 0))]
    sample = b"".join(frame + bytes([sum(frame) & 255]) for frame in frames)

    class Adapter(serial.SerialBase):
        in_waiting = 0

        def open(self):
            self._reconfigure_port()
            self.is_open = True

        def _reconfigure_port(self):
            if self._baudrate > 115200:
                raise request.param("Cannot configure port, something went wrong.")

        def read(self, size=1):
            time.sleep(0.01)
            return sample if self._baudrate == 57600 else b"\x80\xf8\x00" * 7

    monkeypatch.setattr(serial, "serial_for_url", lambda name, baud, **_: Adapter(baudrate=baud))
    monkeypatch.setattr("strapdown.link.search._FIRST_DWELL_S", 0.1)


@pytest.mark.parametrize("first", [115200, 921600])
def test_the_search_passes_over_a_baud_that_the_adapter_lacks(slow_adapter, monkeypatch, first):
    monkeypatch.setattr("strapdown.protocols.witmotion.WitMotionDecoder.bauds", (first,))
    blocks = stream("COM1", protocol="witmotion", rate=100)
    assert abs(next(blocks).elevation_deg[0]) < 1
    blocks.close()


def test_a_baud_that_was_asked_for_and_is_lacking_is_named(slow_adapter):
    with pytest.raises(InputError, match="at 921600 baud"):
        stream("COM1", baud=921600)


@pytest.mark.parametrize("known_by", ["flag", "usb"])
def test_a_px4_that_waits_for_a_heartbeat_gets_one_that_is_no_ground_stations(
    monkeypatch, known_by, tmp_path
):
    heard = []

    def px4(_):
        heard.extend(ardupilotmega.MAVLink(None).parse_buffer(board.receive()))
        pilot = wire.Autopilot()
        board.send(b"".join(pilot.raw_imu(10_000 * i, 0, 0, -1000, 0, 0, 0, 0, 0, 0) for i in range(1, 201)))

    with Board(tmp_path / "ttyACM0") as board, playing(px4):
        usb = list_ports_common.ListPortInfo(os.path.realpath(board.port))
        usb.product = "PX4 FMU v5.x" if known_by == "usb" else "FT232R"
        monkeypatch.setattr(list_ports, "comports", lambda: [usb])
        flags = {"protocol": "mavlink"} if known_by == "flag" else {}
        assert sum(map(len, stream(board.port, duration_s=0.5, **flags))) > 190
    assert heard[0].get_type() == "HEARTBEAT"
    assert heard[0].type != ardupilotmega.MAV_TYPE_GCS
    assert heard[0].get_srcSystem() != 255


def test_an_unknown_device_is_sent_nothing():
    with Board() as board:
        with pytest.raises(DeviceError, match="--protocol mavlink"):
            next(stream(board.port, wait_s=0.6))
        assert not board.has_mail()
