"""A test that is ready to run, and what it becomes for each kind of device."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from strapdown._support.checked import checked
from strapdown._support.files import AnyPath
from strapdown._support.report import Report
from strapdown.errors import sort_keywords
from strapdown.estimator.settings import Settings
from strapdown.hil.devices.base import Device, Fault, Pace
from strapdown.hil.plan import Plan
from strapdown.hil.playing import opening
from strapdown.hil.result import Check
from strapdown.hil.scenario import (
    BASIC,
    SCORECARD,
    SUITE,
    Injection,
    Limits,
    SensorTest,
    is_built_in,
    load_test,
)
from strapdown.intake.options import InputOptions
from strapdown.logs import open_log
from strapdown.samples import Samples
from strapdown.sim.scenario import Scenario

_FIX_HZ = 10.0
_NOT_FOR_AUTOPILOTS = ("coning", "banked-turn", "reset", "uptime")


class Work(NamedTuple):
    """What one device is given, and must keep to."""

    plan: Plan
    limits: Limits
    remarks: tuple[Check, ...]


@dataclass(frozen=True)
class Injecting:
    """A test of a device that is given samples."""

    name: str
    pace: Pace
    for_port: tuple[Injection, dict[str, Any]]
    """The test and its estimator keywords, for a port of our core."""
    for_any: tuple[Injection, dict[str, Any]]
    samples: Samples | None = None
    """Unless they are simulated."""
    options: Mapping[str, Any] | None = None
    """The input flags of simulated samples."""
    built_in: bool = False
    remarks: tuple[Check, ...] = ()
    files: tuple[AnyPath, ...] = ()
    """What it was read from."""

    def for_device(self, device: Device | None) -> Work:
        """Return the work for a device; None stands for a port of our core."""
        ours = device is None or device.core is not None
        (test, settings), report = self.for_port if ours else self.for_any, Report()
        samples, faults, limits = self.samples, test.faults, test.limits
        if samples is None:
            assert isinstance(test.source, Scenario)
            samples = self._simulated(test.source, None if ours else device, report)
        if device and not ours:
            samples = samples.replace(settings={})  # strapdown, beside it, is told no more than it is
            samples = samples.replace(mag=None) if settings.get("no_mag") else samples
            if limits.flags or limits.host_deg != Limits.host_deg:
                report.warn("host_deg and flags: not used, as the device's filter is not a port of our core")
            if unused := [name for name in settings if name != "no_mag"]:
                report.warn(f"{', '.join(unused)}: these settings change only strapdown's own figures")
            if faults.corrupted_percent and not device.has_checksum:
                report.warn("corrupted samples are left out, as this protocol cannot tell them")
        plan = Plan.make(samples, faults, settings)
        if device and device.runs_on:
            _check_for_autopilot(plan, report)
        if device and limits.delay_ms is not None:
            least_ms = round(1e3 * device.least_lag_s(plan.period_s), 1)
            limits = replace(limits, delay_ms=max(limits.delay_ms, least_ms))
        return Work(plan, limits, (*self.remarks, *remarks_of(report)))

    def _simulated(self, scenario: Scenario, other: Device | None, report: Report) -> Samples:
        options = dict(self.options or {})
        scenario = replace(scenario, gyro_kind=options.pop("gyro_kind", scenario.gyro_kind))
        if other:
            rate_hz = options.pop("rate", other.rate_hz if self.built_in else scenario.rate_hz)
            scenario = replace(scenario, rate_hz=rate_hz)
            if other.runs_on and not scenario.sensor.velocity_rate_hz:
                scenario = replace(scenario, sensor=replace(scenario.sensor, velocity_rate_hz=_FIX_HZ))
        if options:
            flags = ", ".join("--" + name.replace("_", "-") for name in options)
            report.warn(f"{flags}: not used, as simulated samples need no input flags")
        return scenario.samples()


@dataclass(frozen=True)
class Watching:
    """A test of a sensor."""

    name: str
    test: SensorTest
    options: InputOptions
    settings: dict[str, Any]
    files: tuple[AnyPath, ...] = ()


Job = Injecting | Watching


def prepare(
    scenario: AnyPath, pace: str, keywords: Mapping[str, Any], limits: Mapping[str, Any] | None = None
) -> Job:
    """Return the job of `Rig.run` for these arguments. All that can be wrong with its files is found now."""
    options, given = sort_keywords(keywords, InputOptions, Settings)
    name, chosen_pace = name_of(scenario), checked("--pace", pace, Pace)
    variants = []
    for port in (True, False):
        test, settings = load_test(scenario, port=port)
        changed = test.limits.from_table(vars(test.limits) | dict(limits or {}))
        if isinstance(test, SensorTest):
            Settings(**settings | given)
            test = replace(test, limits=changed)  # type: ignore[arg-type]
            return Watching(name, test, InputOptions(**options), settings | given, (scenario,))
        variants.append((replace(test, limits=changed), settings | given))  # type: ignore[arg-type]
    InputOptions(**options)
    job = Injecting(name, chosen_pace, variants[0], variants[1], files=(scenario,))
    if isinstance(log := (test := variants[0][0]).source, Path):
        report = Report()
        samples = Samples.concatenate(open_log(log, InputOptions(**{**test.inputs, **options}), report))
        job = replace(job, samples=samples, remarks=remarks_of(report), files=(scenario, log))
    else:
        job = replace(job, options=options, built_in=is_built_in(scenario))
    if not job.built_in:
        job.for_device(None)
    else:
        Plan.settings_for(given)
    return job


def name_of(scenario: AnyPath) -> str:
    """Return what a scenario's result is called."""
    return Path(scenario).name.removesuffix(".toml")


def suite_for(device: Device | None, scorecard: bool) -> tuple[str, ...]:
    """Return the names of the default tests for a device, or for none, and then those of the scorecard."""
    names = SUITE if device and device.core else BASIC
    unfit = _NOT_FOR_AUTOPILOTS if device and device.runs_on else ()
    unfit += () if device and device.has_checksum else ("corrupted-frames",)  # type: ignore[assignment]
    return (*names, *(name for name in SCORECARD if scorecard and name not in (*names, *unfit)))


def remarks_of(report: Report) -> tuple[Check, ...]:
    """Return how the input was understood, as findings without a verdict."""
    return (
        *(Check("note", text) for text in report.notes),
        *(Check("warning", text) for text in report.warnings),
    )


def _check_for_autopilot(plan: Plan, report: Report) -> None:
    if len(plan.starts) > 1:
        raise Fault("not run", "an autopilot cannot be restarted in mid-motion")
    if opening(plan) is None:
        raise Fault("not run", "an autopilot needs samples that begin with a second at rest")
    if plan.samples.velocity is None:
        report.warn("no HIL_GPS is sent, as the samples have no velocity")
