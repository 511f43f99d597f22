"""Finding a device's baud and protocol from what it sends, without losing any of it."""

import re
from collections import deque

from strapdown._support.report import printable
from strapdown.errors import DeviceError, InputError, StrapdownError
from strapdown.intake.options import InputOptions
from strapdown.link.reader import Chunk
from strapdown.link.udp import is_udp
from strapdown.protocols.base import Decoder
from strapdown.protocols.detection import PROTOCOLS, detect, named
from strapdown.protocols.packet_lines import as_lines
from strapdown.protocols.text import TextDecoder

BAUDS = (115200, 9600, 921600, 57600, 230400, 460800, 38400, 19200, 250000, 500000, 1000000, 2000000)
"""In the order in which they are tried."""

_FIRST_DWELL_S, _LATER_DWELL_S = 0.45, 2.2  # long enough for a few frames at 10 Hz, and for two heartbeats
_LOOK_EVERY_S = 0.02
_WINDOW, _MOST_KEPT = 1 << 13, 1 << 20
_ENOUGH_TEXT = 100
_NOT_TEXT = re.compile(r"[^\t\n\r\x1b -~°µμ²±]")


class Search:
    """Keeps the first chunks until a protocol shows in them, and meanwhile says which baud to listen at.

    The baud moves on only while noise keeps coming: silence and boot messages say nothing against it.
    Bytes from a wrong baud are kept too, since to a decoder they are merely noise before the first frame.
    """

    def __init__(self, port: str, baud: int | None, options: InputOptions) -> None:
        self.chunks: deque[Chunk] = deque()
        self._port, self._options = port, options
        self._named = None if options.protocol is None else named(options.protocol)
        usual = self._named.bauds if self._named else ()
        self._packets = is_udp(port)
        baud = BAUDS[0] if self._packets else baud  # there is none to find
        self._bauds = (baud,) if baud else tuple(dict.fromkeys(usual + BAUDS))
        self._tries = 0
        self._noisy_since: float | None = None
        self._window = self._lines = self._late = b""
        self._kept = self._unseen = 0
        self._looked = 0.0

    @property
    def baud(self) -> int:
        """The baud to listen at now."""
        return self._bauds[self._tries % len(self._bauds)]

    @property
    def retuned(self) -> bool:
        """Whether the device's first bytes came at another baud, and so were lost."""
        return self._tries > 0

    @property
    def hopeful(self) -> bool:
        """Whether more time may help, because the device is still booting or other bauds remain."""
        return bool(self._window) and (len(self._bauds) > 1 or self._is_text())

    @property
    def state(self) -> str:
        """What is going on, in the user's words."""
        if not self._window:
            return "the device has sent nothing yet"
        return "looking for a protocol" + ("" if self._packets else f" at {self.baud} baud")

    def leave_out(self, refused: set[int]) -> None:
        """Pass over bauds that the adapter lacks."""
        if self.baud in refused and (left := tuple(baud for baud in self._bauds if baud not in refused)):
            place = self._tries % len(self._bauds)
            self._tries = self._tries // len(self._bauds) * len(left) + len(
                set(self._bauds[:place]) - refused
            )
            self._bauds = left

    def look(self, chunks: list[Chunk], now: float) -> type[Decoder] | None:
        """Keep these chunks, and return the protocol's decoder once it is known."""
        self._keep(chunks)
        self._unseen += sum(len(chunk.data) for chunk in chunks)
        if not self._unseen or (now < self._looked + _LOOK_EVERY_S and self._unseen < _WINDOW):
            return None
        unseen, self._unseen, self._looked = self._window[-self._unseen :], 0, now
        found = self._recognised()
        if found is None and self.chunks:
            self._judge_baud(unseen, self.chunks[-1].arrival)
        return found

    def last_resort(self) -> type[Decoder] | None:
        """Return a decoder worth trying on what there is, now that no more will come."""
        if found := self._recognised():
            return found
        if self._named is None:
            return TextDecoder if self._window and self._is_text() else None
        decoder = self._named(self._options)
        readable = (
            decoder.feed(self._window) or decoder.finish() or (self._named is TextDecoder and self._is_text())
        )
        return self._named if readable and self._window else None

    def failure(self, waited_s: float, advice: str = "") -> StrapdownError:
        """Return why no protocol was found. `advice` is for a silent port that has no wires to check."""
        if not self._window and advice:
            return DeviceError(
                f"{self._port} is silent: nothing came in {waited_s:.1f} s, and --wait sets how long;\n"
                + advice
            )
        if not self._window:
            return DeviceError(
                f"{self._port} is silent: nothing came in {waited_s:.1f} s; "
                "check its power and wiring, or give a longer --wait if it is slow to start"
                + ("" if self._named else "; a PX4 on USB may need --protocol mavlink")
            )
        wanted = f"no {self._named.title} frames" if self._named else "no known protocol"
        if self._named and (other := detect(self._window, self._options)):
            name = next(name for name, decoder in PROTOCOLS.items() if decoder is other)
            return InputError(f"{self._port} sends {wanted}, but {other.title}; give --protocol {name}")
        if self._is_text():
            last = printable(self._window.decode(errors="replace").strip().splitlines()[-1:][0], 70)
            return InputError(f"{self._port} sends {wanted}, but text: '{last}'; check --protocol")
        if self._packets:
            return InputError(f"{self._port} gets {wanted}; it reads packets of {', '.join(PROTOCOLS)}")
        if len(self._bauds) == 1:
            return InputError(
                f"{self._port} sends {wanted} at {self.baud} baud, only noise: the baud is probably wrong; "
                "give another --baud, or none to have it found"
            )
        tried = ", ".join(map(str, sorted(self._bauds[: self._tries + 1])))
        return InputError(
            f"{self._port} sends {wanted} at {tried} baud, only noise;\n"
            f"give the device's --baud, and check that it speaks one of {', '.join(PROTOCOLS)}"
        )

    def _keep(self, chunks: list[Chunk]) -> None:
        data = b"".join(chunk.data for chunk in chunks)
        self._window = (self._window + data)[-_WINDOW:]
        if self._packets:  # as they read if each ends a line
            self._lines = (self._lines + b"".join(as_lines(chunk.data) for chunk in chunks))[-_WINDOW:]
        self.chunks += chunks
        self._kept += len(data)
        while self._kept > _MOST_KEPT:
            self._kept -= len(self.chunks.popleft().data)

    def _recognised(self) -> type[Decoder] | None:
        if self._named is None:
            found = detect(self._window, self._options)
        else:
            found = self._named if self._named.recognises(self._window, self._options) else None
        if not found and self._lines and self._named in (None, TextDecoder) and self._is_text():
            return TextDecoder if TextDecoder.recognises(self._lines, self._options) else None
        return found

    def _is_text(self) -> bool:
        latest = self._window[-_ENOUGH_TEXT:]
        return bool(latest.strip()) and _noise(latest) <= len(latest) / 10

    def _judge_baud(self, data: bytes, arrival: float) -> None:
        """Move on if, a dwell after the first noise, what comes is noise still. A boot ROM's has ended."""
        dwell = _FIRST_DWELL_S if self._tries < len(self._bauds) else _LATER_DWELL_S
        if self._is_text():
            self._noisy_since, self._late = None, b""
        elif self._noisy_since is None:
            self._noisy_since = arrival
        elif arrival - self._noisy_since >= dwell:
            self._late = (self._late + data)[-_ENOUGH_TEXT:]
            if _noise(self._late) > max(len(self._late) / 10, 1):
                self._tries += 1
                self._noisy_since, self._late = arrival, b""


def _noise(data: bytes) -> int:
    return len(_NOT_TEXT.findall(data.decode(errors="replace")))
