"""Frames of each protocol, built from the makers' descriptions and not from the decoders."""

import struct
from binascii import crc_hqx
from functools import reduce
from itertools import pairwise
from operator import xor

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from strapdown import Samples
from strapdown._support.report import Report
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.intake.steps import take_in


def decode(decoder, data, cuts=()):
    """Return all the readings in data, fed in the pieces that the cuts make."""
    edges = [0, *sorted(cuts), len(data)]
    readings = [one for start, end in pairwise(edges) for one in decoder.feed(data[start:end])]
    return readings + decoder.finish()


def samples_of(kind, data, **keywords):
    """Return the samples in data, and the report on them."""
    options, report = InputOptions(**keywords), Report()
    decoder = kind(options, report)
    if not (rows := decode(decoder, data)):
        raise InputError(decoder.why_no_readings())
    return Samples.concatenate(take_in([decoder.gather(rows)], options, report)), report


def witmotion(kind, *words):
    body = struct.pack("<BB4h", 0x55, kind, *words, *[0] * (4 - len(words)))
    return body + bytes([sum(body) % 256])


def witmotion_time(milliseconds):
    seconds, milli = divmod(milliseconds, 1000)
    clock = struct.pack("<6BH", 0, 0, 0, seconds // 3600, seconds // 60 % 60, seconds % 60, milli)
    return witmotion(0x50, *struct.unpack("<4h", clock))


def witmotion_long(accel, gyro, angles=(0, 0, 0)):
    return b"\x55\x61" + struct.pack("<9h", *accel, *gyro, *angles)


def xsens(*items):
    """Each item is an identifier, a struct format and its values."""
    packed = [(identifier, struct.pack(">" + form, *values)) for identifier, form, *values in items]
    payload = b"".join(struct.pack(">HB", identifier, len(data)) + data for identifier, data in packed)
    length = bytes([len(payload)]) if len(payload) < 255 else struct.pack(">BH", 255, len(payload))
    body = b"\xff\x36" + length + payload
    return b"\xfa" + body + bytes([-sum(body) % 256])


def vectornav_line(body, crc=False):
    data = body.encode()
    return f"${body}*{f'{crc_hqx(data, 0):04X}' if crc else f'{reduce(xor, data):02X}'}\r\n".encode()


def vectornav_binary(groups, masks, form, *values):
    body = struct.pack(f"<B{len(masks)}H{form}", groups, *masks, *values)
    return b"\xfa" + body + struct.pack(">H", crc_hqx(body, 0))


def kvh(rotation, accel, sequence, status=0x77):
    body = b"\xfe\x81\xff\x55" + struct.pack(">6fBBh", *rotation, *accel, status, sequence % 128, 25)
    crc = 0xFFFFFFFF
    for byte in body:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1 ^ 0x04C11DB7 if crc >> 31 else crc << 1) & 0xFFFFFFFF
    return body + struct.pack(">I", crc)


class Autopilot:
    """Packs MAVLink messages with a running sequence number: autopilot.heartbeat(2, 3, 0, 0, 0)."""

    def __init__(self, system=1, version=2):
        self._link, self._old = mavlink.MAVLink(None, system, 1), version == 1

    def __getattr__(self, name):
        def pack(*fields, **named):
            frame = getattr(self._link, f"{name}_encode")(*fields, **named).pack(self._link, self._old)
            self._link.seq = (self._link.seq + 1) % 256
            return frame

        return pack

    def imu(self, time_us, gyro, accel=(0, 0, -9.8), mag=(0.2, 0, 0.4), updated=0x1FF, **named):
        return self.highres_imu(time_us, *accel, *gyro, *mag, 0, 0, 0, 0, updated, **named)
