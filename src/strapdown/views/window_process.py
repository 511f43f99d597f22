"""The process behind `window.Window`: rows come in on standard input, and frames go to the screen."""

import math
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist

from strapdown._support.arrays import Floats
from strapdown.views.feed import READY
from strapdown.views.instruments import SPAN_S, Instruments
from strapdown.views.window import COLUMNS

_FRAME_MS = 10
_TEXT_EVERY_S = 0.12
_ROW_SIZE = 8 * COLUMNS
_MOST_ROWS = 4000


class _Animation:
    """Draws the moving parts over a saved picture of the rest.

    Text is half the cost of a frame and cannot be read at that pace, so it has a slower layer of its own.
    """

    def __init__(self, canvas: Any) -> None:
        self.incoming: deque[bytes] = deque(maxlen=_MOST_ROWS)
        self._canvas = canvas
        self._instruments = Instruments(canvas.figure)
        self._rows: Floats = np.empty((0, COLUMNS))
        self._bare = self._lettered = None
        self._text_due = math.inf
        for artist in (*self._instruments.moving, *self._instruments.texts):
            artist.set_animated(canvas.supports_blit)
        if canvas.supports_blit:
            canvas.mpl_connect("draw_event", self._after_full_draw)

    def advance(self) -> None:
        """Draw one frame, if there is anything new."""
        now = time.monotonic()
        if self.incoming:
            self._text_due = min(self._text_due, now + _TEXT_EVERY_S)
            if self._instruments.show(self._latest_rows()) or self._bare is None:
                self._canvas.draw()
                return
        elif now < self._text_due or self._bare is None:
            return
        if now >= self._text_due:
            self._letter()
        self._canvas.restore_region(self._lettered)
        self._draw(self._instruments.moving)
        self._canvas.blit()

    def _latest_rows(self) -> Floats:
        new = b"".join(self.incoming.popleft() for _ in range(len(self.incoming)))
        rows: Floats = np.vstack([self._rows, np.frombuffer(new).reshape(-1, COLUMNS)])[-_MOST_ROWS:]
        ago = rows[-1, 0] - rows[:, 0]
        self._rows = rows.compress((ago >= 0) & (ago <= SPAN_S), axis=0)
        return self._rows

    def _after_full_draw(self, _: object) -> None:
        self._bare = self._canvas.copy_from_bbox(self._canvas.figure.bbox)
        self._letter()
        self._draw(self._instruments.moving)

    def _letter(self) -> None:
        self._canvas.restore_region(self._bare)
        self._draw(self._instruments.texts)
        self._lettered, self._text_due = self._canvas.copy_from_bbox(self._canvas.figure.bbox), math.inf

    def _draw(self, artists: Iterable[Artist]) -> None:
        for artist in artists:
            self._canvas.figure.draw_artist(artist)


def _receive(incoming: deque[bytes]) -> None:
    while len(row := sys.stdin.buffer.read(_ROW_SIZE)) == _ROW_SIZE:
        incoming.append(row)
    os._exit(0)  # the command has gone, and the toolkit's loop belongs to another thread


def main(title: str) -> None:
    """Open the window and run it until it is closed, or say on standard output why it cannot open."""
    plt.rcParams["toolbar"] = "none"
    try:
        canvas = plt.figure(f"strapdown: {title}", figsize=(11, 4.4), dpi=100).canvas
    except Exception as error:  # each toolkit has its own
        print(" ".join(str(error).split()))
        return
    if canvas.required_interactive_framework is None:
        print("the display does not answer, or matplotlib has no toolkit (install tkinter or PySide6)")
        return
    animation = _Animation(canvas)
    threading.Thread(target=_receive, args=(animation.incoming,), daemon=True).start()
    timer = canvas.new_timer(interval=_FRAME_MS)
    timer.add_callback(animation.advance)
    timer.start()
    print(READY, flush=True)
    plt.show()
    os._exit(0)  # a normal exit would wait for the thread that is reading


if __name__ == "__main__":
    main(sys.argv[1])
