"""Settling the units of a source: stated ones are checked against the data, and missing ones inferred."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from strapdown.arrays import Floats
from strapdown.errors import InputError
from strapdown.maths.earth import STANDARD_GRAVITY
from strapdown.report import Report, printable
from strapdown.samples import Samples
from strapdown.sensor.clock import NO_STAMP
from strapdown.sensor.evidence import Evidence, Fit
from strapdown.sensor.options import InputOptions
from strapdown.sensor.units import Quantity, Unit, find_unit, parse_unit, unit_advice

_RATES = [parse_unit("gyro", name) for name in ("rad/s", "deg/s", "mdeg/s")]
_ANGLES = [parse_unit("gyro", name) for name in ("rad", "deg")]
_FORCES = [parse_unit("accel", name) for name in ("m/s^2", "g", "mg")]
_COUNTS = [parse_unit("accel", f"1/{2**bits} g") for bits in (8, 9, 11, 12, 13, 14)]
_SECONDS = ("s", "ms", "us", "ns")
_SURE_RATES_HZ = (9.5, 1500)  # a thousand times more or less than these is no IMU's rate
_POSSIBLE_RATES_HZ = (0.9, 40_000)
_EPOCH_S = (9e8, 4.2e9)


class Claim(NamedTuple):
    """What a source says of a unit."""

    text: str = ""
    basis: str = "from the header"
    firm: bool = True
    """False for a unit that is only usual in this layout, and gives way to one that the data proves."""


NO_CLAIM = Claim()


def claimed(quantity: Quantity, flag: str | None, claim: Claim) -> tuple[Unit | None, Claim]:
    """Return the unit that the flag or else the source names, if any, and the claim that it rests on."""
    if flag is not None:
        return parse_unit(quantity, flag), Claim(flag, f"from --{quantity}-unit")
    return find_unit(quantity, claim.text), claim


class UnitCheck:
    """Settles the gyro's and the accelerometer's units from stretches of raw samples, timed in seconds.

    Call `examine` on one stretch after another until it returns True or no more can be held, and then
    `conclude`. While `curious`, later stretches can still show that a stated unit is wrong.
    """

    def __init__(
        self, options: InputOptions, report: Report, gyro: Claim = NO_CLAIM, accel: Claim = NO_CLAIM
    ) -> None:
        self._report = report
        self.gyro, self._gyro_claim = claimed("gyro", options.gyro_unit, gyro)
        self.accel, self._accel_claim = claimed("accel", options.accel_unit, accel)
        self.use_accel = True
        """False once the accelerometer is known to feel no gravity."""
        self.curious = True
        self.contradicted = False
        self._increments = self.gyro.increment if self.gyro else options.gyro_kind == "increment"
        self._usual = _ANGLES if self._increments else _RATES
        self._fitted: float | None = None
        self._has_accel = self._gyro_examined = self._accel_examined = self._concluded = False

    def examine(self, raw: Samples) -> bool:
        """Weigh one stretch, and return whether both units are now known."""
        felt = raw.accel is not None and bool(np.isfinite(raw.accel[:, 0]).any())
        if raw.accel is not None and felt and self.curious:
            self._has_accel = True
            increments = (self._increments, bool(self.accel and self.accel.increment))
            evidence = Evidence(raw.time, raw.gyro, raw.accel, increments)
            stated = [self.gyro.scale] if self.gyro else []
            fit = (
                None if self._gyro_examined else evidence.fit_gyro([*stated, *(u.scale for u in self._usual)])
            )
            if not (self._accel_examined or self._concluded):
                self._examine_accel(evidence, [*stated, *([fit.scale] if fit else [])], _whole(raw.accel))
            if fit and self.use_accel and fit.fair:
                self._examine_gyro(fit, _whole(raw.gyro))
            self.curious = self.use_accel and not (self._gyro_examined and self._accel_examined)
        return self.gyro is not None and (self.accel is not None or not self.use_accel or raw.accel is None)

    def conclude(self) -> Unit:
        """Note the units and their origin, and return the gyro's; or refuse, naming what is missing."""
        missing = []
        if self.gyro is None:
            missing.append(_missing("gyro", self._gyro_claim, self._why_no_gyro_unit()))
        if self.accel is None and self.use_accel and self._has_accel:
            missing.append(_missing("accel", self._accel_claim, "gravity does not show it"))
        if missing or self.gyro is None:
            raise InputError("\n".join(missing))
        self._concluded = True
        self._report.note(f"gyro in {self.gyro.name}, {self._gyro_claim.basis}")
        if self.accel and self.use_accel:
            self._report.note(f"accel in {self.accel.name}, {self._accel_claim.basis}")
        return self.gyro

    def _why_no_gyro_unit(self) -> str:
        if self._fitted:
            unit = "deg" if self._increments else "deg/s"
            return f"it is no usual one (1 looks like about {math.degrees(self._fitted):.2g} {unit})"
        return (
            "the log tilts too little to show it"
            if self._has_accel and self.use_accel
            else "nothing shows it"
        )

    def _examine_gyro(self, fit: Fit, whole: bool) -> None:
        # Whole numbers may be counts, whose scale can lie near any unit's.
        proved = next((unit for unit in self._usual if fit.bears_out(unit.scale, strictly=whole)), None)
        if fit.good:
            self._fitted = fit.scale
        if (
            proved
            and proved != self.gyro
            and (self.gyro is None or not (self._gyro_claim.firm or self._concluded))
        ):
            self.gyro, self._gyro_claim = proved, Claim(basis="inferred from the accelerometer's turns")
        if self.gyro is None:
            return
        factor = abs(self.gyro.scale) / (proved.scale if proved else fit.scale)
        times = max(factor, 1 / factor)
        self.contradicted = times > (1.6 if fit.close else 3 if fit.good else 10)
        self._gyro_examined = self.contradicted or times <= 1.6
        if self.contradicted:
            mend = (
                f"try --gyro-unit {proved.name}" if proved else "check --gyro-unit, and the clock or --rate"
            )
            self._report.warn(
                f"in {self.gyro.name} ({self._gyro_claim.basis}) the gyro turns about {times:.3g} times too "
                f"{'fast' if factor > 1 else 'slowly'} for the accelerometer; {mend}"
            )

    def _examine_accel(self, evidence: Evidence, gyro_scales: list[float], whole: bool) -> None:
        sizes = evidence.gravity_sizes(gyro_scales)
        if not len(sizes):
            return
        low, size = np.quantile(sizes, [0.1, 0.5]).tolist()
        steady = size > 0 and (low > 0.7 * size or np.mean(np.abs(sizes / size - 1) < 0.08) >= 0.6)
        proved = None
        if steady:
            scale = STANDARD_GRAVITY / size
            proved = _nearest(_FORCES, scale, 1.3) or (_nearest(_COUNTS, scale, 1.1) if whole else None)
        self._accel_examined = True
        if proved and proved != self.accel and not (self.accel and self._accel_claim.firm):
            self.accel, self._accel_claim = proved, Claim(basis="inferred from the size of gravity")
        elif self.accel is not None:
            self._check_accel(self.accel, size * abs(self.accel.scale) / STANDARD_GRAVITY, steady, proved)
        elif size == 0 or (not steady and size < 0.5 * np.median(evidence.force_sizes())):
            self._drop_accel()
        else:
            self._accel_examined = False

    def _check_accel(self, stated: Unit, size_g: float, steady: bool, proved: Unit | None) -> None:
        if size_g < 0.4 and not proved:
            self._drop_accel()
        elif size_g > 5 or (steady and not 0.7 < size_g < 1.7):
            mend = f"try --accel-unit '{proved.name}'" if proved else "check --accel-unit"
            self._report.warn(
                f"in {stated.name} ({self._accel_claim.basis}) gravity measures {size_g:.3g} g; {mend}"
            )

    def _drop_accel(self) -> None:
        self.use_accel = False
        self._report.warn(
            "the accelerometer feels no gravity, so it is not used and tilt is relative to the start; "
            "if gravity was removed, record the total acceleration"
        )


def infer_time_unit(
    stamps: NDArray[Any], fits: Callable[[Unit], bool], names: Sequence[str] = _SECONDS
) -> tuple[Unit, str]:
    """Return the one unit of `names` that makes sense of the first stamps of a log, and the reason.

    Where the sample rate alone leaves a doubt, `fits` is asked whether the gyro's turns bear a unit out.
    """
    stamps = stamps[np.isfinite(stamps) & (stamps != NO_STAMP)]
    with np.errstate(over="ignore"):
        steps = np.diff(stamps).astype(np.float64)
    moves = np.sort(steps[steps > 0])
    if not len(moves):
        raise InputError("the clock stands still, or has lost its digits; give the sample rate with --rate")
    usual = steps[(steps >= 0) & (steps <= 3 * moves[-1 - len(moves) // 200 - (len(moves) > 2)])]
    step, start = float(usual.mean()), float(np.median(stamps))
    units = [parse_unit("time", name) for name in names]
    rates = {unit: 1 / (step * unit.scale) for unit in units}
    possible = [unit for unit in units if _POSSIBLE_RATES_HZ[0] < rates[unit] < _POSSIBLE_RATES_HZ[1]]
    dated = [unit for unit in possible if _EPOCH_S[0] < start * unit.scale < _EPOCH_S[1]]
    sure = [unit for unit in possible if _SURE_RATES_HZ[0] < rates[unit] < _SURE_RATES_HZ[1]]
    counting = bool(np.median(moves) == 1)  # a row counter looks just like milliseconds at 1 kHz
    if dated:
        return dated[0], "inferred from its count since 1970"
    if len(sure) == 1 and not counting:
        return sure[0], f"inferred from the rate that gives, {rates[sure[0]]:.4g} Hz"
    if len(borne_out := [unit for unit in possible if fits(unit)]) == 1:
        return borne_out[0], "inferred from the gyro's turns"
    raise InputError(
        f"the time unit is not stated, and steps of {step:.4g} do not show it; {unit_advice('time')}"
    )


def _whole(readings: Floats) -> bool:
    start = readings[:1000]
    return bool(((start == np.rint(start)) | np.isnan(start)).all())


def _nearest(units: Iterable[Unit], scale: float, within: float) -> Unit | None:
    return next((unit for unit in units if 1 / within < abs(unit.scale) / scale < within), None)


def _missing(quantity: Quantity, claim: Claim, reason: str) -> str:
    said = f"'{printable(claim.text, 30)}' has no known scale" if claim.text else "is not stated"
    return f"the {quantity} unit {said}, and {reason}; {unit_advice(quantity)}"
