"""Naming what is wrong with any filter, from truth alone.

The rig probes the device: with a wobble, which shows what it makes of its gyro, and with three poses at
rest, which show what it makes of the other sensors. The plainest mistakes that fit are then put to the test.
The rig undoes each in what it sends and reads, and names one only if the device then follows a fresh motion.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from strapdown._support.arrays import Floats
from strapdown.attitudes import Attitudes
from strapdown.hil.devices.base import Answers, Fault, Pace
from strapdown.hil.mistakes import ACCEL_UNITS, AXES, DEGREE, MAG_UNITS, Mistake, Reading, forms, frames
from strapdown.hil.plan import Plan
from strapdown.hil.playing import Player, mean_attitude, moved
from strapdown.hil.response import COHERENT, Response, respond
from strapdown.hil.result import Check
from strapdown.hil.scenario import Faults, Limits
from strapdown.maths.quaternion import from_angles, product
from strapdown.samples import Samples
from strapdown.sim import Rest, Sensor, simulate

# Heading, elevation and bank. The second differs from the first in heading alone.
_POSES = ((62, 21, -36), (-20, 21, -36), (-35, -38, 17))
_TOUR = ((0, 0, 0), (70, -35, 20), (20, 30, 65), (-65, 15, -40), (0, 0, 0))
_ELSEWHERE = (-48, 27, 33)
_WOBBLE_HZ, _WOBBLE_RATE = (3, 7), math.radians(80)

# Misfits. A filter that ignores its gyro can follow a wobble roughly, but only late.
_CLEAN, _CLEAN_IF_LATE = 0.3, 0.12
_SAME_SCALE = 0.07
_USUAL_SCALES = np.array([1 / DEGREE, 2, 2.5, 4, 5, 10, 1e3, 1e6])
_LATE_S = 0.015
_UNMOVED = math.radians(1.5)
_MOST_COST, _COST = 2.35, math.radians(10)  # so much closer must a fit be, for each further mistake
_FITS, _MENDED = math.radians(45), math.radians(5)
_MOST_TRIALS = 3
_RATES_HZ = 20, 4000
_SLOW_S, _LEAD_IN_S = 60.0, 360.0  # Madgwick's filter may take minutes to turn over


class Diagnosis(NamedTuple):
    findings: tuple[Check, ...] = ()
    remark: str = ""
    """What was seen, where no cause was found."""


class _Wobble(NamedTuple):
    """How a device follows a wobble, once the scale of its turns has been mended."""

    mistake: Mistake
    response: Response
    samples: Samples
    answers: Answers


def diagnose(player: Player, rate_hz: float, pace: Pace, limits: Limits) -> Diagnosis:
    """Return what mends the device, if anything does. The player learns whether it uses a compass."""
    if not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
        return Diagnosis(remark="the rig probes only at rates from {} to {} Hz".format(*_RATES_HZ))
    return _Probes(player, rate_hz, pace, limits).diagnose()


class _Probes:
    def __init__(self, player: Player, rate_hz: float, pace: Pace, limits: Limits) -> None:
        self._player, self._rate_hz, self._declared = player, rate_hz, player.device.conventions
        self._pace: Pace = "lock-step" if pace == "real-time" else pace
        self._limits = Limits(late_percent=max(limits.late_percent, 10), deadline_ms=limits.deadline_ms)
        self._forms = forms(self._declared)
        self._none = Mistake(self._forms[0])
        self._longest_hold_s = 0.0
        fixes = {"velocity_rate_hz": 10.0} if player.device.runs_on else {}
        sensor = Sensor(grade="consumer", gyro_bias_dps=0, **fixes)  # type: ignore[arg-type]
        self._still = simulate(Rest(), sensor, duration_s=2, rate_hz=rate_hz).replace(settings={})

    def diagnose(self) -> Diagnosis:
        first = self._wobble(self._none)
        if len(np.unique(first.answers.fields["quaternion"][first.answers.came], axis=0)) == 1:
            return Diagnosis((Check("frozen output", "one answer, however the body turns", passed=False),))
        if not (wobble := self._follow_gyro(first)):
            return Diagnosis(remark="its answers do not follow its gyro, in any unit or axes")
        scaled = wobble.mistake
        # With a wrong step a filter has wrong gains too, and may take for ever to find a pose.
        if scaled.gyro * scaled.clock != 1 and self._plain(wobble):
            for each in _with_and_without_scale(scaled):
                if self._mends(each, (0, 0, 0)):
                    if each.gyro * each.clock != 1:
                        return self._found(each)
                    scaled = each
                    break
        scaled, poses = self._hold_poses(scaled)
        if poses is None:
            return Diagnosis(remark="its tilt does not follow its accelerometer")
        for mistake in self._fitting(wobble._replace(mistake=scaled), poses):
            for each in _with_and_without_scale(mistake):
                if each != self._none and self._mends(each, _ELSEWHERE):
                    return self._found(each)
            if mistake == self._none and self._longest_hold_s > _SLOW_S:
                took = f"{self._longest_hold_s:.0f}"
                return Diagnosis(remark=f"it finds each pose, but takes up to {took} s; try --settle {took}")
            if mistake == self._none:
                break
        return Diagnosis()

    def _found(self, mistake: Mistake) -> Diagnosis:
        return Diagnosis(mistake.findings(self._declared, self._rate_hz, self._player.uses_compass))

    def _play(self, samples: Samples, mistake: Mistake, lead_in_s: float) -> Answers:
        plan, limits = Plan.make(samples, Faults(), {}), replace(self._limits, lead_in_s=lead_in_s)
        played = self._player.play(plan, self._pace, limits, mistake.undo, mistake.reading.conventions)
        if played.plan is not plan or not played.answers.complete:
            raise played.answers.fault or Fault("late answers", "too many were late or lost")
        self._longest_hold_s = max(self._longest_hold_s, played.lead_in_s)
        return played.answers

    def _wobble(self, mistake: Mistake) -> _Wobble:
        """Wobble on the way through several poses: in one, a conjugate would pass for a reversed gyro."""
        time, path = self._path(_TOUR, rest_s=4, move_s=1.5, hold_s=0)
        random, most_hz = np.random.default_rng(1), min(_WOBBLE_HZ[1], self._rate_hz / 5)
        paces = math.tau * random.uniform(most_hz * _WOBBLE_HZ[0] / _WOBBLE_HZ[1], most_hz, (12, 3))
        waves = np.sin(time[:, None, None] * paces + random.uniform(0, math.tau, paces.shape)) / paces
        envelope = np.clip(2 * np.minimum(time - 4, time[-1] - time), 0, 1)[:, np.newaxis]
        wobble = Rotation.from_rotvec(_WOBBLE_RATE * envelope * waves.sum(axis=1) / math.sqrt(len(paces) / 2))
        samples = moved(self._still, product(path, wobble.as_quat(scalar_first=True)))
        answers = self._play(samples, mistake, 0)
        # Every other order or sign of a quaternion turns as one of these two does, but for its axes.
        likely = self._forms if self._declared.in_angles else self._forms[:2]
        best = min((_respond(samples, answers, form) for form in likely), key=lambda one: one.misfit)
        return _Wobble(mistake, best, samples, answers)

    def _follow_gyro(self, first: _Wobble) -> _Wobble | None:
        """Return the wobble that is followed best, of those with each gross error of scale undone."""
        gross = [{"gyro": 1 / DEGREE}, {"gyro": DEGREE}, {"gyro": 1e3}, {"clock": 1e3}, {"clock": 1e-3}]
        gross += [{"gyro": 1e-3}, {"clock": 1e6}, {"clock": 1e-6}]
        best = self._rescaled(first)
        for change in gross[:2] if self._player.device.runs_on else gross:
            if best.response.misfit < (_CLEAN_IF_LATE if self._is_late(best) else _CLEAN):
                break
            other = self._wobble(replace(self._none, **change))  # type: ignore[arg-type]
            near = 0.3 < other.response.scale < 3 or "gyro" in change  # no gyro makes up for a wrong clock
            if near and other.response.misfit < 0.8 * best.response.misfit:
                best = self._rescaled(other)
        if best.response.misfit > COHERENT:
            return None
        return best._replace(mistake=replace(best.mistake, lag_s=best.response.lag_s * self._is_late(best)))

    def _is_late(self, wobble: _Wobble) -> bool:
        return wobble.response.lag_s > max(_LATE_S, self._player.device.least_lag_s(1 / self._rate_hz))

    def _rescaled(self, wobble: _Wobble) -> _Wobble:
        for _ in range(3):
            scale = wobble.response.scale
            smoothed = self._is_late(wobble) and 0.05 < scale < 1  # which is a delay, and no scale
            if wobble.response.misfit > COHERENT or abs(scale - 1) < _SAME_SCALE or smoothed:
                break
            other = self._wobble(replace(wobble.mistake, gyro=_usual(wobble.mistake.gyro * scale)))
            if not other.response.scale or abs(math.log(other.response.scale)) > 0.7 * abs(math.log(scale)):
                break  # it is not the gyro that makes the difference
            wobble = other
        return wobble

    def _plain(self, wobble: _Wobble) -> bool:
        """Return whether the answers, read as declared, turn about the right axes."""
        response = _respond(wobble.samples, wobble.answers, self._forms[0], wobble.response.lag_s)
        return response.misfit < COHERENT and _nearest(response.matrix) == 0

    def _hold(self, pose: tuple[int, int, int], mistake: Mistake) -> Answers:
        return self._play(self._at(pose), mistake, _LEAD_IN_S)

    def _at(self, pose: tuple[int, int, int]) -> Samples:
        return moved(self._still, np.tile(from_angles(pose), (round(self._rate_hz) + 2, 1)))

    def _hold_poses(self, mistake: Mistake) -> tuple[Mistake, list[Answers] | None]:
        """Return the answers in each pose, and the unit in which the device heeds each sensor."""

        def moves(pose: tuple[int, int, int], since: Answers, changed: Mistake) -> Answers | None:
            answers = self._hold(pose, changed)
            before, after = (Attitudes(0.0, mean_attitude(each.quaternion())) for each in (since, answers))
            between = after.angle_to if pose == _POSES[1] else after.tilt_to
            return answers if between(before) > _UNMOVED else None

        first = self._hold(_POSES[0], mistake)
        second, third = moves(_POSES[1], first, mistake), moves(_POSES[2], first, mistake)
        for name, units, heeded, pose in (("accel", ACCEL_UNITS, third, 2), ("mag", MAG_UNITS, second, 1)):
            for factor in () if heeded or getattr(mistake, name) != 1 else units:
                changed = replace(mistake, **{name: factor})  # type: ignore[arg-type]
                if moves(_POSES[pose], first, changed):
                    return self._hold_poses(changed)
        if third and not second:
            self._player.uses_compass = False
        return mistake, [first, second or first, third] if third else None

    def _fitting(self, wobble: _Wobble, poses: list[Answers]) -> Iterator[Mistake]:
        """Yield the few mistakes that fit the wobble and the poses best, for how plain they are."""
        expected, compass = self._expected(), self._player.uses_compass
        accel, mag = np.meshgrid(*[np.arange(len(AXES))] * 2, indexing="ij")
        fits: list[tuple[float, Mistake]] = []
        gyros: dict[tuple[str, str, str], Response] = {}
        for reading in (each for form in self._forms for each in frames(form) if each.cost <= _MOST_COST):
            how = reading.conventions
            if (key := (how.answer, how.angle_unit, how.axes)) not in gyros:
                gyros[key] = _respond(wobble.samples, wobble.answers, reading, wobble.response.lag_s)
            if gyros[key].misfit > min(1.5 * wobble.response.misfit + 0.05, COHERENT):
                continue
            gyro = _nearest(gyros[key].matrix)
            seen = np.array([mean_attitude(each.quaternion(how)) for each in poses])
            if not np.isfinite(seen).all():
                continue
            dcm = Rotation.from_quat(seen, scalar_first=True).as_matrix()
            if compass:
                cosine = (np.einsum("ampij,pij->amp", expected, dcm) - 1) / 2
            else:
                cosine = np.einsum("ampj,pj->amp", expected[..., 2, :], dcm[:, 2])
            misfit = np.arccos(cosine.clip(-1, 1)).max(axis=2)
            cost = reading.cost + _cost_of_axes(gyro, accel, mag if compass else accel * (accel == gyro))
            score = np.where((cost <= _MOST_COST) & (misfit < _FITS), misfit + _COST * cost, np.inf)
            a, m = map(int, np.unravel_index(score.argmin(), score.shape))
            axes = gyro, a, m if compass else a * (a == gyro)
            fits.append((score[a, m], replace(wobble.mistake, reading=reading, axes=axes)))
        fits.sort(key=lambda fit: round(fit[0], 6))
        yield from (mistake for score, mistake in fits[:_MOST_TRIALS] if score < np.inf)

    def _expected(self) -> Floats:
        """Return (48, 48, poses, 3, 3): the attitude that gravity and north give, through each two axes."""
        held = [self._at(pose) for pose in _POSES]
        force, field = (
            np.einsum("aij,pj->api", AXES, [getattr(samples, name).mean(axis=0) for samples in held])
            for name in ("accel", "mag")
        )
        east = np.cross(-force[:, np.newaxis], field[np.newaxis])
        down = np.broadcast_to(-force[:, np.newaxis], east.shape)
        rows = np.stack([np.cross(east, down), east, down], axis=-2)
        return np.asarray(rows / np.linalg.norm(rows, axis=-1, keepdims=True))

    def _mends(self, mistake: Mistake, start: tuple[int, int, int]) -> bool:
        """Return whether the device, with a mistake undone, finds a pose and follows a tour from it."""
        time, path = self._path((start, *_TOUR[1:]), rest_s=3, move_s=1, hold_s=1.5)
        answers = self._play(moved(self._still, path), mistake, _LEAD_IN_S)
        device = Attitudes(time - mistake.lag_s, answers.quaternion(mistake.reading.conventions))
        device = device[answers.came & (time >= 2 + mistake.lag_s)]
        if not len(device) or not device.known.all():
            return False
        truth = Attitudes(time, path).at(device.time)
        heading = device.heading_from(truth)
        drift = np.angle(np.exp(1j * (heading - heading[0])))
        apart = (
            device.angle_to(truth) if self._player.uses_compass else np.hypot(device.tilt_to(truth), drift)
        )
        return bool(apart.max() < _MENDED)

    def _path(
        self, poses: tuple[tuple[int, int, int], ...], rest_s: float, move_s: float, hold_s: float
    ) -> tuple[Floats, Floats]:
        """Return times, and attitudes that ease from each pose to the next."""
        time = (
            np.arange(round((rest_s + (len(poses) - 1) * (move_s + hold_s)) * self._rate_hz)) / self._rate_hz
        )
        starts = rest_s + (move_s + hold_s) * np.arange(len(poses) - 1)
        shares = (1 - np.cos(np.pi * np.clip((time[:, np.newaxis] - starts) / move_s, 0, 1))) / 2
        return time, from_angles(poses[0] + shares @ np.diff(poses, axis=0))


def _respond(samples: Samples, answers: Answers, reading: Reading, lag_s: float | None = None) -> Response:
    assert samples.reference is not None
    moving = samples.time >= 3.5
    quaternion = answers.quaternion(reading.conventions)[moving]
    return respond(samples.time[moving], samples.reference.quaternion[moving], quaternion, lag_s)


def _nearest(matrix: Floats) -> int:
    return int(np.einsum("aij,ij->a", AXES, matrix).argmax())


def _usual(scale: float) -> float:
    """Return the factor of a usual mistake if this is near one, or else three digits of it."""
    if abs(scale - 1) < _SAME_SCALE:
        return 1.0
    usual = np.concatenate([_USUAL_SCALES, [DEGREE], 1 / _USUAL_SCALES[1:]])
    nearest = float(usual[np.abs(np.log(usual / scale)).argmin()])
    within = 0.1 if 0.05 < nearest < 20 else 0.3  # so large a factor is of a unit
    return nearest if abs(scale / nearest - 1) < within else float(f"{scale:.3g}")


def _with_and_without_scale(mistake: Mistake) -> list[Mistake]:
    """Large gains can pass for a small error of scale, so that is named only if it is needed."""
    doubtful = 0.6 < mistake.gyro < 1.6 and mistake.gyro != 1
    return [replace(mistake, gyro=1.0)] * doubtful + [mistake]


def _cost_of_axes(gyro: int, accel: Any, mag: Any) -> Floats:
    """One for each different mistake, and a half more where two sensors have it and the third has not."""
    different = (
        (gyro != 0)
        + ((accel != 0) & (accel != gyro)).astype(int)
        + ((mag != 0) & (mag != gyro) & (mag != accel))
    )
    wrong = (gyro != 0) + (accel != 0).astype(int) + (mag != 0)
    return np.asarray(different + 0.5 * ((wrong == 2) & (different == 1)))
