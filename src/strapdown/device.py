"""A device on a port as a source of `Samples`."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Self

from strapdown.errors import DeviceError, InputError
from strapdown.link import Chunk, Link
from strapdown.ports import can_return
from strapdown.protocols.base import Decoder, Reading
from strapdown.protocols.sampler import Sampler
from strapdown.report import Report
from strapdown.samples import Samples
from strapdown.search import Search
from strapdown.sensor.options import InputOptions
from strapdown.sensor.units import Quantity, parse_unit

_TICK_S = 0.02
_SILENCE_S = 1.0
_FAST_HZ, _FAST_GATHER_S = 1500, 0.005  # above this rate, a block for each sample would cost a whole core
_PACE_EVERY_S = 0.25


@dataclass(frozen=True, kw_only=True)
class PortOptions:
    """The keywords of `stream` that concern the port."""

    baud: int | None = None
    """If None, it is found."""
    duration_s: float | None = None
    """How long to run, by the host's clock, from the first sample."""
    wait_s: float = 6.0
    """How long the device may stay silent at the start. It has twice as long if it sends anything."""
    reconnect_s: float = 10.0
    """How long a device that is unplugged may stay away."""

    def __post_init__(self) -> None:
        if self.baud is not None and not (isinstance(self.baud, Integral) and 0 < self.baud < 2**31):
            raise InputError(f"--baud must be a positive whole number, not {self.baud!r}")
        duration = math.inf if self.duration_s is None else self.duration_s
        for flag, seconds in (("--duration", duration), ("--wait", self.wait_s)):
            if not (isinstance(seconds, Real) and seconds > 0):
                raise InputError(f"{flag} must be a positive number of seconds, not {seconds!r}")
        if not (isinstance(self.reconnect_s, Real) and self.reconnect_s >= 0):
            raise InputError(f"--reconnect must be a number of seconds, or inf, not {self.reconnect_s!r}")


def _check(options: InputOptions) -> None:
    """Refuse bad options before the port is opened, which resets many boards."""
    units: dict[Quantity, str | None] = {"gyro": options.gyro_unit, "accel": options.accel_unit, "time": options.time_unit}
    for quantity, text in units.items():
        if text is not None:
            parse_unit(quantity, text)
    if options.calibration is not None:
        from strapdown.sensor.calibration import Calibration

        Calibration.load(options.calibration)


class Device:
    """An open port. Iterate over it, within a `with` statement, for blocks of `Samples`.

    The blocks end when the duration is over or `stop` is called. If the device is lost first, all that it
    sent is yielded and then `DeviceError` is raised. `gather_s` trades latency for fewer, larger blocks.
    """

    def __init__(
        self, port: str, line: PortOptions, options: InputOptions, report: Report, *, gather_s: float = 0.0
    ) -> None:
        self.port, self.report = port, report
        self.rate_hz = 0.0
        """How fast samples have lately been arriving."""
        self._line, self._options, self._gather_s = line, options, gather_s
        _check(options)
        self._search = Search(port, line.baud, options)
        self._link = Link(port, self._search.baud, line.reconnect_s)
        self._sampler: Sampler | None = None
        self._stopping = False
        self._end = self._lost_at = math.inf
        self._opened = self._heard = self._paced = time.monotonic()
        self._readings = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()

    def __iter__(self) -> Iterator[Samples]:
        return filter(None, self.ticks())

    def stop(self) -> None:
        """End the blocks after those already received. Safe in a signal handler or another thread."""
        self._stopping = True

    @property
    def state(self) -> str:
        """What stands in the way of samples just now, in the user's words; empty if nothing does."""
        if not self._link.connected:
            return "the device is gone, and may yet come back"
        if self._sampler is None:
            return self._search.state
        if not self._sampler.started:
            return "no sample has come yet"
        return self._sampler.awaited or (
            "the device is silent" if time.monotonic() - self._heard > _SILENCE_S else ""
        )

    def ticks(self) -> Iterator[Samples | None]:
        """Yield each block as it is ready, and None many times a second while there is none."""
        while (kind := self._find_protocol()) is None:
            yield None
        self.report.format = (
            f"{kind.title} at {self._link.baud} baud" if "://" not in self.port else kind.title
        )
        decoder = kind(self._options, self.report)
        sampler = self._sampler = Sampler(decoder, self._options, self.report)
        self._end = time.monotonic() + self._line.wait_s
        yield from self._decode(decoder, sampler, self._search.chunks)
        self._search.chunks.clear()
        while not self._link.ended:
            if self._stopping or time.monotonic() >= self._end:
                self._link.close()
            yield from self._decode(decoder, sampler, self._link.take(_TICK_S))
            self._keep_pace()
        yield sampler.add(decoder.finish(), self._heard)
        if sampler.started or self._link.connected:
            yield sampler.finish()
        if not self._link.connected and self._lost_at < self._end:
            raise self._lost()

    def _find_protocol(self) -> type[Decoder] | None:
        search, line = self._search, self._line
        found = search.look(self._link.take(_TICK_S), time.monotonic())
        self._link.baud = search.baud
        waited = time.monotonic() - self._opened
        longest = max(line.wait_s, min(2 * line.wait_s, line.duration_s or math.inf))
        if found or not (
            self._stopping or self._link.ended or waited > (longest if search.hopeful else line.wait_s)
        ):
            return found
        self._link.close()
        if (found := search.look(self._link.take(0), math.inf) or search.last_resort()) is None:
            raise search.failure(waited) if self._link.connected or search.hopeful else self._lost()
        return found

    def _decode(
        self, decoder: Decoder, sampler: Sampler, chunks: Iterable[Chunk]
    ) -> Iterator[Samples | None]:
        readings: list[Reading] = []
        for data, arrival in chunks:
            if arrival > self._end:
                continue
            if completed := decoder.feed(data) if data else decoder.finish():
                if not (readings or sampler.started):
                    self._end = arrival + (self._line.duration_s or math.inf)
                readings += completed
                self._readings += len(completed)
                self._heard = arrival
            if not data:
                yield sampler.add(readings, self._heard)
                sampler.mark_break()
                readings, self._lost_at = [], arrival
        if request := decoder.request():
            self._link.send(request)
        yield sampler.add(readings, self._heard)

    def _keep_pace(self) -> None:
        """Bring the rate and the link's counts up to date, a few times a second."""
        now, link = time.monotonic(), self._link
        if now - self._paced < _PACE_EVERY_S and not link.ended:
            return
        self.rate_hz, self._readings, self._paced = self._readings / (now - self._paced), 0, now
        link.pause_s = max(self._gather_s, _FAST_GATHER_S if self.rate_hz > _FAST_HZ else 0.0)
        self.report.counts["reconnections"] = link.reconnections
        self.report.counts["bytes dropped by a full queue"] = link.dropped_bytes

    def _lost(self) -> DeviceError:
        if not can_return(self.port) or self._stopping or time.monotonic() >= self._end:
            return DeviceError(f"lost the device on {self.port}")
        return DeviceError(
            f"lost the device on {self.port}, and it was not back within {self._line.reconnect_s:g} s; "
            "--reconnect sets how long to wait"
        )
