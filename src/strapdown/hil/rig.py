"""The rig: it knows a serial port, and nothing of what is behind it."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from strapdown._support.checked import Range, checked
from strapdown._support.files import AnyPath
from strapdown._support.report import Report
from strapdown.errors import sort_keywords
from strapdown.estimator.settings import Settings
from strapdown.hil.conversation import SILENT, Conversation, Fault
from strapdown.hil.injection import MOST_TIME_OUTS, Pace, inject
from strapdown.hil.judging import judge
from strapdown.hil.plan import Plan
from strapdown.hil.result import Check, Result
from strapdown.hil.scenario import Faults, Limits, SensorTest, load_test
from strapdown.hil.sensor_tests import run_sensor_test
from strapdown.intake.options import InputOptions
from strapdown.link.device import Device, PortOptions
from strapdown.logs import open_log
from strapdown.samples import Samples


class Rig:
    """Runs tests on the device at a port. Use it in a `with` block, or call `close`.

    A device that fails, or is silent, gives a `Result` that says so. Only a port that cannot be opened
    or a scenario that cannot be read raises an error.

    Parameters
    ----------
    port
        A device path or pyserial URL.
    baud
        Found by trial if not given.
    timeout_s
        How long an answer may take before it counts as lost. Three in a row are a silent device.
    prompt
        Shows the operator what to do, in a test that needs hands.
    progress
        Is told the share of the running test that is done, from 0 to 1.
    """

    def __init__(
        self,
        port: AnyPath,
        *,
        baud: int | None = None,
        timeout_s: float = 2.0,
        prompt: Callable[[str], object] = print,
        progress: Callable[[float], object] = lambda share: None,
    ) -> None:
        self.port = str(port)
        self._baud = checked("--baud", baud, Annotated[int, Range(1)] | None)
        self._timeout_s = checked("--timeout", timeout_s, Annotated[float, Range(0.001, 3600)])
        self._prompt, self._progress = prompt, progress
        self._device: Conversation | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, scenario: AnyPath, *, pace: Pace = "lock-step", **keywords: Any) -> Result:
        """Run a built-in scenario, a TOML file or a recorded log.

        The keywords are those of `estimate`, which win over the scenario's, and those of `read`.
        """
        return self._run(prepare(scenario, pace, keywords))

    def inject(
        self,
        samples: Samples,
        *,
        pace: Pace = "lock-step",
        faults: Faults | None = None,
        limits: Limits | None = None,
        name: str = "samples",
        **settings: Any,
    ) -> Result:
        """Send samples, and compare the answers with the host's and with the samples' `reference`.

        In "lock-step" each sample waits for the answer before; in "real-time" it goes out at its own
        time; in a "batch" as many are under way as the device can hold, and latency is not judged.
        The other keywords are those of `estimate`.
        """
        plan = Plan.make(samples, faults or Faults(), settings)
        return self._run(Job(name, _Injecting(plan, checked("--pace", pace, Pace), limits or Limits())))

    def close(self) -> None:
        """Make the device a sensor again, and close the port. The next test opens it anew."""
        if device := self._device:
            self._device = None
            with contextlib.closing(device), contextlib.suppress(Fault):
                device.stream()

    def _run(self, job: "Job") -> Result:
        start = time.monotonic()
        try:
            result = self._watch(job.work) if isinstance(job.work, _Watching) else self._inject(job.work)
        except Fault as fault:
            result = Result(checks=(Check(fault.name, fault.detail, passed=False),))
        return replace(result, name=job.name, duration_s=time.monotonic() - start)

    def _inject(self, work: "_Injecting") -> Result:
        device = self._device = self._device or Conversation(self.port, self._baud, self._timeout_s)
        answers = inject(device, work.plan, work.pace, work.limits, self._progress)
        if answers.fault and answers.fault.name == SILENT:
            self._device = None
            device.close()
        result = judge(work.plan, answers, work.limits)
        return replace(result, device=device.info.name, checks=(*result.checks, *work.remarks))

    def _watch(self, work: "_Watching") -> Result:
        self.close()
        report = Report()
        # The test ends by the sensor's clock. The host's only ends the wait for one that has gone silent.
        wait_s = MOST_TIME_OUTS * self._timeout_s
        longest_s = 1.05 * work.test.duration_s + 1 + wait_s
        line = PortOptions(baud=self._baud, duration_s=longest_s, wait_s=wait_s, reconnect_s=0)
        with Device(self.port, line, work.options, report, gather_s=0.02) as sensor:
            result = run_sensor_test(work.test, sensor, work.settings, self._prompt, self._progress)
        return replace(result, device=report.format, checks=(*result.checks, *_remarks(report)))


class _Injecting(NamedTuple):
    plan: Plan
    pace: Pace
    limits: Limits
    remarks: tuple[Check, ...] = ()


class _Watching(NamedTuple):
    test: SensorTest
    options: InputOptions
    settings: dict[str, Any]


class Job(NamedTuple):
    """A test that is ready to run: all that can be wrong with its files has been found."""

    name: str
    work: _Injecting | _Watching
    files: tuple[AnyPath, ...] = ()
    """What it was read from."""


def prepare(scenario: AnyPath, pace: str, keywords: Mapping[str, Any]) -> Job:
    """Return the job of `Rig.run` for these arguments."""
    options, given = sort_keywords(keywords, InputOptions, Settings)
    test, settings = load_test(scenario)
    settings |= given
    name, chosen_pace = Path(scenario).name.removesuffix(".toml"), checked("--pace", pace, Pace)
    if isinstance(test, SensorTest):
        Settings(**settings)
        return Job(name, _Watching(test, InputOptions(**options), settings), (scenario,))
    report = Report()
    if isinstance(test.source, Path):
        samples, log = (
            Samples.concatenate(open_log(test.source, InputOptions(**options), report)),
            test.source,
        )
    else:
        kind = options.pop("gyro_kind", test.source.gyro_kind)
        if options:
            report.warn(f"{', '.join(options)}: not used, as simulated samples need no input flags")
        samples, log = replace(test.source, gyro_kind=kind).samples(), Path(scenario)
    plan = Plan.make(samples, test.faults, settings)
    return Job(name, _Injecting(plan, chosen_pace, test.limits, _remarks(report)), (scenario, log))


def _remarks(report: Report) -> tuple[Check, ...]:
    """Return how the input was understood, as findings without a verdict."""
    return (
        *(Check("note", text) for text in report.notes),
        *(Check("warning", text) for text in report.warnings),
    )


def run_all(rig: Rig, jobs: Iterable[Job]) -> Iterator[Result]:
    """Yield each job's result. Once the device has not taken a single sample, no more is injected."""
    unreachable = False
    for job in jobs:
        if unreachable and isinstance(job.work, _Injecting):
            yield Result(
                name=job.name, checks=(Check("not run", "the device takes no samples", passed=False),)
            )
        else:
            yield (result := rig._run(job))
            unreachable = isinstance(job.work, _Injecting) and not result.passed and result.samples is None
