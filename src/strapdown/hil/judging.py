"""Holding a device's answers against the limits, the host's result and truth."""

import math
from collections.abc import Iterator

import numpy as np

from strapdown._support.arrays import Bools, Floats
from strapdown.attitudes import Attitudes
from strapdown.hil.diagnosis import diagnose, frozen
from strapdown.hil.injection import Answers
from strapdown.hil.plan import Plan
from strapdown.hil.result import Check, Result, at_most, figure
from strapdown.hil.scenario import Limits
from strapdown.outputs.scoring import Score
from strapdown.protocols.native_frames import ATTITUDE
from strapdown.samples import Samples
from strapdown.status import Status

_UNIT_WITHIN = 0.01


def judge(plan: Plan, answers: Answers, limits: Limits) -> Result:
    """Return the result of an injection, as far as it got."""
    checks = [Check(fault.name, fault.detail, passed=False)] if (fault := answers.fault) else []
    if not (sent := answers.rows_sent):
        return Result(checks=tuple(checks))
    fields = np.frombuffer(answers.payloads, ATTITUDE)[:sent]
    latency_s, host = answers.latency_s[:sent], plan.expected(sent)
    with np.errstate(invalid="ignore"):  # a device may send any bits at all
        device = Attitudes(
            host.time,
            fields["quaternion"],
            fields["status"],
            heading_sigma_deg=np.degrees(fields["heading_sigma"], dtype=float),
            tilt_sigma_deg=np.degrees(fields["tilt_sigma"], dtype=float),
            gyro_bias=fields["gyro_bias"],
        )
    sound = np.abs(np.linalg.norm(device.quaternion, axis=1) - 1) < _UNIT_WITHIN
    device.quaternion[~sound] = np.nan
    compute_s = np.where(sound, fields["compute_ns"] / 1e9, np.nan)
    samples = _with_truth(plan, device, host, limits.settle_s)

    checks += _against_host(plan, device, host, limits, answered=np.isfinite(latency_s))
    if sent == len(plan.samples):
        checks += _against_truth(device, samples, limits)
        checks += (_raised(device, flag) for flag in limits.flags)
    checks += _timing(latency_s, compute_s, answers, limits, int(plan.delivered.sum()))
    if sent < len(plan.samples):
        checks.append(
            Check("stopped early", f"after {sent:,} of {len(plan.samples):,} samples", passed=False)
        )
    return Result(
        checks=tuple(checks),
        samples=samples,
        attitudes=device,
        host=host,
        latency_s=latency_s,
        compute_s=compute_s,
        deadline_s=answers.deadline_s if math.isfinite(answers.deadline_s) else None,
    )


def _against_host(
    plan: Plan, device: Attitudes, host: Attitudes, limits: Limits, answered: Bools
) -> Iterator[Check]:
    if (invalid := np.flatnonzero(answered & host.known & ~device.known)).size:
        detail = f"{invalid.size:,} hold no unit quaternion, the first at {host.time[invalid[0]]:.2f} s"
        yield Check("malformed answer", detail, passed=False)
    if not (device.known & host.known).any():
        return
    agreement = _largest("against host", device.angle_to(host), device.time, limits.host_deg)
    if not agreement.passed and (finding := frozen(device, host) or diagnose(plan, device, host)):
        yield finding
    yield agreement


def _against_truth(device: Attitudes, samples: Samples, limits: Limits) -> Iterator[Check]:
    truth, rows = samples.reference, samples.scored
    for name, between, limit in (
        ("against truth", Attitudes.angle_to, limits.truth_deg),
        ("tilt against truth", Attitudes.tilt_to, limits.tilt_deg),
    ):
        if truth is not None and rows is not None and rows.any():
            yield _largest(name, between(device, truth)[rows], device.time[rows], limit)
        elif limit is not None:
            yield Check(name, "no settled answer has a truth to compare with", passed=False)


def _largest(name: str, angles: Floats, time: Floats, limit_deg: float | None) -> Check:
    degrees = np.degrees(angles)
    worst, rms = np.nanargmax(degrees), math.sqrt(np.nanmean(degrees**2))
    return at_most(name, degrees[worst], limit_deg, "°", f" at {time[worst]:.2f} s; RMS {figure(rms)}°")


def _raised(device: Attitudes, flag: str) -> Check:
    count = np.count_nonzero(device.status & Status[flag])
    return Check(f"flag {flag}", f"on {count:,} answers", bool(count), int(count))


def _timing(
    latency_s: Floats, compute_s: Floats, answers: Answers, limits: Limits, planned: int
) -> Iterator[Check]:
    latency_ms = 1e3 * latency_s[np.isfinite(latency_s)]
    yield at_most(
        "lost answers", answers.lost, limits.lost_answers, "", f" of {latency_ms.size + answers.lost:,}"
    )
    if latency_ms.size and math.isfinite(deadline_ms := 1e3 * answers.deadline_s):
        median, high, longest = np.quantile(latency_ms, [0.5, 0.99, 1])
        remark = f" median; 99 % {figure(high)} ms; longest {figure(longest)} ms"
        yield at_most("latency", median, None, " ms", remark)
        late = int(np.count_nonzero(latency_ms > deadline_ms))
        remark = f" took over {deadline_ms:.4g} ms"
        yield at_most("late answers", late, math.floor(planned * limits.late_percent / 100), "", remark)
    if (compute_us := 1e6 * compute_s[np.isfinite(compute_s)]).any() or limits.compute_us is not None:
        longest, mean = (compute_us.max(), compute_us.mean()) if compute_us.any() else (math.nan, math.nan)
        yield at_most("compute time", longest, limits.compute_us, " µs", f" longest; mean {figure(mean)} µs")


def _with_truth(plan: Plan, device: Attitudes, host: Attitudes, settle_s: float) -> Samples:
    """Return the samples sent, with truth as `Score` compares it and the rows at which it does."""
    samples = plan.samples[: len(device)]
    if samples.reference is None:
        return samples
    scored = device.known & (plan.age_s()[: len(device)] >= settle_s)
    samples = samples.replace(scored=scored if samples.scored is None else scored & samples.scored)
    answers = Attitudes(device.time, device.quaternion, host.status)  # a device cannot excuse itself
    parts = [errors for rows, _ in plan.stretches() if (errors := Score().add(samples[rows], answers[rows]))]
    return samples.replace(
        reference=Attitudes(device.time, np.concatenate([part.reference.quaternion for part in parts])),
        scored=np.isfinite(np.concatenate([part.total_deg for part in parts])),
    )
