"""A recording in a few lines: its clock, its faults, its rests and what the sensors read in them."""

from collections.abc import Iterator, Sequence

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.series import usual_step, whole
from strapdown.maths.earth import STANDARD_GRAVITY
from strapdown.samples import Samples, gyro_rates
from strapdown.sensor.allan import DEG_RT_H, MICRO_G, allan_variance, mean_step
from strapdown.sensor.inspect.digest import Digest, Steps

_NOISE_TAU_S = 0.1  # long enough for a sensor's filter to be done, and too short for its bias to move
_GAP_STEPS = 2.5
_UNEVEN_FIELD = 0.4


def rest_rows(vectors: Floats, rests: Sequence[slice]) -> Floats:
    """Return the readings that (n, 3) holds during the rests."""
    rows = np.concatenate([vectors[:0], *(vectors[rest] for rest in rests)])
    return rows[whole(rows)]


def describe(digest: Digest, mended: Samples, rests: Sequence[slice]) -> dict[str, str]:
    """Return texts by label. The sensors' figures are of the excerpts, with units and axes `mended`."""
    facts = dict(_clock(digest.rows, digest.steps))
    clipped = [f"{word} in {count:,} samples" for word, count in digest.clipped.items() if count]
    facts["clipping"] = ", ".join(clipped) or "none"
    if len(mended) < digest.rows:
        facts["excerpts"] = (
            f"the rest is of {len(mended):,} samples: the stillest, the liveliest, and some from all over"
        )
    return facts | dict(_rests(mended, rests)) | dict(_gravity_and_field(mended, rests))


def _clock(rows: int, steps: Steps) -> Iterator[tuple[str, str]]:
    (count, total, squares), (gaps, lost, _) = steps.split(_GAP_STEPS)
    if not count:
        yield "samples", f"{rows:,}, and the time never moves on"
        return
    yield "samples", f"{rows:,} over {total + lost:,.2f} s"
    step = total / count
    jitter = np.sqrt(max(squares / count - step * step, 0))
    yield "rate", f"{1 / step:.5g} Hz, jitter {1000 * jitter:.3f} ms RMS ({jitter / step:.1%} of a step)"
    faults = [f"{gaps:,.0f}, {lost:.3g} s in all, the longest {steps.longest:.3g} s" if gaps else "none"]
    others = {"repeated": steps.repeated, "backward": steps.backward, "missing": steps.missing}
    faults += [f"{word} times: {number:,}" for word, number in others.items() if number]
    yield "gaps", "; ".join(faults)


def _rests(samples: Samples, rests: Sequence[slice]) -> Iterator[tuple[str, str]]:
    rates = gyro_rates(samples)
    if not len(still := rest_rows(rates, rests)):
        yield "rests", "none, so bias and noise are unknown"
        return
    durations = [samples.time[rest.stop - 1] - samples.time[rest.start] for rest in rests]
    longest = rests[int(np.argmax(durations))]
    yield "rests", f"{len(rests)}, {sum(durations):,.1f} s in all, the longest {max(durations):,.1f} s"
    if not still.any():
        yield "gyro bias", "exactly 0: the device zeroes it at rest, which also hides slow turns"
    else:
        yield "gyro bias", ", ".join(f"{axis:z.3f}" for axis in np.degrees(still.mean(axis=0))) + " deg/s"
    sensors = (("gyro", rates, DEG_RT_H, "deg/√h"), ("accelerometer", samples.accel, MICRO_G, "µg/√Hz"))
    noises = [
        f"{word} {density * factor:.3g} {unit}"
        for word, vectors, factor, unit in sensors
        if vectors is not None and (density := _noise_density(samples.time[longest], vectors[longest]))
    ]
    if noises:
        yield "noise", ", ".join(noises)


def _noise_density(time: Floats, vectors: Floats) -> float | None:
    time, vectors = time[whole(vectors)], vectors[whole(vectors)]
    if not usual_step(time) > 0:
        return None
    size = max(1, round(_NOISE_TAU_S / mean_step(time)))
    if len(time) < 8 * size:
        return None
    variance = np.mean([allan_variance(axis, np.array([float(size)])) for axis in vectors.T])
    return float(np.sqrt(variance * size * mean_step(time))) if variance > 1e-24 else None


def _gravity_and_field(samples: Samples, rests: Sequence[slice]) -> Iterator[tuple[str, str]]:
    rest = max(rests, key=lambda rows: rows.stop - rows.start, default=slice(0))
    force = np.zeros(3)
    if samples.accel is not None and whole(samples.accel).any():
        if len(forces := rest_rows(samples.accel, [rest])):
            force = forces.mean(axis=0)
            size, when = np.linalg.norm(force), "at rest"
        else:
            size, when = np.median(np.linalg.norm(samples.accel[whole(samples.accel)], axis=1)), "in motion"
        yield "gravity", f"{size:.3f} m/s² {when} ({size / STANDARD_GRAVITY:.4f} g)"
    if samples.mag is not None and whole(samples.mag).any():
        low, usual, high = np.quantile(
            np.linalg.norm(samples.mag[whole(samples.mag)], axis=1), [0.02, 0.5, 0.98]
        )
        text = f"strength {usual:.4g}, mostly from {low:.4g} to {high:.4g}"
        text += " (far from uniform)" * bool(high - low > _UNEVEN_FIELD * usual)
        if force.any() and (field := rest_rows(samples.mag, [rest]).sum(axis=0)).any():
            dip = np.degrees(np.arctan2(-force @ field, np.linalg.norm(np.cross(force, field))))
            text += f"; dip {dip:.0f}° at rest"
        yield "field", text
