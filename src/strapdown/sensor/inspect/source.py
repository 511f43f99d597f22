"""Inspecting a source, even one that is refused for want of a unit or a sample rate."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from strapdown._support.report import Report
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.samples import Samples
from strapdown.sensor.inspect.digest import Digest
from strapdown.sensor.inspect.findings import Finding, Inspection, examine

Reader = Callable[[InputOptions, Report], Iterable[Samples]]

_STAND_INS: dict[str, Any] = {"rate": 100.0, "time_unit": "ms", "gyro_unit": "rad/s", "accel_unit": "m/s^2"}
_ROUGH = "check that against the device's settings"
_NO_RATE = Finding("the sample rate is not known", remark="give --rate HZ")
_LIKELY_RATES_HZ = (8, 2500)
_ALSO_WARNED_OF = {"gyro_unit": "--gyro-unit", "accel_unit": "--accel-unit"}


def inspect_source(read: Reader, options: InputOptions) -> Inspection:
    """Return the inspection of what `read` gives, with the reader's own notes and warnings in it.

    What the source is refused for is made up, so that the data can be seen and can suggest the true value.
    """
    digest, report, guesses = _read_somehow(read, options)
    inspection = _inspect(digest, report)
    findings = list(inspection.findings)
    missing = []
    if "rate" in guesses:
        rate = _rate(inspection, unit_known="gyro_unit" not in guesses)
        if rate.options:
            trial: dict[str, Any] = guesses | {**rate.options, "rate": float(rate.options["rate"])}
            retimed = _read(read, replace(options, **trial))
            second = _inspect(*retimed)
            if "gravity" in second.confirmed_by:  # not the field: hard iron can pass for a wrong rate
                (digest, report), inspection, guesses = retimed, second, trial
            else:
                rate = _NO_RATE
        missing.append(rate)
        findings = [finding for finding in inspection.findings if finding.factor is None]
    for name in guesses.keys() - {"rate"} - {name for finding in missing for name in finding.options}:
        proposal = next((finding for finding in findings if name in finding.options), None)
        findings = [finding for finding in findings if finding is not proposal]
        missing.append(_unit(name, proposal, inspection))
    said = [flag for name, flag in _ALSO_WARNED_OF.items() if name in guesses or name in inspection.options]
    said += ["feels no gravity"] * any("feels no gravity" in finding.what for finding in findings)
    warnings = [Finding(text) for text in report.warnings if not any(words in text for words in said)]
    facts = _source_facts(digest, report, guesses) | dict(inspection.facts) | _reader_facts(report, guesses)
    return Inspection(facts, (*sorted(missing, key=str), *findings, *warnings), inspection.confirmed_by)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _read(read: Reader, options: InputOptions) -> tuple[Digest, Report]:
    report = Report()
    return Digest(read(options, report)), report


def _read_somehow(read: Reader, options: InputOptions) -> tuple[Digest, Report, dict[str, Any]]:
    guesses: dict[str, Any] = {}
    first_refusal = None
    while True:
        try:
            return *_read(read, replace(options, **guesses)), guesses
        except InputError as refusal:
            first_refusal = first_refusal or refusal
            open_names = (
                name for name in _STAND_INS if name not in guesses and getattr(options, name) is None
            )
            if (name := next((name for name in open_names if _flag(name) in str(refusal)), None)) is None:
                raise first_refusal from None
            guesses[name] = _STAND_INS[name]


def _inspect(digest: Digest, report: Report) -> Inspection:
    return examine(digest, report.units.get("gyro"), report.units.get("accel"))


def _rate(inspection: Inspection, unit_known: bool) -> Finding:
    """Return the rate that the gyro's turns give. A slower clock and a larger unit look just the same."""
    what = _NO_RATE.what
    factor = next((finding.factor for finding in inspection.findings if finding.factor), 1.0)
    if not inspection.confirmed_by and factor == 1:
        return _NO_RATE
    rate = _STAND_INS["rate"] / factor
    if unit_known:
        return Finding(f"{what}, but the gyro's turns suggest it", {"rate": f"{rate:.3g}"}, _ROUGH)
    rates = {"rad/s": rate, "deg/s": math.radians(rate)}
    likely = [(unit, hz) for unit, hz in rates.items() if _LIKELY_RATES_HZ[0] < hz < _LIKELY_RATES_HZ[1]]
    if not likely:
        return _NO_RATE
    (unit, hz), *others = sorted(likely, key=lambda pair: abs(math.log(pair[1] / _STAND_INS["rate"])))
    remark = "".join(f"{other} at {pace:.0f} Hz fits as well; " for other, pace in others) + _ROUGH
    return Finding(
        f"{what}, nor the gyro unit, but its turns suggest them",
        {"rate": f"{hz:.3g}", "gyro_unit": unit},
        remark,
    )


def _unit(name: str, proposal: Finding | None, inspection: Inspection) -> Finding:
    what = f"the {name.replace('_', ' ')} is not stated"
    if proposal:
        return Finding(f"{what}, but the data suggest it", proposal.options, _ROUGH)
    if name == "gyro_unit" and inspection.confirmed_by:
        return Finding(f"{what}, but the data suggest it", {name: _STAND_INS[name]})
    hint = "; a cheap gyro has a bias near 1 deg/s and noise near 0.5 deg/√h" * (name == "gyro_unit")
    return Finding(what, remark=f"give {_flag(name)}{hint}")


def _source_facts(digest: Digest, report: Report, guesses: dict[str, Any]) -> dict[str, str]:
    words = {"gyro": "gyro", "accel": "accelerometer", "mag": "magnetometer", "velocity": "velocity"}
    others = {"speed": "speed", "heading": "outside heading", "reference": "reference attitude"}
    sensors = [
        word + (f" ({report.units[name]})" if report.units.get(name) else "")
        for name, word in (words | others).items()
        if name in digest.fields
    ]
    gyro, axes, mag = digest.samples.mounting
    apart = "".join(f", {word} {own}" for word, own in (("gyro", gyro), ("magnetometer", mag)) if own != axes)
    facts = {"format": report.format, "sensors": ", ".join(sensors), "axes": axes + apart}
    if guesses:
        facts["supposing"] = " ".join(
            f"{_flag(name)} {value}".removesuffix(".0") for name, value in guesses.items()
        )
    return facts


def _reader_facts(report: Report, guesses: dict[str, Any]) -> dict[str, str]:
    notes = [note for note in report.notes if not any(f"from {_flag(name)}" in note for name in guesses)]
    faults = ", ".join(f"{name}: {count:,}" for name, count in (+report.counts).items())
    return {label: text for label, text in (("input faults", faults), ("note", "\n".join(notes))) if text}
