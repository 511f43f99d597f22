"""Opening and reading a serial port or pyserial URL, and saying exactly why not."""

import contextlib
import errno
import os
import re
import select
import sys
from pathlib import Path

import serial

from strapdown._support.report import printable
from strapdown.errors import InputError

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)

_WINDOWS_BUFFER = 1 << 20
_READ_SIZE = 1 << 16


def list_ports() -> list[tuple[str, str]]:
    """Return the name and description of each serial port, those on USB first."""
    from serial.tools.list_ports import comports

    found = sorted(comports(), key=lambda port: (port.vid is None, port.device))
    return [(port.device, "" if port.description == "n/a" else printable(port.description)) for port in found]


def is_port(name: str) -> bool:
    """Return whether a name is that of a port or a URL, and not of a file."""
    windows = re.fullmatch(r"(\\\\\.\\)?COM\d+", name, re.IGNORECASE)
    return "://" in name or bool(windows) or Path(name).is_char_device() or name.startswith("/dev/tty")


def can_return(name: str) -> bool:
    """Return whether a lost port may come back. A pseudo-terminal's name passes to a stranger instead."""
    return not re.fullmatch(r"/dev/(pts/|ttys)\d+", name)


def open_port(name: str, baud: int) -> serial.Serial:
    """Return the port, open for this process alone, with whatever it has already received."""
    try:
        port = serial.serial_for_url(name, baud, exclusive=True, timeout=0, do_not_open=True)
        # pyserial empties the input as it opens, and a header is sent only once.
        for method in ("reset_input_buffer", "_reset_input_buffer"):
            setattr(port, method, lambda: None)
        port.open()
    except (ValueError, OverflowError) as error:
        raise InputError(f"cannot open {name} at {baud} baud: {error}") from None
    except OSError as error:
        raise InputError(_why_not(name, error)) from None
    with contextlib.suppress(AttributeError, ValueError, NotImplementedError, OSError):
        port.set_low_latency_mode(True)  # or an FTDI adapter holds bytes back for 16 ms
    if hasattr(port, "set_buffer_size"):
        port.set_buffer_size(_WINDOWS_BUFFER)
    return port


def read_within(port: serial.Serial, timeout_s: float) -> bytes:
    """Return all that has come, after waiting this long at most for the first byte.

    pyserial's own wait for a number of bytes loses those it has gathered if the port fails meanwhile.
    """
    try:
        descriptor = port.fileno()
    except OSError:  # Windows, and some URLs
        if port.timeout != timeout_s:
            port.timeout = timeout_s
        return port.read(port.in_waiting or 1)
    return port.read(_READ_SIZE) if select.select([descriptor], [], [], timeout_s)[0] else b""


def _why_not(name: str, error: OSError) -> str:
    cause = error.__context__ if isinstance(error.__context__, OSError) else error
    windows_says = str(error) if os.name == "nt" else ""
    if "://" in name:
        return f"cannot connect to {name}: {cause.strerror or cause}"
    if cause.errno == errno.ENOENT or "FileNotFoundError" in windows_says:
        names = ", ".join(device for device, _ in list_ports()[:6])
        return f"there is no port {name}; " + (f"found {names}" if names else "is the device plugged in?")
    if cause.errno in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in windows_says:
        return f"{name} is busy: another program has it open, such as a serial monitor; close that first"
    if not Path(name).is_char_device():
        return f"{name} is not a serial port; to read a file, use 'strapdown replay'"
    if cause.errno in (errno.EACCES, errno.EPERM):
        return f"no permission to open {name}; {_how_to_get_permission(name)}"
    return f"cannot use {name} as a serial port: {cause.strerror or cause}"


def _how_to_get_permission(name: str) -> str:
    try:
        group = Path(name).group()
    except (KeyError, OSError):
        group = "root"
    if group == "root":
        return "give your user read and write access to it"
    return f"join its group (sudo usermod -aG {group} $USER) and log in again"
