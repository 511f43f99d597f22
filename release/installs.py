"""Install dist/'s x86-64 wheel, its sdist and the git URL into clean environments, and use each.

Arguments name other Pythons, on which the same wheel is tried too.
"""

import sys
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from tempfile import TemporaryDirectory
from zipfile import ZipFile

from shell import DIST, HERE, ROOT, environment, only, run


def check_contents(wheel: Path) -> None:
    """A wheel holds what git tracks of the package and the firmware, one binding, and nothing else."""
    tracked = run("git", "ls-files", "src", "firmware_sim", cwd=ROOT).splitlines()
    expected = {name[4:] if name.startswith("src/") else f"strapdown/{name}" for name in tracked}
    expected.add("strapdown/core/binding.pyd" if "-win" in wheel.name else "strapdown/core/binding.abi3.so")
    with ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if not name.endswith("/") and ".dist-info/" not in name}
    if held != expected:
        sys.exit(f"{wheel.name} lacks {sorted(expected - held)} and should lack {sorted(held - expected)}")


def check_streaming(command: Path, scratch: Path, env: dict[str, str]) -> None:
    serve: list[str | Path] = [command, "simulate", "handheld", "--serve"]
    with Popen(serve, stdout=PIPE, stderr=DEVNULL, text=True, env=environment(env)) as device:
        try:
            assert device.stdout
            port = device.stdout.readline().strip()
            run(command, "stream", port, "--duration", "2", "-o", scratch / "live.csv", env=env)
        finally:
            device.terminate()
    assert len((scratch / "live.csv").read_bytes().splitlines()) > 200


def try_install(package: str, python: str) -> str:
    """Return the checksum of the results. Only a build from source has a compiler on its path."""
    with TemporaryDirectory() as folder:
        scratch = Path(folder)
        programs = scratch / "env/bin"
        bare = {"PATH": str(programs)}
        run(python, "-m", "venv", scratch / "env")
        run(programs / "pip", "install", package, env=bare if package.endswith(".whl") else {})
        results = run(programs / "python", HERE / "smoke.py", cwd=scratch, env=bare).splitlines()[-1]
        check_streaming(programs / "strapdown", scratch, bare)
    print(f"{run(python, '--version').strip()}, {results}: {package.replace(f'{DIST}/', '')}", flush=True)
    return results


def main(other_pythons: list[str]) -> None:
    for built in DIST.glob("*manylinux*.whl"):
        check_contents(built)
    wheel = str(only(DIST, "*manylinux*x86_64.whl"))
    packages = wheel, str(only(DIST, "*.tar.gz")), f"git+{ROOT.as_uri()}"
    if len({try_install(package, sys.executable) for package in packages}) > 1:
        sys.exit("the results differ; the git URL is the last commit, so is every change committed?")
    for python in other_pythons:
        try_install(wheel, python)


if __name__ == "__main__":
    main(sys.argv[1:])
