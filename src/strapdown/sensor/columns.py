"""Which column holds what: from the names in a header, and from `--columns`."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from strapdown.errors import InputError, suggest
from strapdown.report import printable
from strapdown.sensor.units import Quantity, find_unit

CHANNELS = {
    "time": ("t",),
    "gyro": ("gx", "gy", "gz"),
    "accel": ("ax", "ay", "az"),
    "mag": ("mx", "my", "mz"),
    "velocity": ("vn", "ve", "vd"),
    "quaternion": ("qw", "qx", "qy", "qz"),
}
"""Each group of columns, and the names of its members in `--columns`."""

_GROUP_OF = {channel: group for group, channels in CHANNELS.items() for channel in channels}
_QUANTITIES: dict[str, Quantity] = {"time": "time", "gyro": "gyro", "accel": "accel"}
_WORDS = {
    "gyro": "gyro gyr gyros gyroscope gyrometer angularvelocity angularrate angularspeed angvel angrate "
    "rotationrate rateofturn omega rate deltaangle deltatheta dtheta dang",
    "accel": "accel acc accl acce accs accelerometer acceleration linearacceleration specificforce gforce "
    "deltavelocity deltavel deltav dvel",
    "mag": "mag magn magnet magneto magnetometer magnetic magneticfield magfield compass",
    "velocity": "vel velocity",
    "quaternion": "quat quaternion orientation",
    "time": "time timestamp timestamps stamp datetime elapsed uptime epoch clock zeit temps tiempo tempo",
}
_LETTERS = {
    "gyro": "g w ω as",
    "accel": "a f dv ac",
    "mag": "m b h",
    "velocity": "v",
    "quaternion": "q",
    "time": "t ts",
}
_SENSOR_WORDS = {word: group for group, words in _WORDS.items() for word in words.split()}
_SENSOR_LETTERS = {word: group for group, words in _LETTERS.items() for word in words.split()}
_AXIS_WORDS = {"north": "n", "east": "e", "down": "d", "roll": "x", "pitch": "y", "yaw": "z"}
_FILLER = {"axis", "field", "data", "sensor", "element", "value", "in"}
_NOT_READINGS = re.compile(
    r"\b(bias|b|offset|drift|cov|covariance|var|variance|std|sigma|err|error|accuracy|temp|temperature|"
    r"free|user|earth|world|angular|angle|setpoint|target|cmd|clipping|dt|delta|step|diff|interval|zone)\b"
)
_BRACKETS = re.compile(r"[(\[{<]\s*(?!\d\s*[)\]}>])(.*?)\s*[)\]}>]\s*$")
_MAG_UNITS = re.compile(r"[uμnm]t|m?gauss|microtesla|tesla")


@dataclass
class Columns:
    """Where each group of `CHANNELS` is in a row, and in what unit."""

    indices: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """By group: the columns, counted from 0, in the order of `CHANNELS`."""
    units: dict[str, str] = field(default_factory=dict)
    """By group: the unit as the header spells it, which `find_unit` may not know."""
    notes: list[str] = field(default_factory=list)
    """What was chosen, or left out, where the header offered more than one reading."""


class _Name(NamedTuple):
    group: str
    axis: str
    unit: str
    rest: tuple[str, ...]
    """The words that tell this sensor from another of its kind: ("imu", "2")."""


def find_columns(
    names: Sequence[str] | None, spec: str | None = None, *, imu: str | None = None, sensor: str | None = None
) -> Columns:
    """Return the columns of a header (None if there is none), with `--columns` taking precedence.

    `imu` picks among several sensors of a kind. `sensor` is the group that bare X, Y and Z belong to.
    Only whole groups are returned; whether the gyro is among them is for the caller to check.
    """
    parsed = [_parse(name, sensor) for name in names or ()]
    given = _parse_spec(spec, names) if spec is not None else {}
    columns = Columns()
    positional = spec is not None and "=" not in spec
    taken = {index for group in given.values() for index in group or ()}
    for group in CHANNELS:
        if group in given or positional:
            indices = given.get(group)
        else:
            free = {
                i: name for i, name in enumerate(parsed) if name and name.group == group and i not in taken
            }
            indices = _choose(group, free, names or (), imu, columns.notes)
        if indices:
            columns.indices[group] = indices
            if names and (unit := _shared_unit(group, [names[i] for i in indices if i < len(names)])):
                columns.units[group] = unit
    return columns


def count_known(names: Sequence[str]) -> int:
    """Return how many of the names look like those of a channel; the most marks the header line."""
    return sum(_parse(name, "gyro") is not None for name in names)


def is_clock(name: str) -> bool:
    """Return whether a column's name is that of a clock."""
    parsed = _parse(name, None)
    return parsed is not None and parsed.group == "time"


def sensor_named(text: str) -> str | None:
    """Return the group that a file or an array is named for: "gyro" for "Gyroscope" or "imu_gyr"."""
    name = _parse(f"x {text}", None)
    return name.group if name else None


def split_unit(name: str) -> tuple[str, str]:
    """Return a column's name without the unit in brackets at its end, and that unit."""
    found = _BRACKETS.search(name)
    return (name[: found.start()].strip(), found[1]) if found else (name.strip(), "")


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text).replace("°", " deg ")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XYZ])(?=[A-Z][a-z])", " ", text).lower()
    text = re.sub(r"^gy(?=[ _]?[xyz]\b)", "gyro", text)  # GyX, but gy alone is the gyro's y
    words = []
    for word in re.findall(r"[^\W\d_]+|\d+", text):
        if word in _SENSOR_WORDS or word in _SENSOR_LETTERS:
            words.append(word)
        elif word[-1] in _axes_of(word[:-1]):
            words += [word[:-1], word[-1]]
        elif word[0] in "xyz" and word[1:] in _SENSOR_WORDS:
            words += [word[1:], word[0]]
        elif word.startswith("time") and find_unit("time", word[4:]):
            words += ["time", word[4:]]
        else:
            words.append(word)
    return words


def _axes_of(word: str) -> str:
    group = _SENSOR_WORDS.get(word) or _SENSOR_LETTERS.get(word, "time")
    return "" if group == "time" else "".join(channel[1] for channel in CHANNELS[group])


def _take_sensor(words: list[str]) -> str | None:
    """Remove the longest run of words that names a sensor, and return its group."""
    for length in (3, 2, 1):
        for start in range(len(words) - length + 1):
            if group := _SENSOR_WORDS.get("".join(words[start : start + length])):
                del words[start : start + length]
                return group
    return None


def _take_unit(group: str, words: list[str]) -> str:
    """Remove the longest run of words that spells a unit of the group, and return it."""
    for length in range(min(len(words), 4), 0, -1):
        for start in range(len(words) - length, -1, -1):
            text = "_".join(words[start : start + length])
            if not text[0].isdigit() and _is_unit(group, text):
                del words[start : start + length]
                return text
    return ""


def _is_unit(group: str, text: str) -> bool:
    if group == "mag":
        return bool(_MAG_UNITS.fullmatch(unicodedata.normalize("NFKC", text).lower()))
    return group in _QUANTITIES and find_unit(_QUANTITIES[group], text) is not None


def _group_by_unit(unit: str) -> str | None:
    rate = find_unit("gyro", unit) or find_unit("accel", unit)
    if rate and rate.increment:  # degrees alone are more often an attitude, and m/s a velocity
        return None
    return next((group for group in ("gyro", "accel", "mag") if _is_unit(group, unit)), None)


def _parse(name: str, sensor: str | None) -> _Name | None:
    text, unit = split_unit(name[:200])
    words = _words(text)
    group = _take_sensor(words)
    if group is None and [word for word in words if word not in _FILLER] == ["w"]:
        return _Name("quaternion", "w", "", ())
    if group is None and (letters := [word for word in words[:3] if word in _SENSOR_LETTERS]):
        alone = len(words) <= 2 or words[0] in (letters[0], "imu", "raw")
        if alone and not (words[0] == "b" and len(letters) > 1):
            group = _SENSOR_LETTERS[letters[0]]
            words.remove(letters[0])
    if group is None and len(words) == 1 and _is_unit("time", words[0]) and words[0] not in ("min", "second"):
        group = "time"
    words = [_AXIS_WORDS.get(word, word) for word in words if word not in _FILLER]
    if group is None and set(words) & set("wxyz1234" if sensor == "quaternion" else "wxyz"):
        group = _group_by_unit(unit) or (sensor if len(words) == 1 else None)
    if group is None:
        return None
    axis = ""
    if group != "time":
        letters = [word for word in words if word in [channel[1] for channel in CHANNELS[group]]]
        if letters:
            words.remove(axis := letters[-1])
    unit = unit or _take_unit(group, words)
    if group != "time" and not axis:
        digits = [i for i, word in enumerate(words) if word in ("0", "1", "2", "3")]
        if not digits or group == "velocity":
            return None
        axis = words.pop(digits[-1])
    if _NOT_READINGS.search(" ".join(words)):
        return None
    return _Name(group, axis, unit, tuple(words))


def _choose(
    group: str, found: dict[int, _Name], names: Sequence[str], imu: str | None, notes: list[str]
) -> tuple[int, ...] | None:
    """Return the columns of the one sensor of a group that is meant."""
    if group == "time":
        return _choose_clock(found, names, notes)
    sensors: dict[tuple[object, ...], dict[str, int]] = defaultdict(dict)
    for index, name in found.items():
        twin = 0
        while name.axis in sensors[name.rest, twin]:
            twin += 1
        sensors[name.rest, twin][name.axis] = index
    whole = [indices for axes in sensors.values() if (indices := _in_order(group, axes))]
    if not whole:
        if found and group in ("accel", "mag"):
            notes.append(f"{_listed(names, list(found))}: not used, for want of all three axes")
        return None
    if imu is not None:
        picked = [one for one in whole if set(_words(imu)) <= set(_words(names[one[0]]))]
        if not picked and group == "gyro":
            raise InputError(f"--imu {imu!r} is in none of {_listed(names, [one[0] for one in whole])}")
        whole = picked or whole
    whole.sort(key=lambda one: len(found[one[0]].rest))
    if len(whole) > 1:
        firsts = [one[0] for one in whole]
        if group == "gyro" and len(found[firsts[0]].rest) == len(found[firsts[1]].rest):
            raise InputError(
                f"there are several gyros ({_listed(names, firsts)}); pick one with --imu or --columns"
            )
        notes.append(f"{group} from {_listed(names, firsts[:1])}, not {_listed(names, firsts[1:])}")
    return whole[0]


def _choose_clock(found: dict[int, _Name], names: Sequence[str], notes: list[str]) -> tuple[int] | None:
    """Prefer a clock with a unit, then the plainest name, then the first."""
    order = sorted(found, key=lambda i: (not _is_unit("time", found[i].unit), len(found[i].rest)))
    if len(order) > 1:
        notes.append(f"time from {_listed(names, order[:1])}, not {_listed(names, order[1:])}")
    return (order[0],) if order else None


def _in_order(group: str, axes: dict[str, int]) -> tuple[int, ...] | None:
    letters = "".join(channel[1] for channel in CHANNELS[group])
    for spelling in (letters, "0123"[: len(letters)], "1234"[: len(letters)]):
        if set(axes) == set(spelling):
            return tuple(axes[axis] for axis in spelling)
    return None


def _shared_unit(group: str, names: list[str]) -> str:
    """Return the unit that the columns of a group state, which must not differ among them."""
    stated = []
    for name in names:
        parsed = _parse(name, group)
        text, unit = split_unit(name)
        if unit := unit or (
            parsed.unit if parsed and parsed.group == group else _take_unit(group, _words(text)[1:])
        ):
            stated.append(unit)
    if group in _QUANTITIES and len({find_unit(_QUANTITIES[group], unit) for unit in stated}) > 1:
        raise InputError(
            f"the columns {_listed(names, range(len(names)))} differ in unit; they must share one"
        )
    return stated[0] if stated else ""


def _listed(names: Sequence[str], indices: Sequence[int]) -> str:
    return ", ".join(f"'{printable(names[index], 40)}'" for index in indices[:6])


def _parse_spec(spec: str, names: Sequence[str] | None) -> dict[str, tuple[int, ...] | None]:
    """Return the columns of each group that `--columns` names; None for one that it turns off."""
    if not isinstance(spec, str):
        raise InputError(f"columns must be text such as 't,gx,gy,gz', not {spec!r}")
    items = [item.strip() for item in spec.split(",")]
    if len({"=" in item for item in items}) > 1:
        raise InputError("--columns takes a list in order (t,gx,gy,gz) or pairs (gx=p,gy=q,gz=r), not a mix")
    places: dict[str, int] = {}
    groups: dict[str, tuple[int, ...] | None] = {}
    for position, item in enumerate(items):
        key, paired, column = (part.strip() for part in item.partition("="))
        if column == "-":
            groups[key if key in CHANNELS else _GROUP_OF[_channel(key)]] = None
        elif paired or key.lower() not in ("", "-", "_", "skip"):
            if (channel := _channel(key)) in places:
                raise InputError(f"--columns names {channel} twice")
            places[channel] = _place(column, names) if paired else position
    if len(set(places.values())) < len(places):
        raise InputError("--columns gives one column to two channels")
    for group in dict.fromkeys(_GROUP_OF[channel] for channel in places):
        if missing := [channel for channel in CHANNELS[group] if channel not in places]:
            raise InputError(f"--columns lacks {', '.join(missing)}: name all of {','.join(CHANNELS[group])}")
        groups[group] = tuple(places[channel] for channel in CHANNELS[group])
    return groups


def _channel(word: str) -> str:
    if word.lower() in _GROUP_OF:
        return word.lower()
    name = _parse(word, None)
    if name and not name.rest and not name.unit:
        for channel in CHANNELS[name.group]:
            if channel[1:] == name.axis:
                return channel
    raise InputError(f"--columns has no channel {word!r} ('-' skips a column); {suggest(word, _GROUP_OF)}")


def _place(column: str, names: Sequence[str] | None) -> int:
    """Return the index of a column given by name, with or without its unit, or by number from 1."""
    for spelled in (str.strip, str.casefold, lambda name: split_unit(name)[0].casefold()):
        matches = [index for index, name in enumerate(names or ()) if spelled(name) == spelled(column)]
        if len(matches) == 1:
            return matches[0]
    if column.isdecimal() and int(column) > 0:
        return int(column) - 1
    if not names:
        raise InputError(f"--columns names {column!r}, but there is no header; give its number, from 1")
    shown = [printable(name, 40) for name in names[:40]]
    raise InputError(f"--columns: no one column is named {column!r}; {suggest(column, shown)}")
