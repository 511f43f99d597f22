"""The live window. It has a process of its own, so drawing never holds up a port or the estimator."""

import contextlib
import os
import queue
import subprocess
import sys
import threading
import time
from typing import Self

import numpy as np

from strapdown.attitudes import Attitudes
from strapdown.errors import InputError

COLUMNS = 7
"""In a row sent to the window: time, heading, elevation, bank, heading sigma, tilt sigma, status."""
READY = "ready"
"""The line with which the window's process says that it is up. Any other says why it is not."""

_ROWS_PER_S = 100
_MOST_WAITING = 1000
_PLAY_STEP_S = 0.02
_LONGEST_PAUSE_S = 1.0


def check_display() -> None:
    """Refuse at once where no window can open."""
    has_own_screen = sys.platform in ("win32", "darwin")
    if not (has_own_screen or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError("--view needs a display, and DISPLAY is not set; use 'ssh -X', or leave --view out")


class Window:
    """An artificial horizon, a compass card and strip charts, open for the length of a `with` block."""

    def __init__(self, title: str) -> None:
        check_display()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "strapdown.views.window_process", title],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the command, which then closes the window
        )
        self._waiting: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._sender = threading.Thread(target=self._send, name="feed the window", daemon=True)
        self._slot = np.nan
        self._played: tuple[float, float] | None = None

    def __enter__(self) -> Self:
        assert self._process.stdout
        self._sender.start()
        with self._process.stdout:
            answer = self._process.stdout.readline().decode().strip()
        if answer != READY:
            self.__exit__()
            raise InputError(f"--view cannot open a window: {answer or 'its process ended'}")
        return self

    def __exit__(self, *_: object) -> None:
        self._waiting.put(None)
        self._process.kill()
        self._process.wait()
        self._sender.join()

    @property
    def closed(self) -> bool:
        """Whether the user has closed the window."""
        return self._process.poll() is not None

    def show(self, attitudes: Attitudes) -> None:
        """Show a block at once, thinned to what the eye can follow. Never waits."""
        slots = np.floor(attitudes.time * _ROWS_PER_S)
        if not len(slots) or (slots[-1] == self._slot) or self._waiting.qsize() > _MOST_WAITING:
            return
        rows = attitudes[np.diff(slots, prepend=self._slot) != 0]
        self._slot = slots[-1]
        unknown = np.full(len(rows), np.nan)
        sigmas = [
            unknown if sigma is None else sigma for sigma in (rows.heading_sigma_deg, rows.tilt_sigma_deg)
        ]
        table = np.column_stack(
            [rows.time, rows.heading_deg, rows.elevation_deg, rows.bank_deg, *sigmas, rows.status]
        )
        self._waiting.put(table[np.isfinite(table[:, :4]).all(axis=1)].tobytes())

    def play(self, attitudes: Attitudes) -> None:
        """Show a block of a log at its own pace, long gaps cut short, unless the window has been closed."""
        rows = attitudes[np.isfinite(attitudes.time)]
        steps = np.flatnonzero(np.diff(np.floor(rows.time / _PLAY_STEP_S), append=np.inf))
        for first, last in zip([0, *steps + 1], steps, strict=False):
            if self.closed:
                return
            due, shown = self._played or (time.monotonic(), rows.time[last])
            due += min(max(rows.time[last] - shown, 0), _LONGEST_PAUSE_S)
            time.sleep(max(due - time.monotonic(), 0))
            self._played = due, rows.time[last]
            self.show(rows[first : last + 1])

    def _send(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            while (rows := self._waiting.get()) is not None:
                pipe.write(rows)
                pipe.flush()
