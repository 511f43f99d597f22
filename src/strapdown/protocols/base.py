"""What every decoder is: bytes in, in chunks of any size, and readings out."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from strapdown._support.report import Report
from strapdown.intake.convert import World
from strapdown.intake.options import InputOptions
from strapdown.samples import GyroKind


class Reading(NamedTuple):
    """One sample as the device sent it: in its own axes, and in the units of the decoder's `Layout`."""

    gyro: Sequence[float]
    accel: Sequence[float] | None = None
    mag: Sequence[float] | None = None
    time: float | None = None
    """The device's clock, wraps and restarts included."""
    missed: int = 0
    """How many samples are known to be lost before this one. Any at all mark a gap."""
    flags: int = 0
    """`Status` bits: GAP, GYRO_CLIPPED, ACCEL_CLIPPED."""
    attitude: Sequence[float] | None = None
    """The device's own, sensor to `Layout.world`: (w, x, y, z), or Z-Y-X (yaw, pitch, roll) in degrees."""
    velocity: Sequence[float] | None = None
    frame_rate: Sequence[float] | None = None


@dataclass(frozen=True)
class Layout:
    """How a decoder's readings are to be understood. The user's options win over it."""

    gyro_unit: str | None = "rad/s"
    accel_unit: str | None = "m/s^2"
    time_unit: str | None = "s"
    gyro_kind: GyroKind = "mean"
    axes: str | None = "FRD"
    """The mounting of a device that lies level as its maker draws it; None if nothing says."""
    world: World = "ned"
    """The reference frame of the device's own attitude."""
    basis: str = "as the protocol states"
    """Where the units and axes come from, for the notes."""
    improvised: bool = False
    """Whether the format is the user's own: then units are checked or inferred, and stamps mended."""


class Decoder(ABC):
    """Turns one protocol's bytes into readings. How the bytes are cut into chunks changes nothing.

    No input makes `feed` raise, hang or hoard bytes: damage is counted in the report. The one
    exception is an `InputError` for options that cannot be met.
    """

    title: ClassVar[str]
    """The protocol in the user's words."""
    bauds: ClassVar[tuple[int, ...]] = (115200,)
    """The rates at which such devices leave the factory, likeliest first."""
    layout = Layout()
    """Settled by the time of the first reading."""

    def __init__(self, options: InputOptions | None = None, report: Report | None = None) -> None:
        self.options = options or InputOptions()
        self.report = report or Report()

    @abstractmethod
    def feed(self, data: bytes) -> list[Reading]:
        """Return the readings that these bytes complete."""

    @abstractmethod
    def finish(self) -> list[Reading]:
        """Return what was held back, now that the bytes have ended. Feeding may go on after a break."""

    @property
    @abstractmethod
    def convinced(self) -> bool:
        """Whether the bytes so far are this protocol's beyond chance."""

    @property
    @abstractmethod
    def held(self) -> int:
        """How many bytes wait for more. It is bounded."""

    @classmethod
    def recognises(cls, data: bytes, options: InputOptions | None = None) -> bool:
        """Return whether these bytes, which may start and end anywhere, are in this protocol."""
        decoder = cls(options)
        decoder.feed(data)
        return decoder.convinced

    def request(self) -> bytes:
        """Return bytes to send to the device now, if any. They never change its stored settings."""
        return b""

    def why_no_readings(self) -> str:
        """Return what to tell the user of a device that speaks the protocol but yields no readings."""
        return f"the {self.title} data hold no gyro readings"
