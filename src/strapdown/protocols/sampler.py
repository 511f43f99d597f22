"""From a decoder's readings to `Samples`, by the same steps that a log file takes."""

from strapdown._support.report import Report
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.protocols.base import Decoder, Reading
from strapdown.protocols.conversion import Conversion
from strapdown.protocols.timing import Clocked, Counted
from strapdown.samples import Samples
from strapdown.status import Status


class Sampler:
    """Gives readings their times, SI units and body axes.

    Time comes from the device's clock; else from a count of samples, lost ones included, at `options.rate`;
    else at a rate fitted to arrivals. Rows are held back until their time, units and axes are settled.
    """

    def __init__(self, decoder: Decoder, options: InputOptions, report: Report) -> None:
        self._decoder, self._options, self._report = decoder, options, report
        self._stages: tuple[Clocked | Counted, Conversion] | None = None
        self._broken = False

    @property
    def started(self) -> bool:
        """Whether there has been a reading."""
        return self._stages is not None

    @property
    def awaited(self) -> str:
        """What the first rows are being held back for, in the user's words."""
        return (self._stages[0].awaited or self._stages[1].awaited) if self._stages else ""

    def mark_break(self) -> None:
        """Note that bytes may be missing before the next reading."""
        self._broken = self.started

    def add(self, readings: list[Reading], arrival: float | None = None) -> Samples | None:
        """Return the samples that are now ready. `arrival` is when the last reading came, if it is live."""
        if not readings:
            return None
        timing, conversion = self._stages = self._stages or self._start(readings[0], arrival is not None)
        if self._broken:
            readings = [readings[0]._replace(flags=readings[0].flags | Status.GAP), *readings[1:]]
            self._broken = False
        raw = timing.add(readings, arrival)
        return conversion.add(raw) if raw else None

    def finish(self) -> Samples | None:
        """Return the samples still held. An input that has had no readings at all is refused."""
        if self._stages is None:
            raise InputError(self._decoder.why_no_readings())
        timing, conversion = self._stages
        raw = timing.finish()
        blocks = [conversion.add(raw) if raw else None, *conversion.finish()]
        return Samples.concatenate(filter(None, blocks)) if any(blocks) else None

    def _start(self, first: Reading, live: bool) -> tuple[Clocked | Counted, Conversion]:
        layout, options, report = self._decoder.layout, self._options, self._report
        if first.time is None and options.rate is None and not live:
            raise InputError(
                f"these {self._decoder.title} data have no clock; give the sample rate with --rate"
            )
        timing = Counted(options.rate, report) if first.time is None else Clocked(layout, options, report)
        return timing, Conversion(layout, options, report, live)
