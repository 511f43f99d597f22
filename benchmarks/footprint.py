"""What the C library costs on QEMU's Cortex-M4F beside Fusion and VQF, and its floats against doubles.

The peers are built from their source packages, which pip fetches into build/. --quick leaves out the
precision, which takes a minute or two.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import cortex
import numpy as np
from timing import data_folder, verdict

import strapdown
from strapdown import Samples, Status
from strapdown.hil import Rig
from strapdown.hil.targets import build, running
from strapdown.sim import Handheld, Sensor, simulate

PATIENCE_S = 30
UNWANTED = r"\b(?:__aeabi_(?:d\w+|\w+2d)|__\w+df\d?|_?malloc\w*|_sbrk\w*)$"
TRIAL = "21_undisturbed_fast_combined.mat"
SPLIT, SIMPLE, NO_AIDING = "sd_split_update", "sd_update", "sd_update, no aiding"
MOST_INSTRUCTIONS = {SPLIT: 900, NO_AIDING: 400}
MOST_STATE = {SIMPLE: 8192, NO_AIDING: 512}


def weigh(folder: Path) -> list[bool]:
    """Weigh all the functions that an estimator is run by, with what they take from the C library."""
    met = []
    for goal, limit in (("core", 48 * 1024), ("core-no-aiding", 10_000)):
        size = cortex.flash_bytes(image := build(goal, folder))
        unwanted = re.findall(UNWANTED, subprocess.check_output(["arm-none-eabi-nm", image], text=True), re.M)
        text = f"{goal}: {size:,} B of flash (at most {limit:,}); heap or doubles: {unwanted or 'none'}"
        met.append(verdict(text, size <= limit and not unwanted))
    return met


def filters() -> dict[str, tuple[str | Path, ...]]:
    """Return the sources and flags of each."""
    ours = (cortex.COUNTER / "ours.c", cortex.CORE / "strapdown.c")
    fusion = cortex.peer_sources("imufusion", "1.3.3") / "Fusion"
    vqf = cortex.peer_sources("vqf", "2.1.2") / "vqf" / "cpp"
    cpp = ("-fno-exceptions", "-DVQF_SINGLE_PRECISION")
    return {
        SIMPLE: ours,
        SPLIT: (*ours, "-DSPLIT"),
        NO_AIDING: (*ours, "-DSD_NO_AIDING"),
        "Fusion": (
            cortex.COUNTER / "fusion.c",
            *(fusion / f"Fusion{part}.c" for part in ("Ahrs", "Bias")),
            f"-I{fusion}",
        ),
        "VQF": (cortex.COUNTER / "vqf.cpp", vqf / "vqf.cpp", f"-I{vqf}", *cpp),
    }


def waving(rate_hz: float, seconds: float = 30, **sensor: Any) -> Samples:
    return simulate(
        Handheld(rest_s=3), Sensor(grade="consumer", **sensor), duration_s=seconds, rate_hz=rate_hz
    )


def harder(jittered: Samples) -> dict[str, tuple[Samples, dict[str, Any]]]:
    """Return what makes a sample's call longer, each on top of jitter."""
    rows, time = np.arange(len(jittered)), jittered.time[:, np.newaxis]
    swings = np.clip(8 * np.sin(time * [7, 7.3, 7.6]) * (time > 3), -np.radians(250), np.radians(250))
    heading = np.radians(jittered.reference.heading_deg)
    return {
        "instant rates": (jittered.replace(gyro_kind="instant"), {}),
        "gaps": (jittered[rows % 97 < 90], {}),
        "velocity, speed and heading in every sample": (
            jittered.replace(velocity=0 * swings, speed=0 * heading, heading=heading),
            {},
        ),
        "all three gyro axes clipped": (jittered.replace(gyro=swings), {}),
        "a latitude": (jittered, {"latitude": 0.8}),
        "a limit on corrections": (jittered, {"rate_limit": 0.01}),
        "the DCM": (jittered, {"dcm": True}),
        "a tare": (jittered.replace(flags=Status.TARE * (rows == 500)), {}),
    }


def compare(folder: Path) -> list[bool]:
    """Count every filter on the same 9 axes. What the counter itself costs is taken off."""
    even, jittered = waving(200), waving(200, jitter_us=20)
    runs = {"200 Hz": even, "200 Hz, jittered": jittered, "8 kHz, jittered": waving(8000, 8, jitter_us=2)}
    bare = cortex.build(folder / "none.elf", cortex.COUNTER / "none.c")
    idle = cortex.count(bare, even[:100])
    met = []
    for name, arguments in filters().items():
        image = cortex.build(folder / "filter.elf", *arguments)
        print(f"\n{name}: {cortex.flash_bytes(image) - cortex.flash_bytes(bare):,} bytes of flash")
        limit = MOST_INSTRUCTIONS.get(name, np.inf)
        for title, samples in runs.items():
            counted = cortex.count(image, samples)
            each, apart = counted.update - idle.update.mean(), counted.background - idle.background.mean()
            error = counted.tilt_error_deg(samples.reference.rotation)
            text = f"{title}: mean {each.mean():,.0f}, most {each[2:].max():,.0f}"
            text += f", first two {each[:2].max():,.0f}; tilt error {error:.2f}°"
            if name == SPLIT:  # not counting the calls that found nothing to do
                text += (
                    f"; apart, mean {apart[apart > 100].sum() / len(apart):,.0f} and most {apart.max():,.0f}"
                )
            met.append(verdict(text, each[2:].max() <= limit and error < 15))
        text = f"state {counted.state_bytes:,} bytes, stack {counted.stack_bytes - idle.stack_bytes:,}"
        met.append(verdict(text, counted.state_bytes <= MOST_STATE.get(name, np.inf)))
        for title, (samples, options) in harder(jittered).items() if name in MOST_INSTRUCTIONS else ():
            each = cortex.count(image, samples, **options).update[2:] - idle.update.mean()
            print(f"       with {title}: mean {each.mean():,.0f}, most {each.max():,.0f}")
    return met


def compare_precision(image: Path) -> list[bool]:
    with running(image) as port, Rig(port, timeout_s=PATIENCE_S) as rig:
        coning = rig.run("coning", pace="batch")
        trial = rig.inject(strapdown.read(data_folder() / "broad" / TRIAL), pace="batch")
    return [
        verdict(f"single against double, {name}: {result['against host']}", result.passed)
        for name, result in (("60 s of coning", coning), ("BROAD trial 21", trial))
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        met = weigh(folder := Path(name)) + compare(folder)
        met += [] if "--quick" in sys.argv else compare_precision(build("qemu", folder))
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
