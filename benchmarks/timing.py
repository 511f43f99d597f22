"""What the benchmarks share: where the real recordings are, and how a race is timed and reported."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

_PRINT_PEAK = """
try:
    print(int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]) / 1024)
except FileNotFoundError:
    import resource
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""


def data_folder() -> Path:
    """Return the folder of real recordings, or exit saying how to name it."""
    folder = Path(os.environ.get("STRAPDOWN_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        sys.exit(f"no real recordings in {folder}; name their folder in STRAPDOWN_DATA")
    return folder


def race(ours: Callable[[], object], peer: Callable[[], object], rounds: int = 7) -> tuple[float, float]:
    """Return the best seconds of each, run in turns so that both meet the same machine."""
    best = [float("inf"), float("inf")]
    for _ in range(rounds):
        for side, call in enumerate((ours, peer)):
            start = time.perf_counter()
            call()
            best[side] = min(best[side], time.perf_counter() - start)
    return best[0], best[1]


def peak_mb(script: str, *arguments: object) -> float:
    """Return the peak memory of a new Python process that runs a script."""
    command = [sys.executable, "-c", script + _PRINT_PEAK, *map(str, arguments)]
    return float(subprocess.run(command, check=True, capture_output=True).stdout)


def verdict(text: str, met: bool) -> bool:
    """Print one result with whether it meets its target, and return that."""
    print(f"{'ok    ' if met else 'MISSED'} {text}", flush=True)
    return met


def compare(name: str, seconds: tuple[float, float], at_least: float) -> bool:
    """Print the result of a race as a ratio, and return whether it reaches its target."""
    ours, peer = seconds
    text = (
        f"{name}: {peer / ours:.2f} times as fast ({ours:.3f} s against {peer:.3f} s; target {at_least:.3g})"
    )
    return verdict(text, peer / ours >= at_least)
