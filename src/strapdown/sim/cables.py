"""The device's end of a pseudo-terminal, of a loopback socket or of UDP. No call here waits for long."""

import contextlib
import os
import select
import socket
import sys
import tempfile
from abc import ABC, abstractmethod
from pathlib import Path

from strapdown.errors import InputError
from strapdown.link.udp import Udp, address_in

_POLL_S = 0.02


class Cable(ABC):
    """Made plugged in. Whatever the reader sends is thrown away."""

    name: str
    """What a reader opens. It stays the same from one plugging to the next."""
    packets = False
    """Whether each write arrives apart from the others."""

    @abstractmethod
    def has_reader(self) -> bool: ...

    @abstractmethod
    def write(self, data: memoryview) -> int:
        """Return how many of the bytes went, which is none if the reader is behind."""

    @abstractmethod
    def drained(self) -> bool:
        """Return whether unplugging would lose nothing. Once this is asked, nothing more is written."""

    @abstractmethod
    def unplug(self) -> None: ...

    @abstractmethod
    def plug(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class Loopback(Cable):
    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._reader: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def has_reader(self) -> bool:
        if self._reader is None and select.select([self._listener], [], [], 0)[0]:
            self._reader = self._listener.accept()[0]
            self._reader.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            self._reader.setblocking(False)
        self._notice_leaving()
        return self._reader is not None

    def _notice_leaving(self) -> None:
        try:
            if self._reader is not None and not self._reader.recv(1 << 16):
                self.unplug()
        except BlockingIOError:
            pass
        except OSError:
            self.unplug()

    def write(self, data: memoryview) -> int:
        if self._reader is not None and select.select([], [self._reader], [], _POLL_S)[1]:
            with contextlib.suppress(OSError):
                return self._reader.send(data)
        return 0

    def drained(self) -> bool:
        if self._reader is not None:
            with contextlib.suppress(OSError):
                self._reader.shutdown(socket.SHUT_WR)  # the reader hangs up when it comes to this
        self._notice_leaving()
        return self._reader is None

    def unplug(self) -> None:
        if self._reader is not None:
            self._reader.close()
            self._reader = None

    def plug(self) -> None:
        """The listener has stayed open, so that its port number passes to no one else."""

    def close(self) -> None:
        self.unplug()
        self._listener.close()


class Datagrams(Cable):
    """Sends to a listener. Empty packets find out whether there is one, where the system tells."""

    packets = True

    def __init__(self, name: str) -> None:
        self._address = address_in(name)
        self.name = name
        self.plug()

    def plug(self) -> None:
        self._udp, self._heard = Udp(self.name, self._address, listens=False), False

    def has_reader(self) -> bool:
        if not self._heard:
            self._udp.refused = False
            self._udp.send(b"")
        self._udp.receive(0 if self._heard else _POLL_S)
        self._heard = not self._udp.refused
        return self._heard

    def write(self, data: memoryview) -> int:
        self._udp.send(bytes(data))
        return len(data)

    def drained(self) -> bool:
        return True

    def unplug(self) -> None:
        self._udp.close()

    close = unplug


class PseudoTerminal(Cable):
    """If it is to be unplugged, its name is a symbolic link: the terminal's own changes each time."""

    def __init__(self, linked: bool) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="strapdown-") if linked else None
        self._link = Path(self._folder.name, "imu") if self._folder else None
        self._master: int | None = None
        self.plug()
        self.name = str(self._link or self._path)

    def plug(self) -> None:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals; use --socket")
        import tty

        self._master, slave = os.openpty()
        tty.setraw(slave)
        self._path = os.ttyname(slave)
        os.close(slave)  # from now on reading the master fails or ends for as long as there is no reader
        os.set_blocking(self._master, False)
        if self._link:
            self._link.symlink_to(self._path)

    def has_reader(self) -> bool:
        """With none, a read fails on Linux and ends on macOS, whose `poll` does not work on terminals."""
        try:
            while self._master is not None and os.read(self._master, 1 << 16):
                pass
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    def write(self, data: memoryview) -> int:
        if self._master is not None and select.select([], [self._master], [], _POLL_S)[1]:
            with contextlib.suppress(OSError):
                return os.write(self._master, data)
        return 0

    def drained(self) -> bool:
        if not self.has_reader():
            return True
        try:
            slave = os.open(self._path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:  # the reader has locked others out, so its leaving is the only sign
            return False
        try:  # the wait is for bytes that are still on their way through the kernel
            return not select.select([slave], [], [], 2 * _POLL_S)[0]
        finally:
            os.close(slave)

    def unplug(self) -> None:
        if self._link:
            self._link.unlink(missing_ok=True)
        if self._master is not None:
            os.close(self._master)
            self._master = None

    def close(self) -> None:
        self.unplug()
        if self._folder:
            self._folder.cleanup()
