"""Worker processes that tidy up and end when the command does, however it does."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from typing import TYPE_CHECKING, Any

from strapdown.cli.signals import ending_on_signals

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

_MOST_ON_WINDOWS = 61


class Workers(ProcessPoolExecutor):
    """A pool of at most one process a core. Leaving its `with` block ends the jobs that are still running."""

    def __init__(self, count: int) -> None:
        context = get_context("spawn")  # a forked child would inherit polars' locks without its threads
        self._far_end, self._tether = context.Pipe(duplex=False)
        most = _MOST_ON_WINDOWS if sys.platform == "win32" else count
        super().__init__(min(count, max(os.cpu_count() or 1, 2), most), context, _start, (self._far_end,))

    def submit(self, job: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future = super().submit(_work, job, *arguments, **keywords)
        fail = future.set_exception

        def fail_unless_cancelled(exception: BaseException | None) -> None:
            """When a worker ends, Python 3.11's pool fails even the cancelled jobs, and dies of that."""
            with suppress(InvalidStateError):
                fail(exception)

        future.set_exception = fail_unless_cancelled  # type: ignore[method-assign]
        return future

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._far_end, self._tether:
            if kind is not None:
                self._tether.close()
            self.shutdown()


def _start(tether: "Connection") -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            tether.recv_bytes()
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGTERM)
        else:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)

    signal.signal(
        signal.SIGINT, signal.SIG_IGN
    )  # Ctrl-C is for the command, which then lets go of the tether
    threading.Thread(target=watch, name="watch the command", daemon=True).start()


def _work(job: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    with ending_on_signals():
        with suppress(KeyboardInterrupt):
            return job(*arguments, **keywords)
        os._exit(1)  # or the pool would hand this process the next job
