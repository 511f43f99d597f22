"""`strapdown stream` over a pseudo-terminal: 8 kHz without loss, and the delay of an attitude at 1 kHz.

Usage: stream.py [SECONDS]  (of the 8 kHz run, default 60; each 1 kHz run takes a third of it)
"""

import os
import select
import subprocess
import sys
import tempfile
import time
import tty
from pathlib import Path

import numpy as np
import psutil
from timing import verdict

from strapdown import Samples, sim
from strapdown.sim.wire import encoder

COMMAND = [sys.executable, "-m", "strapdown", "stream"]
SETTLE_S = 2.0  # of start-up and detection, left out of the steady figures
WARM_UP_MB = 6.0  # the allocators' caches take 5 MB over the first minutes, and then no more


def samples_at(rate_hz: float, duration_s: float) -> Samples:
    return sim.simulate(sim.Coning(), "consumer", duration_s=duration_s, rate_hz=rate_hz)


def count_rows(path: Path) -> int:
    with path.open("rb") as file:
        return sum(line[:1].isdigit() for line in file)


def throughput(duration_s: float) -> bool:
    """Nine axes through the aided estimator, with both the attitudes and the recording written."""
    samples = samples_at(8000, duration_s)
    with tempfile.TemporaryDirectory() as folder, sim.VirtualImu(samples) as imu:
        files = Path(folder, "out.csv"), Path(folder, "recording.csv")
        process = psutil.Popen(
            [*COMMAND, imu.port, "-o", files[0], "--record", files[1]], stderr=subprocess.DEVNULL
        )
        marks = []
        while not imu.wait(0.25) and process.poll() is None:
            if imu.sent > 8000 * SETTLE_S:
                marks.append(
                    (time.monotonic(), sum(process.cpu_times()[:2]), process.memory_info().rss / 1e6)
                )
        process.wait()
        lost = len(samples) - min(map(count_rows, files))
    seconds, cpu_s, growth = np.subtract(marks[-1], marks[0])
    # The virtual device waits for a slow reader where a real one would lose samples, so its lag counts too.
    lag = f"the device at most {imu.worst_lag_s * 1e3:.0f} ms behind"
    return all(
        [
            verdict(
                f"8 kHz: {lost} of {len(samples):,} samples lost, {lag}", lost == 0 and imu.worst_lag_s < 0.1
            ),
            verdict(f"8 kHz: {cpu_s / seconds:.2f} of a core (target 0.5)", cpu_s / seconds < 0.5),
            verdict(
                f"8 kHz: {marks[-1][2]:.0f} MB, grown by {growth:.1f} MB in {seconds:.0f} s",
                growth < WARM_UP_MB,
            ),
        ]
    )


def delays_ms(command: list[str], greeting: bytes, messages: list[bytes]) -> list[float]:
    """Send a message each millisecond; return the median and 99th percentile of the wait for its row."""
    device, port = os.openpty()
    tty.setraw(port)
    sent, received = [], []
    with subprocess.Popen(
        [*command, os.ttyname(port)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        pipe = process.stdout.fileno()
        os.write(device, greeting)
        start = time.perf_counter() + 1
        while len(received) <= len(messages):
            wait = start + len(sent) / 1000 - time.perf_counter() if len(sent) < len(messages) else 2.0
            if select.select([pipe], [], [], max(wait, 0))[0]:
                rows = os.read(pipe, 1 << 16) or sys.exit("the command ended early")
                received += [time.perf_counter()] * rows.count(b"\n")
            elif len(sent) < len(messages):
                sent.append(time.perf_counter())
                os.write(device, messages[len(sent) - 1])
            else:
                sys.exit("some rows never came")
        process.terminate()
    os.close(device)
    os.close(port)
    steady = np.subtract(received[1:], sent)[int(1000 * SETTLE_S) :]
    return np.percentile(steady * 1e3, [50, 99]).tolist()


def latency(protocol: str, duration_s: float) -> bool:
    samples = samples_at(1000, SETTLE_S + duration_s)
    greeting, messages = encoder(protocol, samples)
    median, most = delays_ms(COMMAND, greeting, messages(samples, 0))
    return verdict(
        f"1 kHz, {protocol}: 99 % within {most:.2f} ms (median {median:.2f} ms; target 2)", most < 2
    )


def main() -> None:
    duration_s = max(float(sys.argv[1]), 2 * SETTLE_S) if sys.argv[1:] else 60.0
    results = [throughput(duration_s), *(latency(name, duration_s / 3) for name in ("strapdown", "text"))]
    median, most = delays_ms(["cat"], b"header\n", [b"row\n"] * int(1000 * (SETTLE_S + duration_s / 12)))
    print(f"       the machine's own share, with cat in our place: {most:.2f} ms (median {median:.2f} ms)")
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
