"""Sending samples at a pace to a device that answers each, and gathering the answers."""

import math
import time
from abc import ABC, abstractmethod

import numpy as np

from strapdown.hil.devices.base import SILENT, Answers, Device, Fault, Pace, Progress
from strapdown.hil.plan import Plan
from strapdown.hil.result import figure
from strapdown.hil.scenario import Limits

MOST_TIME_OUTS = 3

_LOCK_STEP_DEADLINE_S = 0.1
_SLOW_PERIODS, _SLOW_S = 3, 0.03  # a USB adapter alone may take 16 ms
_ANSWERS_TO_JUDGE = 50
_MOST_AHEAD = 4096  # far fewer than there are sequence numbers


class Exchange(ABC):
    """One plan on one device. A protocol gives `send` and `listen`, and tells `answered` of each answer."""

    def __init__(
        self,
        device: Device,
        plan: Plan,
        pace: Pace,
        limits: Limits,
        *,
        timeout_s: float,
        in_buffer: int = 1,
        on_wire_s: float = 0.0,
    ) -> None:
        self._device, self.plan, self._pace, self.timeout_s = device, plan, pace, timeout_s
        self.answers = Answers.none_yet(len(plan.samples), _deadline_s(plan, pace, limits, on_wire_s))
        self.awaited: dict[int, tuple[int, float]] = {}
        """By the key that its answer will bear: a row, and when it was sent."""
        self._late_to_spare = plan.delivered.sum() * limits.late_percent / 100
        self._lost_to_spare = limits.lost_answers + MOST_TIME_OUTS
        self._time_outs = self._timed_out_in_all = 0
        self._last_answer = self._silent_from_s = 0.0
        self._most_ahead = {"lock-step": 1, "batch": max(in_buffer, 1), "real-time": _MOST_AHEAD}[pace]
        unhurried = device.core or limits.deadline_ms is not None or limits.late_percent == 100
        slow_s = max(_SLOW_PERIODS * plan.period_s, _SLOW_S) + on_wire_s
        self._slow_s = math.inf if unhurried or self._most_ahead > 1 else slow_s

    @abstractmethod
    def send(self, row: int) -> None:
        """Do with a row what the plan says, and add it to `awaited` if it is delivered."""

    @abstractmethod
    def listen(self, deadline: float) -> None:
        """Take what comes first, by this `time.perf_counter`."""

    def timed_out(self, since: str) -> Fault:
        """Get back in step after a time-out, and return what to call it if it turns out to last."""
        return Fault(SILENT, f"{since}, with a --timeout of {self.timeout_s:g} s")

    def answered(self, key: int, arrival: float) -> int:
        """Note an awaited answer, and return its row. Answers come in order, so those before it are lost."""
        while (oldest := next(iter(self.awaited))) != key:
            del self.awaited[oldest]
            self.answers.lost += 1
        row, sent = self.awaited.pop(key)
        self.answers.latency_s[row] = arrival - sent
        self._late_to_spare -= arrival - sent > self.answers.deadline_s
        self._last_answer, self._time_outs = arrival, 0
        return row

    @property
    def now_s(self) -> float:
        """The time of the last sample sent."""
        return float(self.plan.samples.time[max(self.answers.rows_sent - 1, 0)])

    def run(self, progress: Progress) -> Answers:
        """Return the answers, as far as they came."""
        try:
            for number, (rows, settings) in enumerate(self.plan.stretches()):
                if number:
                    self._device.reset()
                    self._device.start(settings)
                if not self._send_stretch(range(rows.start, rows.stop), progress):
                    break
        except Fault as fault:
            self.answers.fault = fault
        return self.answers

    def _send_stretch(self, rows: range, progress: Progress) -> bool:
        """Send rows and wait for their answers. Return whether there is any point in going on."""
        due_s = self.plan.due_s()
        origin = time.perf_counter() - due_s[rows[0]]
        for row in rows:
            self._wait(self._most_ahead - 1, origin + due_s[row] if self._pace == "real-time" else 0.0)
            if self._late_to_spare < 0 or self._timed_out_in_all > self._lost_to_spare:
                self._check_speed(row)
                return False
            if row == _ANSWERS_TO_JUDGE:
                self._check_speed(row)
            self.send(row)
            self.answers.rows_sent = row + 1
            progress(row / len(due_s))
        self._wait(0, 0.0)
        return True

    def _check_speed(self, rows: int) -> None:
        """A device that is just within every deadline could otherwise draw a suite out for many minutes."""
        taken_s = np.median(np.nan_to_num(self.answers.latency_s[:rows]))
        if taken_s > self._slow_s:
            raise Fault(
                "slow device",
                f"an answer takes {figure(1e3 * taken_s)} ms, and samples are "
                f"{figure(1e3 * self.plan.period_s)} ms apart; to allow that, give --deadline",
            )

    def _wait(self, most_awaited: int, until: float) -> None:
        """Take answers until few enough are awaited and the time has come."""
        while True:
            blocked, looked = len(self.awaited) > most_awaited, time.perf_counter()
            self.listen(min(math.inf if blocked else until, self._give_up()))
            # Only a look that began after the time-out proves it: this process may have been held up.
            if looked >= self._give_up():
                self._time_out()
            if len(self.awaited) <= most_awaited and time.perf_counter() >= until:
                return

    def _give_up(self) -> float:
        """Return when the oldest awaited answer counts as lost, unless others keep coming."""
        _, sent = next(iter(self.awaited.values()), (0, math.inf))
        return max(sent, self._last_answer) + self.timeout_s

    def _time_out(self) -> None:
        """Count what is awaited as lost: one answer may be, but not several in a row."""
        if not self._time_outs:
            self._silent_from_s = self.plan.samples.time[next(iter(self.awaited.values()))[0]]
        self.answers.lost += len(self.awaited)
        self._time_outs += 1 if len(self.awaited) == 1 else MOST_TIME_OUTS
        self._timed_out_in_all += 1
        self.awaited.clear()
        fault = self.timed_out(f"no answer from {self._silent_from_s:.2f} s on")
        if self._time_outs >= MOST_TIME_OUTS or fault.name != SILENT:
            raise fault


def _deadline_s(plan: Plan, pace: Pace, limits: Limits, on_wire_s: float) -> float:
    if pace == "batch":
        return math.inf
    if limits.deadline_ms is not None:
        return limits.deadline_ms / 1e3
    return (plan.period_s if pace == "real-time" and plan.period_s else _LOCK_STEP_DEADLINE_S) + on_wire_s
