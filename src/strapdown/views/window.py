"""The live window, which has a process of its own."""

import time
from typing import Self

import numpy as np

from strapdown.attitudes import Attitudes
from strapdown.errors import InputError
from strapdown.views.feed import READY, Feed, has_display

COLUMNS = 7
"""In a row sent to the window: time, heading, elevation, bank, heading sigma, tilt sigma, status."""

_ROWS_PER_S = 100
_MOST_WAITING = 1000
_PLAY_STEP_S = 0.02
_LONGEST_PAUSE_S = 1.0


def check_display() -> None:
    """Refuse at once where no window can open."""
    if not has_display():
        raise InputError("--view needs a display, and DISPLAY is not set; use 'ssh -X', or leave --view out")


class Window:
    """An artificial horizon, a compass card and strip charts, open for the length of a `with` block."""

    def __init__(self, title: str) -> None:
        check_display()
        self._feed = Feed("strapdown.views.window_process", [title], _MOST_WAITING * 8 * COLUMNS)
        self._slot = np.nan
        self._played: tuple[float, float] | None = None

    def __enter__(self) -> Self:
        if (answer := self._feed.answer()) != READY:
            self._feed.close()
            raise InputError(f"--view cannot open a window: {answer}")
        return self

    def __exit__(self, *_: object) -> None:
        self._feed.close()

    @property
    def closed(self) -> bool:
        """Whether the user has closed the window."""
        return self._feed.status is not None

    def show(self, attitudes: Attitudes) -> None:
        """Show a block at once, thinned to what the eye can follow. Never waits."""
        slots = np.floor(attitudes.time * _ROWS_PER_S)
        if not len(slots) or slots[-1] == self._slot:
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
        self._feed.put(table[np.isfinite(table[:, :4]).all(axis=1)].tobytes())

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
