"""A conversation in the project's protocol with whatever is on a serial port."""

import contextlib
import itertools
import struct
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from strapdown.errors import DeviceError, InputError
from strapdown.estimator.settings import Settings
from strapdown.link.ports import PORT_ERRORS, can_return, open_port, read_within, set_baud
from strapdown.protocols.native import NativeFraming
from strapdown.protocols.native_frames import (
    MAX_FRAME,
    SEQUENCES,
    VERSION,
    Frame,
    Info,
    Result,
    Type,
    settings_payload,
)

SILENT = "silent device"
FLUSH = bytes(MAX_FRAME)
"""Fills up any frame of which the device holds a part."""

_BAUDS = (*NativeFraming.bauds, 460800, 230400)
_CALL_EVERY_S = 0.4
_BOOT_S = 1.5  # on top of the time-out: opening a port restarts some boards, and QEMU looks once a second


class Fault(DeviceError):
    """The device did something that ends a test. `name` says what in a few words."""

    def __init__(self, name: str, detail: str) -> None:
        super().__init__(f"{name}: {detail}")
        self.name, self.detail = name, detail


class Arrival(NamedTuple):
    """A frame, and when it came on the clock of `time.perf_counter`."""

    frame: Frame
    time: float


class _Inbox(NativeFraming):
    def __init__(self) -> None:
        super().__init__()
        self.arrivals: deque[Arrival] = deque()
        self.now = 0.0

    def decode(self, frame: bytes) -> None:
        self.arrivals.append(Arrival(Frame.unpack(frame), self.now))


class Conversation:
    """An open port on which a device has answered. No call waits much longer than `timeout_s`."""

    def __init__(self, name: str, baud: int | None, timeout_s: float) -> None:
        self.name = name
        self.timeout_s = timeout_s
        self._sequences = itertools.cycle(range(SEQUENCES))
        self._bauds = _BAUDS if baud is None else (baud,)
        self._open()
        try:
            self.info = self._greet()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Close the port."""
        with contextlib.suppress(*PORT_ERRORS):
            self._port.close()

    def next_sequence(self) -> int:
        """Use up a sequence number."""
        return next(self._sequences)

    def write(self, data: bytes) -> None:
        """Send bytes as they are."""
        with self._port_watched():
            self._port.write(data)

    def receive(self, deadline: float) -> Arrival | None:
        """Return the next frame, or None if there is none by this `time.perf_counter`."""
        inbox = self._inbox
        while not inbox.arrivals:
            wait_s = deadline - time.perf_counter()
            with self._port_watched():
                data = read_within(self._port, max(wait_s, 0))
            inbox.now = time.perf_counter()
            inbox.feed(data)
            self._bytes_heard += len(data)
            if wait_s <= 0:
                break
        arrival = inbox.arrivals.popleft() if inbox.arrivals else None
        if arrival and arrival.frame.version != VERSION:
            raise Fault(
                "wrong version",
                f"the device speaks version {arrival.frame.version} of the protocol and this strapdown "
                f"version {VERSION}; upgrade the older",
            )
        return arrival

    def receive_all(self, deadline: float) -> Iterator[Arrival]:
        """Yield the next frame, if it comes by the deadline, and those that were read with it."""
        while arrival := self.receive(deadline):
            yield arrival
            if not self._inbox.arrivals:
                return

    def ask(self, command: Type, payload: bytes = b"") -> Frame:
        """Return the answer to a command, which is sent again if the first is lost."""
        for _ in range(2):
            sequence = self.next_sequence()
            self.write(FLUSH + bytes(Frame(command, sequence, 0, payload)))
            for frame in self._frames(self.timeout_s):
                if frame.sequence == sequence and frame.type in (Type.REPLY, Type.INFO):
                    check_accepted(frame)
                    return frame
        raise Fault(SILENT, f"no answer to {command.name} within {self.timeout_s:g} s, twice")

    def identify(self) -> Info:
        """Return what the device says of itself now."""
        self.info = Info.unpack(self.ask(Type.IDENTIFY).payload) or self.info
        return self.info

    def inject(self, settings: Settings) -> None:
        """Start the device's estimator afresh. From now on it answers samples."""
        self.ask(Type.INJECT, settings_payload(settings))

    def stream(self, rate_hz: float = 0.0) -> None:
        """Make the device a sensor, at this rate or else its own."""
        self.ask(Type.STREAM, struct.pack("<f", rate_hz))

    def reset(self) -> None:
        """Restart the device, and wait until it is back."""
        patience_s = self.timeout_s + _BOOT_S
        self.write(FLUSH + bytes(Frame(Type.RESET, self.next_sequence())))
        try:
            restarted = any(map(announces_start, self._frames(patience_s)))
        except Fault:
            restarted = self._reopen(patience_s)  # a USB port goes away while its device restarts
        if not restarted:
            raise Fault(SILENT, f"it did not come back within {patience_s:g} s of RESET")
        self.info = self._greet()

    def _open(self) -> None:
        self._port = open_port(self.name, self._bauds[0])
        self._port.write_timeout = self.timeout_s
        self._inbox = _Inbox()
        self._bytes_heard = 0

    def _reopen(self, patience_s: float) -> bool:
        self.close()
        deadline = time.perf_counter() + patience_s
        while can_return(self.name) and time.perf_counter() < deadline:
            time.sleep(0.05)
            with contextlib.suppress(InputError):
                self._open()
                return True
        return False

    def _greet(self) -> Info:
        """Call, at each baud in turn, until the device answers. What it had sent before is passed over."""
        calls: set[int] = set()
        deadline = time.perf_counter() + self.timeout_s + _BOOT_S
        while time.perf_counter() < deadline:
            if (baud := self._bauds[len(calls) % len(self._bauds)]) != self._port.baudrate:
                with contextlib.suppress(*PORT_ERRORS):  # the write will tell of a lost port
                    set_baud(self._port, baud)
            calls.add(sequence := self.next_sequence())
            self.write(FLUSH + bytes(Frame(Type.IDENTIFY, sequence)))
            for frame in self._frames(_CALL_EVERY_S):
                info = Info.unpack(frame.payload) if frame.type == Type.INFO else None
                if info and frame.sequence in calls and not info.just_started:
                    self._bauds = (self._port.baudrate,)
                    return info
        raise self._why_no_answer()

    def _why_no_answer(self) -> Fault:
        if not self._bytes_heard:
            return Fault(SILENT, f"nothing comes from {self.name}; check its power, its wiring and --baud")
        doubt = (
            "takes no commands" if self._inbox.convinced else "not in the strapdown protocol at this --baud"
        )
        return Fault(
            SILENT, f"{self.name} sends, but {doubt}; to test a plain IMU, name sensor-rest or sensor-turn"
        )

    def _frames(self, duration_s: float) -> Iterator[Frame]:
        deadline = time.perf_counter() + duration_s
        while True:
            looked = time.perf_counter()
            yield from (arrival.frame for arrival in self.receive_all(deadline))
            if looked >= deadline:
                return

    @contextlib.contextmanager
    def _port_watched(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS as error:
            raise Fault(SILENT, f"{self.name} is gone, or takes no more bytes") from error


def announces_start(frame: Frame) -> bool:
    """Return whether this is the frame that a device sends when it starts."""
    info = Info.unpack(frame.payload) if frame.type == Type.INFO else None
    return info is not None and info.just_started


def check_accepted(frame: Frame) -> None:
    """Raise a Fault if the frame is a REPLY that refuses."""
    if frame.type != Type.REPLY or frame.payload[1:] == bytes([Result.DONE]):
        return
    if len(frame.payload) != 2:
        raise Fault("malformed answer", f"a REPLY of {len(frame.payload)} bytes, where 2 are due")
    asked, result = frame.payload
    if result == Result.NOT_INJECTING:
        raise Fault("unexpected reset", "the device has forgotten that it is under test")
    what = {kind.value: kind.name for kind in Type}.get(asked, asked)
    why = {reason.value: reason.name for reason in Result}.get(result, result)
    raise Fault("refused frame", f"the device answered {what} with {why}")
