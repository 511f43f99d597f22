"""Putting messages back in the order in which they were sent, by their sequence numbers or their stamps."""

import math
from abc import ABC, abstractmethod
from bisect import insort
from collections import Counter, deque
from collections.abc import Hashable
from itertools import islice, pairwise
from operator import attrgetter
from statistics import fmean, median
from typing import Generic, NamedTuple, TypeVar

from strapdown.protocols.base import Reading

WAIT_S = 0.1
"""How long a message waits for those before it. One that follows the last does not wait at all."""
LONG_STEP = 1.5
"""In periods: a longer step between two stamps has room for a sample."""

_MOST_HELD = 4096
_REMEMBERED = 256
_RESTART_PACKETS, _RESTART_MESSAGES = 3, 64
_FIRST_STAMPS, _FIRST_WAIT_S = 12, 1.0
_STEPS_KEPT, _STEPS_TO_REVIEW = 128, 16
_BURST_STEP = 0.2  # of a period
_WITNESSES = 4
_MOST_LOST = 10**9

_Body = TypeVar("_Body")


class Message(NamedTuple, Generic[_Body]):
    place: float
    """Its sequence number or its stamp."""
    content: Hashable
    """Equal only in a duplicate."""
    body: _Body
    packet: int
    arrival: float


class Reorder(ABC, Generic[_Body]):
    """Holds the messages of one sender for as long as an earlier one may yet come.

    One that belongs before the last to have left is dropped, as a duplicate or as late. But if such
    messages keep coming, and no others, the sender has restarted or its clock has wrapped: they are then
    the start of a new run.
    """

    remembered = _REMEMBERED

    def __init__(self, counts: Counter[str]) -> None:
        self.counts = counts
        self.last: float | None = None
        self.held: list[Message[_Body]] = []
        self._held_since = math.inf
        self._behind: list[Message[_Body]] = []
        self._seen: dict[Hashable, None] = {}
        self._counted: dict[str, int] = {}
        self._ready: list[_Body] = []

    @abstractmethod
    def follows(self, step: float) -> bool:
        """Return whether a step this long leaves no room for a message between."""

    def placed(self, message: Message[_Body]) -> Message[_Body]:
        """Return the message with a place that can be compared with the others'."""
        return message

    def leave(self, message: Message[_Body]) -> _Body:
        """Return what to pass on for a message. `last` is still the one before, and `held` those after."""
        return message.body

    def may_start(self, waited_s: float) -> bool:
        """Return whether the first message of a run may leave."""
        return waited_s >= WAIT_S

    def turn_back(self) -> None:
        """Take note that the messages go on from before the last."""

    def add(self, message: Message[_Body]) -> None:
        """Take a message as it arrives."""
        self._release(message.arrival)
        if message.content in self._seen:
            self._count("duplicate packets", message)
            return
        message = self.placed(message)
        if self.last is not None and message.place < self.last:
            self._fall_behind(message)
            return
        self._drop_late()
        self._seen[message.content] = None
        if len(self._seen) > self.remembered:
            del self._seen[next(iter(self._seen))]
        if self.held and message.place < self.held[-1].place:
            self._count("reordered packets", message)
        insort(self.held, message, key=attrgetter("place"))
        self._held_since = min(self._held_since, message.arrival)

    def take(self, now: float) -> list[_Body]:
        """Return the messages that need wait no longer. At infinity the run ends, and none is left."""
        self._release(now)
        if now == math.inf:
            self._drop_late()
            self._end_run()
        ready, self._ready = self._ready, []
        return ready

    def _release(self, now: float) -> None:
        while held := self.held:
            waited = now - self._held_since if len(held) < _MOST_HELD else math.inf
            if self.last is None:
                if not self.may_start(waited):
                    return
            elif waited < WAIT_S and not self.follows(held[0].place - self.last):
                return
            message = held.pop(0)
            self._ready.append(self.leave(message))
            self.last = message.place
            if message.arrival == self._held_since:
                self._held_since = min((other.arrival for other in held), default=math.inf)

    def _fall_behind(self, message: Message[_Body]) -> None:
        (behind := self._behind).append(message)
        lasting = message.arrival - behind[0].arrival >= WAIT_S or len(behind) >= _RESTART_MESSAGES
        if lasting and len({other.packet for other in behind}) >= _RESTART_PACKETS:
            self._behind = []
            self.turn_back()
            self._release(math.inf)
            self._end_run()
            for other in behind:
                self.add(other)

    def _end_run(self) -> None:
        self.last = None
        self._seen.clear()

    def _drop_late(self) -> None:
        for message in self._behind:
            self._count("late packets", message)
        self._behind.clear()

    def _count(self, name: str, message: Message[_Body]) -> None:
        self.counts[name] += self._counted.get(name) != message.packet
        self._counted[name] = message.packet


class ByNumber(Reorder[_Body]):
    """For sequence numbers that wrap. Whoever decodes the messages counts those that are lost."""

    def __init__(self, counts: Counter[str], modulus: int) -> None:
        super().__init__(counts)
        self._modulus = modulus
        self.remembered = min(_REMEMBERED, modulus // 4)  # a whole cycle later, the same bytes are news

    def follows(self, step: float) -> bool:
        return step <= 1 - (self.last or 0) % 1  # a fraction stands before the next whole number

    def placed(self, message: Message[_Body]) -> Message[_Body]:
        latest = self.held[-1].place if self.held else self.last
        if latest is None:
            return message
        return message._replace(place=latest + math.remainder(message.place - latest, self._modulus))


class ByStamp(Reorder[Reading]):
    """For readings with stamps in any unit. A step of several periods that is never made up for is a loss."""

    def __init__(self, counts: Counter[str]) -> None:
        super().__init__(counts)
        self._period = 0.0  # in the stamps' unit, once it is known
        self._longest = math.inf
        self._in_bursts = False
        self._steps: deque[float] = deque(maxlen=_STEPS_KEPT)
        self._unreviewed = self._just_lost = 0

    def follows(self, step: float) -> bool:
        return step <= self._longest

    def may_start(self, waited_s: float) -> bool:
        enough = self._period or len(self.held) >= _FIRST_STAMPS
        return waited_s >= (WAIT_S if enough else _FIRST_WAIT_S)

    def turn_back(self) -> None:
        self.counts["lost samples"] -= self._just_lost  # that step was one wild stamp
        self._just_lost = 0

    def leave(self, message: Message[Reading]) -> Reading:
        if self.last is None:
            self._steps += [after.place - before.place for before, after in pairwise([message, *self.held])]
            self._review()
            return message.body
        lost = 0 if self.follows(step := message.place - self.last) else self._lost(self.last, message)
        self._steps.append(step)
        self._unreviewed += 1
        if self._unreviewed >= _STEPS_TO_REVIEW:
            self._review()
        self._just_lost = lost
        if not lost:
            return message.body
        self.counts["lost samples"] += lost
        return message.body._replace(missed=lost)

    def _lost(self, last: float, message: Message[Reading]) -> int:
        """Return how many are missing. A stamp that was merely late is made up for by those after it."""
        witnesses = [message, *islice(self.held, _STEPS_KEPT if self._in_bursts else _WITNESSES)]
        lost = min((one.place - last) / self._period - count for count, one in enumerate(witnesses, 1))
        return round(min(max(lost, 0), _MOST_LOST))

    def _review(self) -> None:
        self._unreviewed, steps = 0, sorted(self._steps)
        if len(steps) < _WITNESSES or not steps[-1]:
            return
        usual = median(steps)
        self._in_bursts = steps[len(steps) // 3] <= _BURST_STEP * fmean(steps[:-2])
        # A clock that ticks less than twice a sample, as milliseconds do at 833 Hz, often steps by two.
        coarse = usual == 1 and steps.count(2) > max(len(steps) / 8, 1)
        longest = math.inf if self._in_bursts else LONG_STEP * usual + coarse
        self._period = fmean(step for step in steps if step <= longest)
        self._longest = LONG_STEP * self._period if self._in_bursts else longest
