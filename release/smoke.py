"""Use an installed strapdown, on any system. The last line is a checksum of its results."""

import contextlib
import zlib
from importlib.metadata import files
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import strapdown
from strapdown import cli

ROOT = Path(__file__).resolve().parent.parent
SHIPPED = {"py.typed", "binding.pyi", "LICENSE", "layouts.toml", "board.h", "strapdown.c"}


def check_the_install() -> None:
    assert ROOT / "src" not in Path(strapdown.__file__).parents, "this is the checkout, not an install"
    missing = SHIPPED - {file.name for file in files("strapdown") or ()}
    assert not missing, missing


def check_the_commands() -> None:
    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        assert cli.run(["simulate", "aerobatics", "--duration", "10", "-o", "flight.csv"]) == 0
        assert cli.run(["replay", "flight.csv", "-o", "replayed.csv", "--plot", "flight.png"]) == 0
        assert len(Path("replayed.csv").read_bytes().splitlines()) == 2002
        assert Path("flight.png").stat().st_size > 20_000


def check_a_recording() -> int:
    """Hold the filter and the smoother to the recording's truth, and return a checksum of both."""
    samples = strapdown.read(ROOT / "recordings" / "handheld.csv")
    assert samples.reference is not None
    checksum = 0
    for smooth in (False, True):
        attitudes = strapdown.estimate(samples, smooth=smooth)
        assert np.degrees(np.median(attitudes.angle_to(samples.reference))) < 2
        checksum = zlib.crc32(attitudes.quaternion.tobytes(), checksum)
    return checksum


if __name__ == "__main__":
    check_the_install()
    check_the_commands()
    print(f"results {check_a_recording():08x}")
