"""An exported library, and the tools that tests build it with."""

import shutil
import subprocess

import pytest

from strapdown.cli import run

WARNINGS = ("-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror")


def exported(parent):
    """Export into a folder `strapdown` under this one, and return it."""
    assert run(["export", str(parent / "strapdown")]) == 0
    return parent / "strapdown"


def need(*tools, debian):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"this needs {' and '.join(missing)}; on Debian: apt install {debian}")


def call(*command, cwd=None, succeeds=True):
    """Run a tool to its end, and return what it printed."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done
