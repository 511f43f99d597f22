"""The blackbox logs of Betaflight, INAV and their kin, through orangebox."""

import logging
import math
import re
import struct
from array import array
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from strapdown._support.arrays import Bools, Floats
from strapdown._support.report import Report, printable
from strapdown._support.source import needing
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Block, Claims, Place, Readings
from strapdown.logs.vehicle import columns, readings_of
from strapdown.text.table import library_errors

_START = b"H Product:Blackbox flight data recorder"
_GNSS = {
    "GPS_coord[0]": ("latitude", 1e-7),
    "GPS_coord[1]": ("longitude", 1e-7),
    "GPS_speed": ("ground_speed", 0.01),
    "GPS_ground_course": ("course", math.radians(0.1)),
}
_FEWEST_SATELLITES = 5
_HEADER = re.compile(rb"(?:H [^\n]*\n)+")


def recognises(path: Path, head: bytes) -> bool:
    return _START in head and b"\nH Field I name:" in head


def read(path: Path, options: InputOptions, report: Report) -> Iterator[Readings]:
    """Yield the longest flight in the file, or the one whose number `options.imu` gives."""
    report.format = "blackbox log"
    flights = {str(n): _START + part for n, part in enumerate(path.read_bytes().split(_START)[1:], 1)}
    number = str(options.imu or max(flights, key=lambda n: len(flights[n].rstrip(b"\xff")))).strip()
    if number not in flights:
        raise InputError(f"--imu {options.imu!r} is not in this log, which has flights 1 to {len(flights)}")
    if len(flights) > 1:
        report.note(
            f"reading flight {number} of {len(flights)}; the longest is assumed unless --imu gives a number"
        )
    headers, fields = _decoded(flights[number], report)
    report.format = (
        f"{printable(str(headers.get('Firmware revision', 'Cleanflight')).split(' ')[0], 20)} blackbox log"
    )
    block = {"time": fields["time"]}
    for channel, names in (
        ("gyro", ("gyroADC", "gyroData", "gyroUnfilt", "gyroRaw")),
        ("accel", ("accSmooth",)),
        ("mag", ("magADC",)),
    ):
        for name in names:
            if channel not in block and f"{name}[2]" in fields:
                block[channel] = columns(*(fields[f"{name}[{axis}]"] for axis in range(3)))
    if "gyro" not in block:
        raise InputError("this blackbox log holds no gyro; switch it on among the blackbox's fields")
    if "accel" in block and not block["accel"].any():
        del block["accel"]
    if "accel" not in block:
        report.warn("the accelerometer was off or not logged, so tilt is relative to the start")
    if "mag" in block:  # every frame repeats the latest reading
        block["mag"][1:][(np.diff(block["mag"], axis=0) == 0).all(axis=1)] = np.nan
    claims = Claims(
        gyro_unit=_gyro_unit(headers),
        accel_unit=f"1/{headers.get('acc_1G', 2048)} g",
        time_unit="us",
        axes="FLU",
        place=Place(date_s=_date_s(headers), to_come=True),
    )
    yield readings_of(block | _gnss(fields), {}, claims, options, report)


def _gnss(fields: Mapping[str, Floats]) -> Block:
    """Return the latest fix at each frame."""
    if not all(name in fields for name in ("GPS_numSat", *_GNSS)):
        return {}
    fixed = (fields["GPS_numSat"] >= _FEWEST_SATELLITES) & (fields.get("GPS_fixType", 1) != 0)
    return {
        channel: np.where(fixed, fields[name] * scale, np.nan) for name, (channel, scale) in _GNSS.items()
    }


def _date_s(headers: Mapping[str, Any]) -> float:
    try:
        return datetime.fromisoformat(str(headers.get("Log start datetime"))).timestamp()
    except (ValueError, OverflowError):  # a board with no clock writes the year 0
        return math.nan


def _gyro_unit(headers: Mapping[str, Any]) -> str:
    """Return the header's scale, which is the bits of a float: in deg/s, but in rad/µs in Baseflight."""
    bits = headers.get("gyro_scale", headers.get("gyro.scale"))
    try:
        (scale,) = struct.unpack(">f", (bits if isinstance(bits, int) else int(str(bits), 16)).to_bytes(4))
    except (ValueError, OverflowError):
        return ""
    if headers.get("Firmware type") == "Baseflight":
        return f"{scale * 1e6:.7g} rad/s"
    scale /= 10 if headers.get("blackbox_high_resolution") else 1
    return "deg/s" if scale == 1 else f"{scale:.7g} deg/s"


def _decoded(flight: bytes, report: Report) -> tuple[Mapping[str, Any], dict[str, Floats]]:
    """Return the headers, and the sound frames' fields by name."""
    with needing("orangebox==0.4.0", "a blackbox log"):
        from orangebox import Parser

    logging.getLogger("orangebox").setLevel(logging.CRITICAL)  # damage is counted here instead
    header = _HEADER.match(flight)
    head, body = (
        flight[: header.end() if header else 0],
        flight[header.end() if header else 0 :].rstrip(b"\xff"),
    )
    with TemporaryDirectory(prefix="strapdown-") as folder, library_errors("blackbox log"):
        copy = Path(folder, "flight")  # the library reads from a path, and takes no other letters than ASCII
        copy.write_bytes(
            re.sub(rb"[\x80-\xff]", b"?", head) + body[max(body.find(b"I"), 0) :] + b"E\xffEnd of log\0"
        )
        parser = Parser.load(str(copy))
    wanted = {
        name: at
        for at, name in enumerate(parser.field_names)
        if re.match(
            r"loopIteration$|time$|gyro|accSmooth|magADC|GPS_(numSat|fixType|coord|speed|ground_course)", name
        )
    }
    numbers = array("d")
    for frame in _frames(parser, body[max(body.find(b"I"), 0) :]):
        numbers.extend([frame.type.value == "I", *(frame.data[at] or 0 for at in wanted.values())])
    rows = np.array(numbers).reshape(-1, len(wanted) + 1)
    fields = dict(zip(wanted, rows[:, 1:].T, strict=True))
    if len(rows) < 2 or not {"time", "loopIteration"} <= fields.keys():
        raise InputError("this blackbox log has a header, but no frames that can be read")
    sound = _sound(rows[:, 0] == 1, fields["loopIteration"], fields["time"])
    report.counts["damaged records"] += int((~sound).sum())
    return parser.headers, {name: values[sound] for name, values in fields.items()}


def _frames(parser: Any, body: bytes) -> Iterator[Any]:
    """Yield the main frames. Where damage makes the library raise, go on from the next whole frame."""
    start = 0
    while start >= 0:
        parser.reader.seek(start)
        try:
            yield from parser.frames()
            return
        except Exception:
            start = body.find(b"I", max(parser.reader.tell(), start + 1))


def _sound(whole: Bools, iteration: Floats, time: Floats) -> Bools:
    """Return which frames can be trusted. There is no checksum, and most frames are differences.

    A whole frame is sound if its time and count are in step with those of a neighbour. The differences
    after it are if they are as many as usual, and lead up to the next whole frame in usual steps.
    """
    starts = np.flatnonzero(whole)
    if len(starts) < 3:
        return np.ones(len(time), bool)
    with np.errstate(all="ignore"):
        spans = np.diff(time[starts])
        loops = spans / np.diff(iteration[starts])
        in_step = (
            (np.abs(loops / np.nanmedian(loops) - 1) < 0.5) & (spans > 0) & (spans < 4 * np.median(spans))
        )
    anchored = np.append(in_step, False) | np.append(False, in_step)
    steps = np.diff(time, prepend=time[0])
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    odd = (steps <= 0) | (steps > 4 * usual)
    lengths = np.diff(starts, append=len(time))
    complete = np.append((lengths[:-1] == np.median(lengths[:-1])) & ~odd[starts[1:]], True)
    complete &= np.add.reduceat(odd & ~whole, starts) == 0
    run = np.cumsum(whole) - 1
    return np.asarray((run >= 0) & anchored[run] & (whole | complete[run]))
