"""A pseudo-terminal with a thread at its other end."""

import contextlib
import os
import threading
import tty


@contextlib.contextmanager
def served_terminal(serve):
    """Yield a port's name while `serve(near, stop)` runs. Writes to `near` never block; `stop` ends it."""
    near, far = os.openpty()
    tty.setraw(far)
    os.set_blocking(near, False)
    stop = threading.Event()
    thread = threading.Thread(target=serve, args=(near, stop))
    thread.start()
    try:
        yield os.ttyname(far)
    finally:
        stop.set()
        thread.join()
        os.close(near)
        os.close(far)
