"""A stand-in for PX4, as its source says that it treats a simulator, around any filter."""

import contextlib
import functools
import io
import os
import select
import socket
import threading
import time
import tty

import numpy as np
from pymavlink.dialects.v20 import common
from scipy.spatial.transform import Rotation

HIL, ARMED = common.MAV_MODE_FLAG_HIL_ENABLED, common.MAV_MODE_FLAG_SAFETY_ARMED
BOOTED_S = 37.0


def free_port(kind):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class End:
    """The autopilot's end of a link, which the rig knows by `name`. It loses all until it is open."""

    def __init__(self, kind, stack):
        self.mav, self._stack, self._open = common.MAVLink(self, 1, 1), stack, None
        if kind == "serial":
            self._near, far = os.openpty()
            tty.setraw(far)
            stack.callback(os.close, self._near)
            stack.callback(os.close, far)
            self.name, self._open = os.ttyname(far), io.FileIO(self._near, "r+", closefd=False)
        elif kind == "tcp":
            self._listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            self.name = f"tcp:127.0.0.1:{self._listener.getsockname()[1]}"
        elif kind == "udpout":
            self._listener = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            self._listener.bind(("127.0.0.1", 0))
            self.name = f"udpout:127.0.0.1:{self._listener.getsockname()[1]}"
        else:
            self._type = socket.SOCK_STREAM if kind == "tcpin" else socket.SOCK_DGRAM
            self._address = "127.0.0.1", free_port(self._type)
            self.name = f"{kind}:{self._address[1]}"
        self._kind = kind

    def connect(self):
        """Return whether the link has opened just now."""
        if self._open or (
            self._kind in ("tcp", "udpout") and not select.select([self._listener], [], [], 0)[0]
        ):
            return False
        if self._kind == "tcp":
            end = self._listener.accept()[0]
        elif self._kind == "udpout":
            (end := self._listener).connect(end.recvfrom(1, socket.MSG_PEEK)[1])
        elif (end := socket.socket(socket.AF_INET, self._type)).connect_ex(self._address):
            end.close()
            return False
        if end.type == socket.SOCK_STREAM:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._open = self._stack.enter_context(end)
        return True

    def write(self, data):
        if self._open:
            with contextlib.suppress(OSError):
                os.write(self._open.fileno(), data)

    def read(self, timeout_s):
        with contextlib.suppress(OSError):
            if select.select([self._open] * bool(self._open), [], [], timeout_s)[0]:
                return self.mav.parse_buffer(os.read(self._open.fileno(), 65536)) or []
        return []


class Autopilot:
    """With `telemetry` it is SITL: no HIL flag, the simulator's clock, lock-step, and attitudes on that link.

    It has no attitude until it has had a barometer that is not stuck, a fix and `starts_s` of samples.
    """

    def __init__(self, make, kind, *, telemetry=None, mode=HIL, starts_s=0.5, quaternions=True):
        self.update, self.mode, self.starts_s, self.quaternions = make(), mode, starts_s, quaternions
        self._stack, self._stop = contextlib.ExitStack(), threading.Event()
        self.sensors = End(kind, self._stack)
        self.reports = End(telemetry, self._stack) if telemetry else self.sensors
        self.sitl, self.received, self.asked = bool(telemetry), [], {}
        self._first_s, self._pressures, self._fixes, self._count = None, set(), 0, 0
        self._booted = time.perf_counter() - BOOTED_S

    def __enter__(self):
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._stack.close()

    def of_type(self, name):
        return [message for message in self.received if message.get_type() == name]

    def _serve(self):
        beat = functools.partial(
            common.MAVLink.heartbeat_send, type=2, autopilot=12, custom_mode=0, system_status=3
        )
        last_beat = 0.0
        while not self._stop.is_set():
            if self.sitl:
                self.reports.connect()
            if self.sensors.connect() and self.sitl:
                beat(self.sensors.mav, base_mode=0)
                self.sensors.mav.command_long_send(0, 0, 511, 0, 115, 5e3, 0, 0, 0, 0, 0)
            if time.perf_counter() > last_beat + 0.05:
                last_beat = time.perf_counter()
                beat(self.reports.mav, base_mode=self.mode * (not self.sitl))
            for message in self.sensors.read(0.01) + (self.reports.read(0) if self.sitl else []):
                self._take(message)

    def _take(self, message):
        self.received.append(message)
        if (kind := message.get_type()) == "COMMAND_LONG":
            self.asked[int(message.param1)] = message.param2
        self._fixes += kind == "HIL_GPS" and message.fix_type >= 3
        if kind == "HIL_SENSOR":
            self._step(message)

    def _step(self, imu):
        now_s, self._count = imu.time_usec / 1e6, self._count + 1
        if self._first_s is None:
            self._first_s = now_s
            self.reports.mav.statustext_send(6, b"EKF waits for its sensors")
        if imu.fields_updated & 0b1101000000000 == 0b1101000000000 and len(self._pressures) < 9:
            self._pressures.add(imu.abs_pressure)
        gyro, accel, mag = (
            np.array([getattr(imu, x + name) for x in "xyz"]) for name in ("gyro", "acc", "mag")
        )
        quaternion = self.update(now_s, gyro, accel, 100 * mag)
        ready = self._fixes and len(self._pressures) == 9 and now_s >= self._first_s + self.starts_s
        if ready and self._count % 3 == 0:
            stamp_ms = imu.time_usec // 1000 if self.sitl else int(1e3 * (time.perf_counter() - self._booted))
            if self.quaternions and self.asked.get(31):
                self.reports.mav.attitude_quaternion_send(stamp_ms, *quaternion, *gyro)
            elif not self.quaternions and self.asked.get(30):
                angles = Rotation.from_quat(quaternion, scalar_first=True).as_euler("ZYX")[::-1]
                self.reports.mav.attitude_send(stamp_ms, *angles, *gyro)
        if self.sitl and self._count > 20:
            self.sensors.mav.hil_actuator_controls_send(imu.time_usec, [0] * 16, 1, 1)
