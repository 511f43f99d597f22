"""KVH 1750 and 1775, format A."""

import math
import re
import struct
import zlib

from strapdown.intake.readings import Claims
from strapdown.protocols.base import Reading
from strapdown.protocols.framing import FrameDecoder, Numbered

_FRAME = struct.Struct(">4x6fBB6x")
_SEQUENCES = 128
_GYROS_VALID, _ACCELS_VALID = 0x07, 0x70
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class KvhDecoder(FrameDecoder):
    """The frames state neither units nor rate; the layout is the factory's setting."""

    title = "KVH format A"
    bauds = (921600, 460800, 115200)
    claims = Claims(
        gyro_unit="rad",
        accel_unit="g",
        gyro_kind="increment",
        axes=None,
        basis="as KVH sets it at the factory",
    )
    sync = re.compile(b"\xfe\x81\xff\x55")
    sync_size = 4
    proof = 1

    def measure(self, data: bytes, start: int) -> int:
        return _FRAME.size

    def verify(self, frame: bytes) -> bool:
        # CRC-32/MPEG-2 is zlib's CRC with the bits of each byte mirrored and no final inversion.
        return zlib.crc32(frame.translate(_MIRRORED)) == 0xFFFFFFFF

    def number_of(self, frame: bytes) -> Numbered:
        return Numbered(_FRAME.unpack(frame)[-1], _SEQUENCES)

    def decode(self, frame: bytes) -> Reading:
        *values, status, sequence = _FRAME.unpack(frame)
        gyro = values[:3] if status & _GYROS_VALID == _GYROS_VALID else [math.nan] * 3
        accel = values[3:] if status & _ACCELS_VALID == _ACCELS_VALID else None
        if status & (_GYROS_VALID | _ACCELS_VALID) != _GYROS_VALID | _ACCELS_VALID:
            self.report.counts["frames the device marked invalid"] += 1
        return Reading(gyro, accel, missed=self.count_lost(sequence, _SEQUENCES))
