"""The process behind `view.RerunView`: rows come in on standard input, and go to a file or a browser."""

import os
import pickle
import sys
from contextlib import suppress

import rerun as rr

from strapdown.views.feed import READY
from strapdown.views.rerun.scene import Scene
from strapdown.views.rerun.server import serve

_SERVED_PLOTS_S, _SAVED_S = 0.25, 60.0  # a batch costs some kilobytes, and a file's index is held in memory


def main(title: str, kind: str, *place: str) -> None:
    """Save to a path, or serve on a host and a port, until the input ends."""
    rr.set_strict_mode(True)
    recording, live, url = rr.RecordingStream("strapdown"), kind == "live", ""
    if len(place) == 1:
        recording.save(place[0])
    else:
        try:
            url = serve(recording, place[0], int(place[1]) if place[1] else None, live)
        except OSError as error:
            print(f"cannot listen on {':'.join(place)}: {error.strerror or error}")
            return
    recording.send_recording_name(title)
    spans_s = (0.0, 0.0) if not live else (0.0, _SERVED_PLOTS_S) if url else (_SAVED_S, _SAVED_S)
    scene = Scene(recording, *spans_s, follow=live and bool(url))
    print(READY, url, flush=True)
    with suppress(EOFError):
        while True:
            scene.add(*pickle.load(sys.stdin.buffer))
    scene.finish()
    if url:
        with suppress(RuntimeError):
            recording.flush(timeout_sec=1)
        os._exit(0)  # a normal exit would wait for a browser that has stalled
    recording.flush()
    recording.disconnect()


if __name__ == "__main__":
    main(*sys.argv[1:])
