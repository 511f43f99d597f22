"""A display in a process of its own, so that drawing never holds up a port or the estimator."""

import os
import queue
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress

READY = "ready"
"""How the line starts with which the process says that it is up. Any other says why it is not."""


def has_display() -> bool:
    """Return whether there is a screen to open a window on."""
    own_screen = sys.platform in ("win32", "darwin")
    return bool(own_screen or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


class Feed:
    """Runs a module, and sends bytes to its standard input. No more than `capacity` of them wait."""

    def __init__(
        self,
        module: str,
        arguments: Sequence[str],
        capacity: int,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,  # which would scramble the terminal's panel
            env=environment,
            start_new_session=True,  # Ctrl-C is for the command, which then ends the display
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._capacity, self._given, self._sent = capacity, 0, 0
        self._waiting: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._sender = threading.Thread(target=self._send, name="feed a display", daemon=True)
        self._sender.start()

    def answer(self) -> str:
        """Wait for the process's first line, and return it; or if it has ended, its last words."""
        assert self._process.stdout
        return self._process.stdout.readline().decode(errors="replace").strip() or self.last_words()

    def last_words(self) -> str:
        """Return the line of its standard error that says best what became of the process."""
        self._errors.seek(max(os.fstat(self._errors.fileno()).st_size - 8000, 0))
        text = self._errors.read().decode(errors="replace").strip() or "its process ended"
        cause = re.search(
            r"([^:\n]+) \(os error \d+\)", text
        )  # as Rust spells it; what follows only echoes it
        return cause[1].strip() if cause else text.splitlines()[-1]

    @property
    def status(self) -> int | None:
        """The exit status of the process, once it has ended."""
        return self._process.poll()

    def put(self, data: bytes) -> bool:
        """Send a message whole, or return False if too much is waiting. Never waits."""
        if fits := self._given - self._sent < self._capacity:
            self._given += len(data)
            self._waiting.put(data)
        return fits

    def finish(self, patience_s: float | None) -> None:
        """End the input, and wait for the process to deal with it."""
        self._waiting.put(None)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience_s)

    def close(self) -> None:
        """End the process at once."""
        assert self._process.stdout
        self._waiting.put(None)
        self._process.kill()
        self._process.wait()
        self._sender.join()
        self._process.stdout.close()
        self._errors.close()

    def _send(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while (data := self._waiting.get()) is not None:
                pipe.write(data)
                pipe.flush()
                self._sent += len(data)
