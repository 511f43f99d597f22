"""The process behind `window.Window`: rows come in on standard input, and frames go to the screen."""

import os
import sys
import threading
from collections import deque
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from strapdown.views.instruments import SPAN_S, Instruments
from strapdown.views.window import COLUMNS, READY

_FRAME_MS = 16
_ROW_SIZE = 8 * COLUMNS
_MOST_ROWS = 4000


class _Animation:
    """Draws the moving parts over a saved picture of the rest."""

    def __init__(self, canvas: Any) -> None:
        self.incoming: deque[bytes] = deque(maxlen=_MOST_ROWS)
        self._canvas = canvas
        self._instruments = Instruments(canvas.figure)
        self._rows = np.empty((0, COLUMNS))
        self._backdrop = None
        for artist in self._instruments.moving:
            artist.set_animated(canvas.supports_blit)
        if canvas.supports_blit:
            canvas.mpl_connect("draw_event", self._save_backdrop)

    def advance(self) -> None:
        """Draw one frame, if there is anything new."""
        if not self.incoming:
            return
        new = b"".join(self.incoming.popleft() for _ in range(len(self.incoming)))
        rows = np.vstack([self._rows, np.frombuffer(new).reshape(-1, COLUMNS)])[-_MOST_ROWS:]
        ago = rows[-1, 0] - rows[:, 0]
        self._rows = rows[(ago >= 0) & (ago <= SPAN_S)]
        if self._instruments.show(self._rows) or self._backdrop is None:
            self._canvas.draw()
            return
        self._canvas.restore_region(self._backdrop)
        self._draw_moving()
        self._canvas.blit()

    def _save_backdrop(self, _: object) -> None:
        self._backdrop = self._canvas.copy_from_bbox(self._canvas.figure.bbox)
        self._draw_moving()

    def _draw_moving(self) -> None:
        for artist in self._instruments.moving:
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
