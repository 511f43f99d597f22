"""What the core costs on a Cortex-M4F, and how close its single precision stays to double, in QEMU.

--quick leaves out the precision, which takes a minute or two.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from timing import data_folder, verdict

import strapdown
from strapdown.hil import Limits, Rig
from strapdown.hil.conversation import Conversation
from strapdown.hil.targets import build, running
from strapdown.sim import Handheld, Sensor, simulate

# Each instruction then takes 2⁶ ns of the device's time, which its 40 ns clock resolves.
ICOUNT, NS_AN_INSTRUCTION = ("-icount", "shift=6"), 64
PATIENCE_S = 30
UNWANTED = r"\b(?:__aeabi_(?:d\w+|\w+2d)|__\w+df\d?|_?malloc\w*|_sbrk\w*)$"
TRIAL = "21_undisturbed_fast_combined.mat"


def weigh(core: Path) -> list[bool]:
    text, data = map(int, subprocess.check_output(["arm-none-eabi-size", core]).split()[6:8])
    unwanted = re.findall(UNWANTED, subprocess.check_output(["arm-none-eabi-nm", core], text=True), re.M)
    return [
        verdict(
            f"flash, with the C library's part: {text + data:,} bytes (at most 49,152)", text + data <= 49152
        ),
        verdict(f"heap and double-precision helpers: {', '.join(unwanted) or 'none'}", not unwanted),
    ]


def instructions(rig: Rig, name: str, samples: strapdown.Samples) -> tuple[str, float]:
    """Count in lock-step, so that no byte's interrupt falls into an update."""
    result = rig.inject(samples, limits=Limits(late_percent=100)).require()
    each = result.compute_s * 1e9 / NS_AN_INSTRUCTION
    figures = f"mean {each.mean():,.0f}, median {np.median(each):,.0f}, most {each.max():,.0f}"
    return f"instructions a sample, {name}: {figures}", each.mean()


def waving(rate_hz: float, **sensor: Any) -> strapdown.Samples:
    return simulate(Handheld(rest_s=3), Sensor(grade="consumer", **sensor), duration_s=15, rate_hz=rate_hz)


def count(image: Path) -> list[bool]:
    """The slow loop costs by the second, so the mean depends on the rate; the target is held at 200 Hz."""
    met = []
    with running(image, ICOUNT) as port:
        with Rig(port, timeout_s=PATIENCE_S) as rig:
            for name, samples in (
                ("gyro only", waving(200, accel=False, mag=False)),
                ("9 axes", waving(200)),
            ):
                text, mean = instructions(rig, f"{name} at 200 Hz", samples)
                met.append(verdict(f"{text} (mean under 3,000)", mean < 3000))
            print("      ", instructions(rig, "9 axes at 100 Hz", waving(100))[0])
            print("      ", instructions(rig, "9 axes at 200 Hz, uneven steps", waving(200, jitter_us=20))[0])
        with contextlib.closing(Conversation(port, None, PATIENCE_S)) as device:
            state, stack = device.info.state_bytes, device.info.stack_bytes
    return [
        *met,
        verdict(f"state: {state:,} bytes (at most 8,192)", state <= 8192),
        verdict(f"deepest stack of the whole firmware: {stack:,} bytes (it has 8,192)", stack < 8192),
    ]


def compare_precision(image: Path) -> list[bool]:
    with running(image) as port, Rig(port, timeout_s=PATIENCE_S) as rig:
        coning = rig.run("coning", pace="batch")
        trial = rig.inject(strapdown.read(data_folder() / "broad" / TRIAL), pace="batch")
    return [
        verdict(f"single against double, {name}: {result['against host']}", result.passed)
        for name, result in (("60 s of coning", coning), ("BROAD trial 21", trial))
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        core, image = build("core", Path(folder)), build("qemu", Path(folder))
        met = weigh(core) + count(image) + ([] if "--quick" in sys.argv else compare_precision(image))
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
