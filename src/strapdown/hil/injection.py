"""Sending samples to a device under test, with the faults that a scenario asks for, and gathering answers."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from strapdown._support.arrays import Floats
from strapdown.hil.conversation import (
    FLUSH,
    SILENT,
    Arrival,
    Conversation,
    Fault,
    announces_start,
    check_accepted,
)
from strapdown.hil.plan import Plan
from strapdown.hil.scenario import Limits
from strapdown.protocols.native_frames import ATTITUDE, MAX_FRAME, Frame, Type, sample_payloads

Pace: TypeAlias = Literal["lock-step", "real-time", "batch"]

_LOCK_STEP_DEADLINE_S = 0.1
_LONGEST_PAUSE_S = 2.0  # a longer gap in a log is not sat out
MOST_TIME_OUTS = 3
_MOST_AHEAD = 4096  # far fewer than there are sequence numbers


@dataclass
class Answers:
    """What came back, by row of the plan's samples."""

    payloads: bytearray
    """One `ATTITUDE` a row; NaN where none came."""
    latency_s: Floats
    """NaN where nothing came."""
    deadline_s: float
    """Infinite if the pace has no deadlines."""
    rows_sent: int = 0
    lost: int = 0
    fault: Fault | None = None


def inject(
    device: Conversation, plan: Plan, pace: Pace, limits: Limits, progress: Callable[[float], object]
) -> Answers:
    """Carry out a plan. It ends early at a fault, or once so many answers are late that the test is lost."""
    return _Exchange(device, plan, pace, limits, progress).run()


def _deadline_s(plan: Plan, pace: Pace, limits: Limits) -> float:
    if pace == "batch":
        return math.inf
    if limits.deadline_ms is not None:
        return limits.deadline_ms / 1e3
    steps = np.diff(plan.samples.time)
    if pace == "real-time" and (steps > 0).any():
        return float(np.median(steps[steps > 0]))
    return _LOCK_STEP_DEADLINE_S


class _Exchange:
    def __init__(
        self,
        device: Conversation,
        plan: Plan,
        pace: Pace,
        limits: Limits,
        progress: Callable[[float], object],
    ) -> None:
        self.device, self.plan, self.pace, self.progress = device, plan, pace, progress
        rows = len(plan.samples)
        unknown = np.zeros(1, ATTITUDE)
        for name in ("quaternion", "heading_sigma", "tilt_sigma", "gyro_bias"):
            unknown[name] = np.nan
        deadline_s = _deadline_s(plan, pace, limits)
        self.answers = Answers(bytearray(unknown.tobytes() * rows), np.full(rows, np.nan), deadline_s)
        self.payloads = sample_payloads(plan.samples)
        self.due_s = np.cumsum(np.clip(np.diff(plan.samples.time, prepend=0), 0, _LONGEST_PAUSE_S))
        self.awaited: dict[int, tuple[int, float]] = {}  # sequence: row, and when it was sent
        self.corrupted: set[tuple[int, int]] = set()  # sequence and time
        self.late_to_spare = plan.delivered.sum() * limits.late_percent / 100
        self.lost_to_spare = limits.lost_answers + MOST_TIME_OUTS
        self.time_outs = self.timed_out_in_all = 0
        self.last_answer = self.silent_from_s = 0.0
        self.longest_damaged = 0
        self.random = np.random.default_rng(plan.seed)
        in_buffer = device.info.buffer_bytes // (MAX_FRAME if plan.corrupted.any() else self._frame_size())
        self.most_ahead = {"lock-step": 1, "batch": max(in_buffer, 1), "real-time": _MOST_AHEAD}[pace]

    def _frame_size(self) -> int:
        return len(bytes(Frame(Type.SAMPLE, payload=max(self.payloads, key=len))))

    def run(self) -> Answers:
        try:
            for number, (rows, settings) in enumerate(self.plan.stretches()):
                if number:
                    self.device.reset()
                self.device.inject(settings)
                if not self._send_stretch(range(rows.start, rows.stop)):
                    break
        except Fault as fault:
            self.answers.fault = fault
        return self.answers

    def _send_stretch(self, rows: range) -> bool:
        """Send rows and wait for their answers. Return whether there is any point in going on."""
        origin = time.perf_counter() - self.due_s[rows[0]]
        for row in rows:
            self._wait(self.most_ahead - 1, origin + self.due_s[row] if self.pace == "real-time" else 0.0)
            if self.late_to_spare < 0 or self.timed_out_in_all > self.lost_to_spare:
                return False
            self._send(row)
            self.answers.rows_sent = row + 1
            self.progress(row / len(self.payloads))
        self._wait(0, 0.0)
        return True

    def _send(self, row: int) -> None:
        sequence, time_ns = self.device.next_sequence(), self.plan.time_ns[row]
        data = bytes(Frame(Type.SAMPLE, sequence, time_ns, self.payloads[row]))
        if self.plan.corrupted[row]:
            self.corrupted.add((sequence, time_ns))
            self.device.write(_damaged(data, self.random))
            self.longest_damaged = max(self.longest_damaged, len(data))
        elif self.plan.delivered[row]:
            self.awaited[sequence] = row, time.perf_counter()
            # A cut frame holds up the next until as many bytes have come as its header promised.
            self.device.write(data.ljust(self.longest_damaged, b"\0"))
            self.longest_damaged = 0

    def _wait(self, most_awaited: int, until: float) -> None:
        """Take answers until few enough are awaited and the time has come."""
        while True:
            blocked, looked = len(self.awaited) > most_awaited, time.perf_counter()
            for arrival in self.device.receive_all(min(math.inf if blocked else until, self._give_up())):
                self._take(arrival)
            # Only a look that began after the time-out proves it: this process may have been held up.
            if looked >= self._give_up():
                self._time_out()
            if len(self.awaited) <= most_awaited and time.perf_counter() >= until:
                return

    def _give_up(self) -> float:
        """Return when the oldest awaited answer counts as lost, unless others keep coming."""
        _, sent = next(iter(self.awaited.values()), (0, math.inf))
        return max(sent, self.last_answer) + self.device.timeout_s

    def _take(self, arrival: Arrival) -> None:
        frame = arrival.frame
        if announces_start(frame):
            raise Fault("unexpected reset", f"the device started again at {self._now_s():.2f} s")
        if frame.type not in (Type.ATTITUDE, Type.REPLY):
            return
        if (frame.sequence, frame.time_ns) in self.corrupted:
            raise Fault("corrupted frame accepted", f"the device answered one at {self._now_s():.2f} s")
        if frame.sequence not in self.awaited:
            return
        check_accepted(frame)
        while next(iter(self.awaited)) != frame.sequence:  # answers come in order
            del self.awaited[next(iter(self.awaited))]
            self.answers.lost += 1
        row, sent = self.awaited.pop(frame.sequence)
        if frame.type == Type.ATTITUDE:
            self._store(row, frame)
        self.answers.latency_s[row] = arrival.time - sent
        self.late_to_spare -= arrival.time - sent > self.answers.deadline_s
        self.last_answer, self.time_outs = arrival.time, 0

    def _store(self, row: int, frame: Frame) -> None:
        size = ATTITUDE.itemsize
        if len(frame.payload) != size:
            raise Fault(
                "malformed answer", f"an ATTITUDE of {len(frame.payload)} bytes, where {size} are due"
            )
        if frame.time_ns != self.plan.time_ns[row]:
            raise Fault(
                "wrong timestamp",
                f"{frame.time_ns} ns on the answer to a sample of {self.plan.time_ns[row]} ns",
            )
        self.answers.payloads[row * size : (row + 1) * size] = frame.payload

    def _time_out(self) -> None:
        """Count what is awaited as lost: one answer may be, but not several in a row."""
        if not self.time_outs:
            self.silent_from_s = self.plan.samples.time[next(iter(self.awaited.values()))[0]]
        self.answers.lost += len(self.awaited)
        self.time_outs += 1 if len(self.awaited) == 1 else MOST_TIME_OUTS
        self.timed_out_in_all += 1
        self.awaited.clear()
        if self.time_outs >= MOST_TIME_OUTS:
            since = f"no answer from {self.silent_from_s:.2f} s on"
            raise Fault(SILENT, f"{since}, with a --timeout of {self.device.timeout_s:g} s")
        self.device.write(FLUSH)

    def _now_s(self) -> float:
        return float(self.plan.samples.time[max(self.answers.rows_sent - 1, 0)])


def _damaged(frame: bytes, random: np.random.Generator) -> bytes:
    """Return a frame with one bit flipped, cut short, or with up to eight bytes of noise in it."""
    data = np.frombuffer(frame, np.uint8).copy()
    kind, place = random.integers(3), random.integers(len(data))
    if kind == 0:
        data[place] ^= 1 << int(random.integers(8))
    elif kind == 1:
        data = data[: min(place, len(data) - 4)]  # what follows cannot complete it by chance
    else:
        part = data[place : place + 8]
        part ^= random.integers(1, 256, len(part), np.uint8)
    return data.tobytes()
