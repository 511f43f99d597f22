"""Which column holds what: from the names in a header, and from `--columns`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from strapdown._support.report import Report, printable
from strapdown.errors import InputError, suggest
from strapdown.intake.units import find_unit
from strapdown.text.names import (
    CHANNELS,
    QUANTITIES,
    Name,
    is_unit,
    parse_name,
    split_unit,
    take_unit,
    words_of,
)

_OTHER_SPEED = re.compile(r"(?i)(?<![a-z])(?:[ckm]m|kph|kmh|mph|kts?|kn|knots?|ft|fps)")
_SUMMED = re.compile(r"(?i)delta|inc|^d")
_GROUP_OF = {channel: group for group, channels in CHANNELS.items() for channel in channels}


@dataclass
class Columns:
    """Where each group of `CHANNELS` is in a row, and in what unit."""

    indices: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """By group: the columns, counted from 0, in the order of `CHANNELS`."""
    units: dict[str, str] = field(default_factory=dict)
    """By group: the unit as the header spells it, which `find_unit` may not know."""
    notes: list[str] = field(default_factory=list)
    """What was chosen where the header offered more than one reading."""
    warnings: list[str] = field(default_factory=list)
    """What looks like a sensor, but cannot be used."""

    def tell(self, report: Report) -> None:
        """Put the notes and the warnings in a report."""
        for note in self.notes:
            report.note(note)
        for warning in self.warnings:
            report.warn(warning)


def find_columns(
    names: Sequence[str] | None,
    spec: str | None = None,
    *,
    imu: str | None = None,
    sensor: str | None = None,
    increments: bool = False,
) -> Columns:
    """Return the columns of a header (None if there is none), with `--columns` taking precedence.

    `imu` picks among several sensors of a kind. `sensor` is the group that bare X, Y and Z belong to.
    A rate is often labelled "rad" or "deg" for short, so such a unit counts only if the name says that the
    readings are `increments`, or the caller does.
    Only whole groups are returned; whether the gyro is among them is for the caller to check.
    """
    parsed = [parse_name(name, sensor) for name in names or ()]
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
                known = find_unit(QUANTITIES[group], unit) if group in QUANTITIES else None
                if increments or not (known and known.increment) or _SUMMED.search(names[min(indices)]):
                    columns.units[group] = unit
    speeds = [names[i] for i in columns.indices.get("velocity", ()) if names and i < len(names)]
    if any(_OTHER_SPEED.search(name) for name in speeds):
        del columns.indices["velocity"]
        columns.warnings.append(
            f"{_listed(speeds, range(len(speeds)))} are not used: velocity must be in m/s"
        )
    for group, sign in (("accel", "(?i)acc(?!ur)"), ("mag", "(?i)mag(?!nitude)")):
        unused = [index for index, name in enumerate(names or ()) if re.search(sign, name)]
        if spec is None and len(unused) > 1 and group not in columns.indices:
            mend = ",".join(f"{channel}=NAME" for channel in CHANNELS[group])
            columns.warnings.append(
                f"{_listed(names or (), unused)} make no {group}; to use them, give --columns {mend}"
            )
    return columns


def _choose(
    group: str, found: dict[int, Name], names: Sequence[str], imu: str | None, notes: list[str]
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
        return None
    if imu is not None:
        picked = [one for one in whole if set(words_of(imu)) <= set(words_of(names[one[0]]))]
        if not picked and group == "gyro":
            raise InputError(f"--imu {imu!r} is in none of {_listed(names, [one[0] for one in whole])}")
        whole = picked or whole
    whole.sort(key=lambda one: ("total" not in found[one[0]].rest, len(found[one[0]].rest)))
    if len(whole) > 1:
        firsts = [one[0] for one in whole]
        if group == "gyro" and len(found[firsts[0]].rest) == len(found[firsts[1]].rest):
            raise InputError(
                f"there are several gyros ({_listed(names, firsts)}); pick one with --imu or --columns"
            )
        notes.append(f"{group} from {_listed(names, firsts[:1])}, not {_listed(names, firsts[1:])}")
    return whole[0]


def _choose_clock(found: dict[int, Name], names: Sequence[str], notes: list[str]) -> tuple[int] | None:
    """Prefer a clock with a unit, then the plainest name, then the first."""
    order = sorted(found, key=lambda i: (not is_unit("time", found[i].unit), len(found[i].rest)))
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
        parsed = parse_name(name, group)
        text, unit = split_unit(name)
        if unit := unit or (
            parsed.unit if parsed and parsed.group == group else take_unit(group, words_of(text)[1:])
        ):
            stated.append(unit)
    if group in QUANTITIES and len({find_unit(QUANTITIES[group], unit) for unit in stated}) > 1:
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
    name = parse_name(word, None)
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
