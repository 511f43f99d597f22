"""Commands that work the bench: to flash a board before the suite, or to cut its power for a reset."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile

from strapdown.hil.devices.base import Console, Fault

LONGEST_S = 300.0


def run_command(flag: str, command: str, console: Console, longest_s: float = LONGEST_S) -> None:
    """Run a line of the shell, and keep what it prints. What it starts in the background may run on."""
    console.add(f"$ {command}")
    # A file, since such a process would hold a pipe open.
    with tempfile.TemporaryFile() as output:
        streams = {"stdin": subprocess.DEVNULL, "stdout": output.fileno(), "stderr": subprocess.STDOUT}
        shell = subprocess.Popen(command, shell=True, start_new_session=True, **streams)  # type: ignore[call-overload]
        try:
            failure = f"ended with status {shell.returncode}" if shell.wait(longest_s) else ""
        except subprocess.TimeoutExpired:
            failure = f"was stopped after {longest_s:g} s"
        finally:
            if shell.poll() is None:
                _stop(shell)
        output.seek(0)
        for line in output:
            console.add(line.decode(errors="replace"))
    if failure:
        raise Fault("command failed", f"{flag} '{command}' {failure}")


def _stop(shell: "subprocess.Popen[bytes]") -> None:
    if sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(shell.pid, signal.SIGKILL)
    shell.kill()
    shell.wait()
