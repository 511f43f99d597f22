"""The memory of `replay --smooth` and `inspect` on long logs, and how soon too large a run is refused."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from read import write_log
from timing import peak_mb, verdict

from strapdown import Attitudes, estimate, read

COMMAND = """
import contextlib, sys
from strapdown.cli import run
with contextlib.redirect_stdout(sys.stderr):
    assert run(sys.argv[1:]) == 0
"""
MILLIONS = (1, 10, 20)
MOST_MB, MOST_GROWTH, MOST_DEG, LONGEST_S = 600, 1.1, 0.01, 2
TOO_LARGE = (
    "simulate rest --duration 29000 --rate 1000 -o {out}",
    "simulate handheld --duration 1e7 --rate 0.001 -o {out}",
    "simulate coning --duration 1e5 --rate 0.01 -o {out}",
    "allan {log}",
    "calibrate {log} -o {out}",
)


def as_in_one_piece(log: Path, table: Path) -> bool:
    columns = pl.read_parquet(table, columns=["time_s", "qw", "qx", "qy", "qz"]).to_numpy()
    whole = estimate(read(log, axes="FLU"), smooth=True)
    apart = np.degrees(Attitudes(columns[:, 0], columns[:, 1:]).angle_to(whole)).max()
    return verdict(f"replay --smooth is at most {apart:.1e}° from estimate(smooth=True)", apart < MOST_DEG)


def refused_in_time(command: str, **names: Path) -> bool:
    line = f"ulimit -v 3000000; {sys.executable} -m strapdown {command.format(**names)}"
    start, busy = time.perf_counter(), sum(os.times()[2:4])
    done = subprocess.run(line, shell=True, capture_output=True, text=True)
    seconds, busy = time.perf_counter() - start, sum(os.times()[2:4]) - busy
    named = done.returncode == 2 and ("GB of memory" in done.stderr or "shorten" in done.stderr)
    text = f"within 3 GB, {command} is refused in {seconds:.1f} s ({busy:.1f} s of CPU)"
    return verdict(text, named and seconds < LONGEST_S)


def main() -> bool:
    met = []
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "log.csv"), Path(folder, "out.parquet")
        commands = {"replay --smooth": ["replay", "--smooth", "-o", out], "inspect": ["inspect"]}
        peaks = {name: [] for name in commands}
        for millions in MILLIONS:
            write_log(log, 10 * millions)
            for name, command in commands.items():
                peaks[name].append(peak_mb(COMMAND, *command, log, "--axes", "FLU"))
            if millions == 10:
                met.append(as_in_one_piece(log, out))
        for name, (one, ten, twenty) in peaks.items():
            text = f"{name} peaks at {one:.0f}, {ten:.0f} and {twenty:.0f} MB for 1, 10 and 20 million rows"
            met.append(verdict(text, max(ten, twenty) < MOST_MB and twenty < MOST_GROWTH * ten))
        met += [refused_in_time(command, log=log, out=Path(folder, "out")) for command in TOO_LARGE]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
