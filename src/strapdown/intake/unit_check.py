"""The units of a source: stated ones are checked against the data, and missing ones inferred."""

import math
from collections.abc import Iterable

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.report import Report, printable
from strapdown.errors import InputError
from strapdown.intake.mounting import mounting_matrix, to_body
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Block, Claim, Claims
from strapdown.intake.unit_evidence import Evidence, Fit
from strapdown.intake.units import Quantity, Unit, parse_unit, unit_advice
from strapdown.maths.earth import STANDARD_GRAVITY

_RATES = [parse_unit("gyro", name) for name in ("rad/s", "deg/s", "mdeg/s")]
_ANGLES = [parse_unit("gyro", name) for name in ("rad", "deg")]
_FORCES = [parse_unit("accel", name) for name in ("m/s^2", "g", "mg")]
_COUNTS = [parse_unit("accel", f"1/{2**bits} g") for bits in (8, 9, 11, 12, 13, 14)]
_GREATEST_BIAS = math.radians(15)


class UnitCheck:
    """Settles the gyro's and the accelerometer's units from stretches of raw samples, timed in seconds.

    Call `examine` on one stretch after another until it `knows_enough` or no more can be held, and then
    `conclude`. While `curious`, later stretches can still show that a stated unit is wrong.
    """

    def __init__(self, claims: Claims, options: InputOptions, report: Report) -> None:
        self._options, self._report = options, report
        self.gyro, self._gyro_claim = claims.of("gyro", options)
        self.accel, self._accel_claim = claims.of("accel", options)
        self.use_accel = True
        """False once the accelerometer is known to feel no gravity."""
        self.curious = True
        self.contradicted = False
        self._increments = self.gyro.increment if self.gyro else options.gyro_kind == "increment"
        self._usual = _ANGLES if self._increments else _RATES
        self._fitted: float | None = None
        self._has_accel = self._gyro_examined = self._accel_examined = self._concluded = False

    def examine(self, raw: Block) -> None:
        """Weigh one stretch."""
        if "accel" in raw and self.curious and np.isfinite(raw["accel"][:, 0]).any():
            self._has_accel = True
            with np.errstate(all="ignore"):
                self._weigh(
                    raw["time"], self._aligned(raw["gyro"], raw["accel"]), raw["accel"], raw.get("mag")
                )
            self.curious = self.use_accel and not (self._gyro_examined and self._accel_examined)

    def knows_enough(self, raw: Block) -> bool:
        """Return whether the units of these rows are known."""
        return self.gyro is not None and (self.accel is not None or not self.use_accel or "accel" not in raw)

    def _aligned(self, gyro: Floats, accel: Floats) -> Floats:
        """Return a gyro that has axes of its own turned into the accelerometer's."""
        if self._options.gyro_axes is None:
            return gyro
        z = accel[:, 2]
        axes = self._options.axes or ("FLU" if np.sign(z[np.isfinite(z)][:9]).sum() > 0 else "FRD")
        return to_body(
            gyro, mounting_matrix(axes).T @ mounting_matrix(self._options.gyro_axes, mirrored=True)
        )

    def _weigh(self, time: Floats, gyro: Floats, accel: Floats, mag: Floats | None) -> None:
        evidence = Evidence(time, gyro, accel, (self._increments, bool(self.accel and self.accel.increment)))
        stated = [self.gyro.scale] if self.gyro else []
        likely = [*stated, *(unit.scale for unit in self._usual)]
        fit = None if self._gyro_examined else evidence.fit_gyro(likely)
        close = fit is not None and fit.close
        if not (self._accel_examined or self._concluded):
            self._examine_accel(evidence, [*stated, *([fit.scale] if fit else [])], _whole(accel))
        if fit and fit.fair and self.use_accel:
            self._examine_gyro(fit, "accelerometer", _whole(gyro))
        elif mag is not None and not (self._gyro_examined or self._concluded):
            # Turns about the vertical move only the field. Iron can bend it, so the fit must be good.
            fit = Evidence(time, gyro, mag, (self._increments, False)).fit_gyro(likely)
            if fit and fit.good and any(fit.bears_out(unit.scale) for unit in self._usual):
                self._examine_gyro(fit, "magnetometer", _whole(gyro))
        if (
            self.gyro
            and self.use_accel
            and not (self._concluded or close)
            and evidence.axes_differ(self.gyro.scale)
        ):
            self._report.warn(
                "the gyro's axes do not match the accelerometer's; 'strapdown inspect' finds the --gyro-axes"
            )
        elif self.gyro and self.use_accel and not self._gyro_examined:
            self._examine_rest(self.gyro, evidence.tipping_at_rest() * abs(self.gyro.scale))

    def conclude(self, has_accel: bool) -> Unit:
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
        self._report.units["gyro"] = self.gyro.name
        if self.accel and self.use_accel and has_accel:
            self._report.units["accel"] = self.accel.name
            self._report.note(f"accel in {self.accel.name}, {self._accel_claim.basis}")
        return self.gyro

    def _why_no_gyro_unit(self) -> str:
        if self._fitted:
            unit = "deg" if self._increments else "deg/s"
            return f"it is no usual one (1 looks like about {math.degrees(self._fitted):.2g} {unit})"
        return (
            "the log turns too little to show it"
            if self._has_accel and self.use_accel
            else "nothing shows it"
        )

    def _examine_gyro(self, fit: Fit, witness: str, whole: bool) -> None:
        # Whole numbers may be counts, whose scale can lie near any unit's.
        proved = next((unit for unit in self._usual if fit.bears_out(unit.scale, strictly=whole)), None)
        self._fitted = fit.scale if fit.good else self._fitted
        fixed = self.gyro is not None and (self._gyro_claim.firm or self._concluded)
        if proved and proved != self.gyro and not fixed:
            self.gyro, self._gyro_claim = proved, Claim(basis=f"inferred from the {witness}'s turns")
        if self.gyro is None:
            return
        factor = abs(self.gyro.scale) / (proved.scale if proved else fit.scale)
        times = max(factor, 1 / factor)
        if times > (1.6 if fit.close else 3 if fit.good else 10):
            pace = f"about {times:.3g} times too {'fast' if factor > 1 else 'slowly'} for the {witness}"
            self._contradict(self.gyro, pace, f"try --gyro-unit {proved.name}" if proved else "")
        self._gyro_examined |= times <= 1.6

    def _examine_rest(self, stated: Unit, tipping: float) -> None:
        if tipping > _GREATEST_BIAS:
            self._contradict(
                stated, f"at {math.degrees(tipping):.3g} deg/s while the accelerometer lies still", ""
            )

    def _contradict(self, stated: Unit, pace: str, mend: str) -> None:
        self.contradicted = self._gyro_examined = True
        mend = mend or "check --gyro-unit, and the clock or --rate"
        self._report.warn(f"in {stated.name} ({self._gyro_claim.basis}) the gyro turns {pace}; {mend}")

    def _examine_accel(self, evidence: Evidence, gyro_scales: list[float], whole: bool) -> None:
        sizes = evidence.gravity_sizes(gyro_scales)
        if not len(sizes):
            return
        gravity, proved = _gravity(sizes, whole)
        typical = float(np.median(sizes))
        self._accel_examined = True
        if proved and proved != self.accel and not (self.accel and self._accel_claim.firm):
            self.accel, self._accel_claim = proved, Claim(basis="inferred from the size of gravity")
        elif self.accel is not None:
            in_g = abs(self.accel.scale) / STANDARD_GRAVITY
            if not proved and _weightless(sizes * in_g):
                self._drop_accel()
            elif (gravity and not 0.7 < gravity * in_g < 1.7) or typical * in_g > 5:
                mend = f"try --accel-unit '{proved.name}'" if proved else "check --accel-unit"
                size = f"gravity measures {(gravity or typical) * in_g:.3g} g"
                self._report.warn(f"in {self.accel.name} ({self._accel_claim.basis}) {size}; {mend}")
        elif typical < 0.4 or (not gravity and typical < 0.5 * np.median(evidence.force_sizes())):
            self._drop_accel()  # too weak even in g, the largest unit, or averaging to nothing
        else:
            self._accel_examined = False

    def _drop_accel(self) -> None:
        self.use_accel = False
        self._report.warn(
            "the accelerometer feels no gravity, so it is not used and tilt is relative to the start; "
            "if gravity was removed, record the total acceleration"
        )


def _gravity(sizes: Floats, whole: bool) -> tuple[float | None, Unit | None]:
    """Return the mean force's steady size, if it has one, and the unit that makes that 1 g."""

    def unit_of(size: float, within: float) -> Unit | None:
        scale = STANDARD_GRAVITY / size
        return _nearest(_FORCES, scale, within) or (_nearest(_COUNTS, scale, 1.08) if whole else None)

    low, size = np.quantile(sizes, [0.1, 0.5]).tolist()
    steady = size > 0 and (low > 0.7 * size or np.mean(np.abs(sizes / size - 1) < 0.08) >= 0.6)
    if steady and (unit := unit_of(size, 1.3)):
        return size, unit
    start = sizes[:3]  # a log of violent motion usually begins at rest
    if len(sizes) > 3 and np.ptp(start) < 0.02 * start[0] and (unit := unit_of(start[0], 1.06)):
        return float(start[0]), unit
    return size if steady else None, None


def _weightless(sizes_g: Floats) -> bool:
    """Return whether the mean force is mostly small, or often near nothing and seldom near 1 g."""
    seldom = np.mean(np.abs(sizes_g - 1) < 0.1) < 0.25
    return bool(np.median(sizes_g) < 0.4 or (seldom and np.quantile(sizes_g, 0.1) < 0.15))


def _whole(readings: Floats) -> bool:
    start = readings[:1000]
    return bool(((start == np.rint(start)) | np.isnan(start)).all())


def _nearest(units: Iterable[Unit], scale: float, within: float) -> Unit | None:
    return next((unit for unit in units if 1 / within < abs(unit.scale) / scale < within), None)


def _missing(quantity: Quantity, claim: Claim, reason: str) -> str:
    said = f"'{printable(claim.text, 30)}' has no known scale" if claim.text else "is not stated"
    return f"the {quantity} unit {said}, and {reason}; {unit_advice(quantity)}"
