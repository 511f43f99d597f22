"""Where things are, and how the scripts of this folder run a command."""

import os
import shlex
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
DIST = ROOT / "dist"

# These would let the checkout, or a compiler's flags for this one machine, into what is built and tried.
_PRIVATE = {"PYTHONPATH", "CFLAGS", "CPPFLAGS", "LDFLAGS"}


def environment(changes: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in _PRIVATE} | dict(changes)


def run(*command: str | Path, cwd: Path | None = None, env: Mapping[str, str] = {}) -> str:
    """Return what a command prints. If it fails, show that and stop."""
    done = subprocess.run(
        command, cwd=cwd, env=environment(env), input="", capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}\nfailed: {shlex.join(map(str, command))}")
    return done.stdout


def module(name: str, *arguments: str | Path, env: Mapping[str, str] = {}) -> str:
    """Run a module of this environment, with the environment's programs on the path."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return run(sys.executable, "-m", name, *arguments, env={"PATH": path, **env})


def only(folder: Path, pattern: str) -> Path:
    """Return the one file that matches."""
    found = list(folder.glob(pattern))
    if len(found) != 1:
        sys.exit(f"expected one {pattern} in {folder}, and found {len(found)}")
    return found[0]
