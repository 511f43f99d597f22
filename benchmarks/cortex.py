"""Build a filter for QEMU's Cortex-M4F, run it over samples, and count the instructions of each call."""

import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from strapdown import Samples

ROOT = Path(__file__).parents[1]
CORE, BOARD, COUNTER = (
    ROOT / "src/strapdown/core",
    ROOT / "firmware_sim",
    ROOT / "benchmarks/footprint_firmware",
)
FLAGS = (
    *(
        "-Os",
        "-g",
        "-DNDEBUG",
        "-fno-math-errno",
        "-ffp-contract=fast",
        "-ffunction-sections",
        "-fdata-sections",
    ),
    *("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
    *("-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections", "-DSD_SINGLE"),
)
QEMU = "qemu-system-arm -M mps2-an386 -display none -monitor none -no-reboot -icount shift=6"
NS_AN_INSTRUCTION = 64  # by that shift; the board's clock resolves 40 ns
RESULT = np.dtype([("update", "<u4"), ("background", "<u4"), ("attitude", "<f4", 4)])


@dataclass(frozen=True)
class Count:
    update: np.ndarray
    """Instructions of each sample's call."""
    background: np.ndarray
    """And of what ran apart after it."""
    attitudes: np.ndarray
    state_bytes: int
    stack_bytes: int

    def tilt_error_deg(self, truth: Rotation) -> float:
        """Return the RMS over the second half, which shows that the filter was fed as it expects."""
        half = len(truth) // 2
        ours = Rotation.from_quat(self.attitudes[half:], scalar_first=True)
        down, true_down = (one.apply([0, 0, 1], inverse=True) for one in (ours, truth[half:]))
        return float(np.degrees(np.sqrt(np.mean(np.sum((down - true_down) ** 2, axis=1)))))


def peer_sources(name: str, version: str) -> Path:
    """Return the folder of a peer's source package, which is fetched once into build/."""
    cache = ROOT / "build" / "peers"
    if not (folder := cache / f"{name}-{version}").is_dir():
        download = ["download", "-q", "--no-deps", "--no-binary", name, "-d", cache, f"{name}=={version}"]
        subprocess.run([sys.executable, "-m", "pip", *download], check=True)
        with tarfile.open(cache / f"{name}-{version}.tar.gz") as archive:
            archive.extractall(cache, filter="data")
    return folder


def build(image: Path, *arguments: str | Path) -> Path:
    """Link the counter with a filter's sources and flags."""
    board = ("-T", BOARD / "mps2.ld", BOARD / "board_mps2.c", COUNTER / "counter.c")
    folders = [f"-I{folder}" for folder in (CORE, BOARD, COUNTER)]
    subprocess.run(
        ["arm-none-eabi-gcc", *FLAGS, *folders, *board, *arguments, "-lm", "-o", image], check=True
    )
    return image


def flash_bytes(image: Path) -> int:
    return sum(map(int, subprocess.check_output(["arm-none-eabi-size", image]).split()[6:8]))


def count(
    image: Path, samples: Samples, *, dcm: bool = False, latitude: float = 0, rate_limit: float = 0
) -> Count:
    """Run an image over the samples. The counts include those of the counter itself."""
    steps = np.diff(samples.time, prepend=samples.time[0])
    given = (samples.gyro, samples.accel, samples.mag, samples.velocity, samples.speed, samples.heading)
    readings = [
        np.full((len(samples), width), np.nan) if values is None else values
        for values, width in zip(given, (3, 3, 3, 3, 1, 1), strict=True)
    ]
    rows = np.column_stack(
        [steps, *readings, np.zeros(len(samples)) if samples.flags is None else samples.flags]
    )
    kind = ("mean", "instant", "increment").index(samples.gyro_kind)
    source, sink = image.with_suffix(".in"), image.with_suffix(".out")
    np.r_[len(samples), np.median(steps), kind, dcm, latitude, rate_limit, rows.ravel()].astype("<f4").tofile(
        source
    )
    files = ["-device", f"loader,file={source},addr=0x21000000", "-serial", f"file:{sink}", "-kernel", image]
    subprocess.run([*QEMU.split(), *files], check=True, timeout=600)

    written = sink.read_bytes()
    if len(written) != len(samples) * RESULT.itemsize + 8:
        sys.exit(f"{image.name} stopped after {len(written) // RESULT.itemsize} of {len(samples)} samples")
    results = np.frombuffer(written[:-8], RESULT)
    update, background = (np.round(results[call] / NS_AN_INSTRUCTION) for call in ("update", "background"))
    return Count(update, background, results["attitude"], *map(int, np.frombuffer(written[-8:], "<u4")))
