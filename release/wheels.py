"""Build the sdist, and from it the wheels, into dist/. It runs on x86-64 Linux and cross-compiles."""

import platform
import shlex
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from shell import DIST, ROOT, module, only

GLIBC = "2.17"
ZIG = [sys.executable, "-m", "ziglang", "cc", "-target"]
LINUX = {
    "x86_64": ["gcc"],  # only gcc builds the core's second and third copies, for AVX2 and AVX-512
    "aarch64": [*ZIG, f"aarch64-linux-gnu.{GLIBC}"],
}
WINDOWS = [*ZIG, "x86_64-windows-gnu"]


def build_sdist(scratch: Path) -> Path:
    module("build", "--sdist", "--outdir", scratch, ROOT)
    return only(scratch, "*.tar.gz")


def compile_wheel(sdist: Path, tag: str, compiler: list[str], scratch: Path, *link: str) -> Path:
    """Build in a fresh copy of the sdist, so that nothing left in the checkout can get in."""
    shutil.unpack_archive(sdist, scratch / tag)
    env = {
        "CC": shlex.join(compiler),
        "LDSHARED": shlex.join([*compiler, "-shared", "-s", *link]),  # Python's own may add a run path
    }
    naming = f"--config-setting=--build-option=--plat-name={tag}"
    module("build", "--wheel", naming, "--outdir", scratch, only(scratch / tag, "*"), env=env)
    return only(scratch, f"*-{tag}.whl")


def audited(wheel: Path) -> Path:
    module("abi3audit", "--strict", wheel)
    return wheel


def build_linux(sdist: Path, machine: str, scratch: Path) -> Path:
    """On the stable ABI, this machine's Python and numpy headers hold for any 64-bit Linux."""
    wheel = compile_wheel(sdist, f"linux_{machine}", LINUX[machine], scratch)
    policy = f"manylinux_{GLIBC.replace('.', '_')}_{machine}"
    module("auditwheel", "repair", "--wheel-dir", scratch, wheel)
    return audited(only(scratch, f"*{policy}*.whl"))


def build_windows(sdist: Path, python: Path, numpy: Path, scratch: Path) -> Path:
    """Build against the Python and the numpy for Windows in these folders."""
    headers = python / "include", numpy / "_core/include"
    compiler = [*WINDOWS, "-DMS_WIN64", *(f"-I{folder}" for folder in headers)]
    link = f"{python}/libs/python3.lib", f"-Wl,--out-implib,{scratch}/unused.lib"
    wheel = compile_wheel(sdist, "win_amd64", compiler, scratch, *link)

    module("wheel", "unpack", "--dest", scratch / "unpacked", wheel)
    unpacked = only(scratch / "unpacked", "*")
    binding = unpacked / "strapdown/core/binding.abi3.so"  # setuptools names it for the machine that builds
    binding.rename(binding.with_name("binding.pyd"))
    module("wheel", "pack", "--dest-dir", scratch, unpacked)
    return audited(wheel)


def deliver(built: Path) -> Path:
    """Copy a file into dist/, in the place of any other version of it."""
    DIST.mkdir(exist_ok=True)
    ending = built.name.split("-")[-1] if built.suffix == ".whl" else ".tar.gz"
    for earlier in DIST.glob(f"strapdown-*{ending}"):
        earlier.unlink()
    print(f"dist/{built.name}", flush=True)
    return Path(shutil.copy(built, DIST))


def main() -> None:
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        sys.exit("this needs x86-64 Linux; elsewhere, `pip wheel --no-deps .` builds the machine's own wheel")
    with TemporaryDirectory() as folder:
        sdist = deliver(build_sdist(Path(folder)))
        for machine in LINUX:
            deliver(build_linux(sdist, machine, Path(folder)))


if __name__ == "__main__":
    main()
