"""Build the C core and its binding. All else is in pyproject.toml."""

import sys
import zlib
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

CORE = Path("src/strapdown/core")
SOURCES = sorted(CORE.glob("*.[ch]"))
DIGEST = zlib.crc32(
    b"".join(map(Path.read_bytes, SOURCES))
)  # a pickled state is good for these sources alone
FLAGS = [
    "-O3",
    "-g0",
    "-ffp-contract=off",  # without fused multiply-adds, a result does not depend on what was inlined
    "-fno-math-errno",
    "-fno-tree-slp-vectorize",  # which only shuffles three-vectors about; the lanes are vectors by hand
    "-fno-wrapv",
    "-fvisibility=hidden",  # or no function of the core is inlined into another
]
MSVC_FLAGS = ["/std:c11"]  # or it does not know `restrict`


class BuildWithFirmware(build_py):
    """Put the firmware's sources into the package, so that `strapdown hil --target` works once installed."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            self.copy_tree("firmware_sim", f"{self.build_lib}/strapdown/firmware_sim")


binding = Extension(
    "strapdown.core.binding",
    [str(CORE / "binding.pyx")],
    include_dirs=[str(CORE), numpy.get_include()],
    depends=[str(path) for path in SOURCES],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"), ("SD_BUILD", str(DIGEST))],
    extra_compile_args=MSVC_FLAGS if sys.platform == "win32" else FLAGS,
)
setup(ext_modules=cythonize([binding], build_dir="build"), cmdclass={"build_py": BuildWithFirmware})
