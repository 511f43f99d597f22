"""Text in which every number has a name beside it, as the lines of a table with one header.

Labelled lines, JSON and the YAML of `rostopic echo` all become tab-separated text, so that from there on
they are read as any table is.
"""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import islice
from typing import Any, TypeAlias

from strapdown._support.report import Report
from strapdown._support.source import Source
from strapdown.errors import InputError
from strapdown.intake.readings import AIDS
from strapdown.text.aids import has_position
from strapdown.text.cells import COLOUR, find_encoding
from strapdown.text.dialect import LONGEST_LINE, MONITOR_CLOCK
from strapdown.text.lines import DamagedLine, Labelled
from strapdown.text.names import AXES, member_names, parse_name, sensor_named, split_unit
from strapdown.text.nmea import COLUMN, Sentences
from strapdown.text.table import FIRST_ROWS, MOST_COLUMNS

Record: TypeAlias = dict[str, Any]
"""One sample's cells by name."""

_KIND_KEYS = ("sensor", "type", "name", "sensor_type", "sensortype", "sensorname", "sensor_name", "topic")
_STAMP = re.compile(
    r"(?:[IWDEV] \((?=\d+\)))?\s*\[?\s*"
    r"((?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[-T _,]+\d\d?[-:._]\d\d[-:._]|\d\d?:\d\d:)\d\d(?:[.,:]\d+)?Z?"
    r"|\d+(?:\.\d+)?(?=[\])]|[\s,;:|]+[^\W\d]))[\])]?(?: -?>)?"
)
_BARE_AXIS = re.compile(r"[XYZxyz]\s*[:=]")
_YAML = re.compile(r"( *)(- )?(?:(\w+): ?)?(.*)")


def text_lines(source: Source, report: Report) -> Iterator[str]:
    """Yield the lines of a text."""
    decoder, rest = codecs.getincrementaldecoder(find_encoding(source.head(1 << 16)))("replace"), ""
    for chunk in source.chunks(1 << 18, report):
        *lines, rest = re.split(r"\r*\n|\r(?=[^\r\n])", rest + decoder.decode(chunk))
        if len(rest) > LONGEST_LINE:
            raise InputError(f"a line is longer than the limit of {LONGEST_LINE >> 20} MiB")
        yield from (line.lstrip("\ufeff") for line in lines)
    yield rest.rstrip("\r\0")


def tabulated(name: str, records: Callable[[Report], Iterable[Record | None]], preamble: str = "") -> Source:
    """Return records as a table with the names of the first ones. None stands for one that is damaged."""
    first = filter(None, islice(records(Report()), FIRST_ROWS))
    names = list(dict.fromkeys(key for record in first for key in record))[:MOST_COLUMNS]

    def lines(report: Report) -> Iterator[str]:
        yield from (f"# {line}" for line in preamble.splitlines()[:200])
        yield "\t".join(key or "-" for key in names)
        for record in records(report):
            if record is None:
                yield "\t".join(["?"] + ["0"] * (len(names) - 2))
            else:
                yield "\t".join([str(record.get(key, "")) for key in names])

    return Source.of_lines(name, lines)


def by_sensor(
    name: str, records: Callable[[Report], Iterable[Record | None]], preamble: str, *, look: int | None
) -> list[Source]:
    """Return a table for each sensor that has records of its own, among the first `look` of them."""
    kinds = dict.fromkeys(map(_kind, filter(None, islice(records(Report()), look))))

    def of_kind(kind: str, report: Report) -> Iterator[Record | None]:
        return (record for record in records(report) if record is None or _kind(record) == kind)

    sensors = [kind for kind in kinds if kind][:40]
    if len(kinds) < 2 and not set(sensors) - set(AXES):
        return [tabulated(name, records, preamble)] if kinds else []
    return [tabulated(kind, partial(of_kind, kind), preamble) for kind in sensors]


def _kind(record: Record) -> str:
    group, key = _kind_of_keys(tuple(record))
    word = str(record[key]) if key else ""
    return re.sub(r"\W", " ", word) if sensor_named(word) else group


@lru_cache(maxsize=256)
def _kind_of_keys(keys: tuple[str, ...]) -> tuple[str, str]:
    """Return the first sensor that the names show, and the key whose value may name it."""
    groups = {name.group for key in keys if (name := parse_name(key, None))}
    group = next((group for group in AXES if group in groups and group != "time"), "")
    group = group or "location" * has_position(keys)
    return group, "" if group == "gyro" else next(
        (key for key in keys if key.lower().split(".")[-1] in _KIND_KEYS), ""
    )


def flattened(value: Any, name: str = "") -> list[Record]:
    """Return the samples in a nested value: one, or those of a packet, which share all else."""
    if isinstance(value, dict):
        parts = [flattened(inner, f"{name}.{key}" if name else str(key)) for key, inner in value.items()]
        rows: list[Record] = [{} for _ in range(max(map(len, parts), default=1))]
        for part in parts:
            for row, cells in zip(rows, part * len(rows) if len(part) == 1 else part, strict=False):
                row |= cells
        return rows
    if not isinstance(value, list):
        return [
            {
                name: re.sub(r'[\s"]+', " ", value[:100])
                if isinstance(value, str)
                else ""
                if value is None
                else value
            }
        ]
    if "cov" in name or not value:
        return [{}]
    if isinstance(value[0], dict | list) or len(value) > 4 or name[-2:].lower() in (".x", ".y", ".z"):
        return [row for inner in value for row in flattened(inner, name)]
    return [dict(zip(member_names(name, len(value)), value, strict=True))]


def labelled(lines: Iterable[str], names: Sequence[str], nmea: Sentences | None) -> Iterator[Record | None]:
    """Yield the samples in lines that name their numbers. A time before a line becomes their clock."""
    form, started = Labelled(names), False
    for stamp, line in stamped_lines(lines):
        try:
            if not (nmea and nmea.take(line)) and (cells := form.cells(line)):
                started = True
                record = ({MONITOR_CLOCK: stamp} if stamp else {}) | dict(zip(form.names, cells, strict=True))
                aids = nmea.collect() if nmea else {}
                yield record | {COLUMN + name: aids.get(name, "nan") for name in AIDS if nmea}
        except DamagedLine as damage:
            yield from [None] * damage.args[0] * started


def stamped_lines(lines: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Yield the time with which each line starts, or "", and the rest. A bare axis gets its heading."""
    heading = ""
    for line in lines:
        found = _STAMP.match(line := COLOUR.sub("", line))
        stamp, line = (found[1], line[found.end() :].strip()) if found else ("", line.strip())
        if _BARE_AXIS.match(line):
            line = f"{heading} {line}"
        elif line:
            heading = line.strip("-=*: ") if len(line) < 40 and not re.search(r"[\s:=]-?\d", line) else ""
            heading = split_unit(heading)[0]
        yield stamp, line


def echoed(lines: Iterable[str]) -> Iterator[Record]:
    """Yield the messages that `rostopic echo` or `ros2 topic echo` printed, each ended by "---"."""
    record: Record = {}
    path: list[tuple[int, str]] = []
    for line in lines:
        if line.strip() == "---":
            yield record
            record, path = {}, []
        elif (found := _YAML.fullmatch(line)) and found[3] and not found[2]:
            path = [*(step for step in path if step[0] < len(found[1])), (len(found[1]), found[3])]
            if (value := found[4].strip(" \"'")) and value[0] != "[":
                record[".".join(key for _, key in path)] = value.replace("\t", " ")
