"""A virtual IMU: samples sent down a port at their own pace, with the faults of a real link."""

import sys
import threading
import time
from bisect import bisect_right
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Self

import numpy as np

from strapdown._support.arrays import Bools
from strapdown._support.checked import Parameters, Range, checked
from strapdown.errors import InputError
from strapdown.link.udp import is_udp
from strapdown.samples import Samples
from strapdown.sim.cables import Cable, Datagrams, Loopback, PseudoTerminal
from strapdown.sim.motion import Seconds
from strapdown.sim.noise import stream
from strapdown.sim.wire import Protocol, encoder

_BLOCK = 256  # rows encoded at a time: few enough to fit between two of them
_TICK_S = 0.0005
_POLL_S = 0.01
_SETTLE_S = 0.3  # most readers empty their input just after they open a port


@dataclass(frozen=True, kw_only=True)
class LinkFaults(Parameters):
    """What goes wrong between a virtual IMU and its reader. Times count from the first sample."""

    corrupt_percent: Annotated[float, Range(0, 100)] = 0.0
    """Messages that have a bit flipped, are cut short, or have noise put into them."""
    drop_percent: Annotated[float, Range(0, 100)] = 0.0
    """Messages that never arrive."""
    reset_at_s: tuple[Seconds, ...] = ()
    """When the device starts again: it greets, and its clock and counter go back to zero."""
    unplug_at_s: tuple[Seconds, ...] = ()
    """When the port vanishes. The device runs on, and its samples are lost until the port is back."""
    unplugged_s: Seconds = 1.0
    seed: Annotated[int, Range(0)] = 0


class _Stopped(Exception):
    """The device was closed before its samples ran out."""


class VirtualImu:
    """A device on a port, for the length of a `with` statement. When its samples run out, the port closes.

    It loses nothing but by its `faults`: it waits for a reader to come, or to come back, holds on for
    one that is slow, and does not close the port until all has been read.

    Parameters
    ----------
    samples
        What to send, at rising times.
    protocol
        "strapdown", "text" (CSV lines under a header) or "witmotion" (11-byte frames).
    speed
        As a multiple of real time; 0 is as fast as the reader takes them.
    socket
        Use a loopback socket even where there are pseudo-terminals.
    udp
        Send each sample as a packet to this listener, such as "udp://:5555", and open no port. Nothing
        holds on for a slow reader then, so the speed cannot be 0.

    Attributes
    ----------
    port : str
        The name to open, inside the `with` statement.
    intact : (n,) of bool
        The samples that the faults leave alone.
    sent : int
        How many samples have had their turn.
    worst_lag_s : float
        The furthest it has fallen behind its pace. A real device would have lost samples instead.
    """

    def __init__(
        self,
        samples: Samples,
        *,
        protocol: Protocol = "strapdown",
        speed: float = 1.0,
        socket: bool = False,
        udp: str | None = None,
        faults: LinkFaults | None = None,
    ) -> None:
        if not (len(samples) and np.isfinite(samples.time).all() and (np.diff(samples.time) >= 0).all()):
            raise InputError("a virtual IMU needs at least one sample, and times that do not go back")
        self._samples, self._elapsed = samples, samples.time - samples.time[0]
        self._encoder = encoder(checked("protocol", protocol, Protocol), samples)
        self._pace = 1 / speed if checked("speed", speed, Annotated[float, Range(0)]) else 0.0
        self._socket = socket or sys.platform == "win32"
        self._udp = udp if udp is None or is_udp(checked("udp", udp, str)) else f"udp://{udp}"
        if self._udp and (socket or not self._pace):
            raise InputError(
                "udp and socket are two ways to send; give one"
                if socket
                else "speed must be above 0 over UDP, which cannot wait for its reader"
            )
        self._faults = faults = faults or LinkFaults()
        self._random = stream(faults.seed, "link")
        self._resets = self._rows_at("reset_at_s", faults.reset_at_s)
        self._unplugs = self._rows_at("unplug_at_s", faults.unplug_at_s)
        self._corrupted: Bools = self._random.random(len(samples)) < faults.corrupt_percent / 100
        self._dropped: Bools = self._random.random(len(samples)) < faults.drop_percent / 100
        self._unplugged = np.zeros(len(samples), bool)
        for row in self._unplugs:
            self._unplugged[row : np.searchsorted(self._elapsed, self._elapsed[row] + faults.unplugged_s)] = (
                True
            )
        self.intact: Bools = ~(self._corrupted | self._dropped | self._unplugged)
        self.sent = 0
        self.worst_lag_s = 0.0
        self._stop = threading.Event()
        self._outcome: Future[None] = Future()

    def _rows_at(self, name: str, times: tuple[float, ...]) -> set[int]:
        if late := [at for at in times if at > self._elapsed[-1]]:
            raise InputError(f"{name} has {late[0]:g} s, but the samples end at {self._elapsed[-1]:g} s")
        return set(np.searchsorted(self._elapsed, times).tolist())

    def __enter__(self) -> Self:
        if self._udp:
            self._cable: Cable = Datagrams(self._udp)
        else:
            self._cable = Loopback() if self._socket else PseudoTerminal(linked=bool(self._unplugs))
        self.port = self._cable.name
        self._thread = threading.Thread(target=self._run, name="virtual IMU", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._outcome.result()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait until the samples have run out and the port is closed; return False if time ran out first."""
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _run(self) -> None:
        try:
            self._play()
        except _Stopped:
            pass
        except Exception as error:
            self._outcome.set_exception(error)
        finally:
            self._cable.close()
            if not self._outcome.done():
                self._outcome.set_result(None)

    def _play(self) -> None:
        """Send the samples in blocks, each of which starts at or lies between the faults that have a time."""
        count, plugged, greeting, boot, origin = len(self._samples), True, self._encoder.greeting, 0, 0.0
        changes = np.flatnonzero(np.diff(self._unplugged)) + 1
        cuts = sorted({*range(0, count, _BLOCK), *self._resets, *self._unplugs, *changes.tolist(), count})
        self._start = time.monotonic()
        self._await_reader()
        for first, end in pairwise(cuts):
            if first in self._resets:
                greeting, boot, origin = self._encoder.greeting, first, self._samples.time[first]
            if first in self._unplugs and plugged:
                self._await(self._cable.drained)
                self._cable.unplug()
                plugged = False
            if self._unplugged[first]:
                self._pause(self._start + self._elapsed[end - 1] * self._pace - time.monotonic())
                self.sent = end
                continue
            if not plugged:
                self._cable.plug()
                self._await_reader()
                plugged = True
            block = self._samples[first:end]
            messages = self._encoder.messages(block.replace(time=block.time - origin), first - boot)
            self._spoil(messages, first)
            messages[0], greeting = greeting + messages[0], b""
            self._send_paced(messages, first)
        if plugged:
            self._await(self._cable.drained)

    def _spoil(self, messages: list[bytes], first: int) -> None:
        rows = slice(first, first + len(messages))
        for index in np.flatnonzero(self._corrupted[rows]):
            messages[index] = _damaged(messages[index], self._random)
        for index in np.flatnonzero(self._dropped[rows]):
            messages[index] = b""

    def _send_paced(self, messages: list[bytes], first: int) -> None:
        offsets = (self._elapsed[first : first + len(messages)] * self._pace).tolist()
        done = 0
        while done < len(messages):
            if (early := self._start + offsets[done] - time.monotonic()) > 0:
                self._pause(max(early, _TICK_S))
            due = bisect_right(offsets, time.monotonic() - self._start, lo=done + 1)
            for data in messages[done:due] if self._cable.packets else [b"".join(messages[done:due])]:
                self._write(data)
            if self._pace:
                self.worst_lag_s = max(self.worst_lag_s, time.monotonic() - self._start - offsets[done])
            done, self.sent = due, first + due

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            if self._stop.is_set():
                raise _Stopped
            if not self._cable.has_reader():
                self._await_reader()
            rest = rest[self._cable.write(rest) :]

    def _await_reader(self) -> None:
        """Wait for a reader, with the device's time standing still."""
        began = time.monotonic()
        self._await(self._cable.has_reader)
        self._pause(_SETTLE_S)
        self._start += time.monotonic() - began

    def _await(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._pause(_POLL_S)

    def _pause(self, seconds: float) -> None:
        if self._stop.wait(min(seconds, threading.TIMEOUT_MAX)):
            raise _Stopped


def _damaged(message: bytes, random: np.random.Generator) -> bytes:
    """Return the message with a bit flipped, its end cut off, or noise in its midst."""
    harm = random.integers(3)
    if harm == 0:
        flipped = bytearray(message)
        flipped[random.integers(len(message))] ^= 1 << int(random.integers(8))
        return bytes(flipped)
    place = random.integers(3, len(message) - 3)  # nearer an end, chance might make it whole again
    noise = random.bytes(int(random.integers(1, 17)))
    return message[:place] if harm == 1 else message[:place] + noise + message[place:]
