"""Single key presses from the terminal, with no Enter, no echo and no waiting."""

import os
import re
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_SPECIAL_KEY = re.compile(r"\x1b(?:\[[0-?]*[ -/]*.|O.|.)?|[\0\xe0].", re.DOTALL)  # an arrow, Alt-T, F2


@contextmanager
def keyboard() -> Iterator[Callable[[], str] | None]:
    """Yield a function that returns the letters typed since its last call; None if input is no terminal."""
    if not sys.stdin.isatty():
        yield None
        return
    with _terminal() as typed:
        yield lambda: _SPECIAL_KEY.sub("", typed()).lower()


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def _terminal() -> Iterator[Callable[[], str]]:
        def typed() -> str:
            text = ""
            while msvcrt.kbhit():
                text += (key := msvcrt.getch().decode("latin-1"))
                if key in "\0\xe0":  # whose second half `kbhit` need not announce
                    text += msvcrt.getch().decode("latin-1")
            return text

        yield typed

else:
    import termios

    _LOCAL_MODES, _CHARACTERS = 3, 6  # places in the list of a terminal's settings

    @contextmanager
    def _terminal() -> Iterator[Callable[[], str]]:
        """A job in the background leaves the terminal alone. After Ctrl-Z and `fg`, it takes it again."""
        terminal = sys.stdin.fileno()
        found: list[Any] = []

        def typed() -> str:
            with suppress(OSError, termios.error):  # the terminal has been closed
                if not _in_front(terminal):
                    return ""
                if (modes := termios.tcgetattr(terminal))[_LOCAL_MODES] & (termios.ICANON | termios.ECHO):
                    found[:] = termios.tcgetattr(terminal)
                    modes[_LOCAL_MODES] &= ~(termios.ICANON | termios.ECHO)
                    modes[_CHARACTERS][termios.VMIN] = modes[_CHARACTERS][termios.VTIME] = 0
                    termios.tcsetattr(terminal, termios.TCSANOW, modes)
                    termios.tcflush(terminal, termios.TCIFLUSH)  # what was typed ahead is no command
                if select.select([terminal], [], [], 0)[0]:
                    return os.read(terminal, 1024).decode("ascii", "replace")
            return ""

        try:
            typed()
            yield typed
        finally:
            with suppress(OSError, termios.error):
                if found and _in_front(terminal):
                    termios.tcsetattr(terminal, termios.TCSANOW, found)

    def _in_front(terminal: int) -> bool:
        try:
            return os.tcgetpgrp(terminal) == os.getpgrp()
        except OSError:  # it is not this session's terminal, so there are no jobs to share it with
            return True
