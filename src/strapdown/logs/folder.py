"""One recording in several files: a folder or zip with a table for each sensor."""

import csv
import os
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from strapdown._support.report import Report, printable
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Claim, Readings
from strapdown.logs.containers import is_container
from strapdown.logs.sheet import Sheet, assemble
from strapdown.logs.source import Source, check_unpacked
from strapdown.text.cells import is_text
from strapdown.text.names import sensor_named

MOST_TABLES = 200
_DEEPEST = 3
_TABLE = re.compile(r"(?i)(?:^|/)[^./][^/]*\.(?:csv|tsv|txt|dat|log)(?:\.gz)?$")
_SECOND_BEST = re.compile(r"(?i)uncal|raw|wrist|watch|headphone|high")
_OWN_OUTPUT = ["time_s", "heading_deg"]  # attitudes from an earlier replay are no reference
_DERIVED = re.compile(r"(?i)linear|earth|gravity|without")


def recognises(path: Path, head: bytes) -> bool:
    return path.is_dir() or (head.startswith(b"PK\x03\x04") and not is_container(path, head))


def read(path: Path, options: InputOptions, report: Report) -> Iterator[Readings]:
    with _sources(path) as sources:
        folder = _Folder(sources, options, report)
        name, sheet = folder.gyro()
        others = {
            group: parts
            for group in ("accel", "mag", "quaternion", "velocity")
            if not sheet.has(group) and (parts := folder.find(group, name, sheet))
        }
        report.note(f"gyro from {printable(name, 80)}")
        for group, parts in others.items():
            report.note(f"{group} from {' plus '.join(printable(part, 80) for part in parts)}")
        claim = None
        if "accel" in others:
            claim = folder.accel_claim(name, sheet, list(others["accel"].values()))
        elif not sheet.has("accel"):
            folder.warn_of_no_accel(name, sheet)
        yield from assemble(
            sheet, report, {group: list(parts.values()) for group, parts in others.items()}, claim
        )


@contextmanager
def _sources(path: Path) -> Iterator[list[Source]]:
    if path.is_dir():
        yield list(islice(_walk(path), MOST_TABLES + 1))
        return
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"the zip is damaged or cut short: {printable(str(error), 80)}") from None
    with archive:
        if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
            raise InputError("it is a spreadsheet or another office file; export it as CSV")
        members = [one for one in archive.infolist() if _TABLE.search(one.filename.replace("\\", "/"))]
        check_unpacked(sum(member.file_size for member in members), path.stat().st_size)
        yield [Source.of_member(archive, member) for member in members]


def _walk(root: Path) -> Iterator[Source]:
    for folder, subfolders, names in os.walk(root):
        inner = Path(folder).relative_to(root)
        subfolders[:] = sorted(name for name in subfolders if name[0] != ".")[
            : None if len(inner.parts) < _DEEPEST else 0
        ]
        for name in sorted(names):
            if _TABLE.search(name) and (file := Path(folder, name)).is_file():
                yield Source.of_file(file, (inner / name).as_posix())


def _beside(name: str, stem: str) -> str:
    """Return the key of the member that a path without extension reaches from another member."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(name), stem)).lower()


class _Folder:
    def __init__(self, sources: list[Source], options: InputOptions, report: Report) -> None:
        from strapdown.logs.delimited import DelimitedTable

        if len(sources) > MOST_TABLES:
            raise InputError(f"it holds over {MOST_TABLES} tables; give the folder of one recording")
        self._options, self._report = options, report
        self._sources = {_beside(source.name, source.stem): source for source in sources}
        self._sheets: dict[str, Sheet] = {}
        self._unread: dict[str, str] = {}
        for source in sources:
            try:
                if is_text(source.head(4096)):
                    self._sheets[source.name] = Sheet(
                        DelimitedTable(source), replace(options, columns=None, imu=None)
                    )
            except InputError as error:
                self._unread[source.name] = str(error)

    def gyro(self) -> tuple[str, Sheet]:
        """Return the one member that is the recording's gyro."""
        names = [name for name, sheet in self._sheets.items() if sheet.has("gyro")]
        if self._options.columns is not None and not names:
            names = list(self._sheets)
        if not names:
            listed = (
                printable(", ".join(source.name for source in self._sources.values()), 150) or "no tables"
            )
            reasons = [
                f"\n{printable(name, 80)}: {why}"
                for name, why in self._unread.items()
                if sensor_named(name) == "gyro"
            ]
            advice = "".join(reasons[:1]) or "\nif they are separate logs, name each, as in FOLDER/*.ulg"
            raise InputError(f"no table in it has a gyro (it holds {listed}){advice}")
        if (imu := self._options.imu) is not None:
            picked = [
                name for name in names if imu.lower() in (name.lower(), self._sheets[name].table.stem.lower())
            ]
            picked = picked or [name for name in names if imu.lower() in name.lower()]
        else:
            picked = [
                name for name in names if not _SECOND_BEST.search(self._sheets[name].table.stem)
            ] or names
        if len(picked) != 1:
            listed = printable(", ".join(picked or names), 200)
            raise InputError(
                f"the files with a gyro are {listed}; pick one with --imu NAME, or replay each by itself"
            )
        return picked[0], Sheet(self._sheets[picked[0]].table, replace(self._options, imu=None))

    def find(self, group: str, gyro_name: str, gyro: Sheet) -> dict[str, Sheet]:
        """Return, by name, the members whose sum gives a group."""
        if group in gyro.layout.members:
            for choice in gyro.layout.members[group]:
                parts = [self._member(gyro_name, stem, group) for stem in choice.split("+")]
                if all(parts):
                    return dict(filter(None, parts))
            return {}
        found = [
            name
            for name, sheet in self._sheets.items()
            if posixpath.dirname(name) == posixpath.dirname(gyro_name)
            and sheet.has(group)
            and sheet.names[:2] != _OWN_OUTPUT
            and not (sheet.has("gyro") or _DERIVED.search(sheet.table.stem))
        ]
        best = [name for name in found if not _SECOND_BEST.search(self._sheets[name].table.stem)] or found
        if len(best) > 1:  # as with left_gyro.csv, left_accel.csv and right_accel.csv
            words = set(re.findall(r"[a-z]+|\d+", gyro_name.lower()))
            best.sort(key=lambda name: len(set(re.findall(r"[a-z]+|\d+", name.lower())) - words))
            self._report.note(
                f"of several files with {group}, {printable(best[0], 80)} is assumed to go with the gyro"
            )
        for name, why in self._unread.items() if not best else ():
            if sensor_named(posixpath.basename(name)) == group:
                self._report.warn(f"{printable(name, 80)} is not used: {why}")
        return {name: self._sheets[name].only(group) for name in best[:1]}

    def _member(self, gyro_name: str, stem: str, group: str) -> tuple[str, Sheet] | None:
        source = self._sources.get(_beside(gyro_name, stem))
        if source is None or (known := self._sheets.get(source.name)) is None:
            return None
        sheet = Sheet(known.table, known.options, sensor=group)
        return (source.name, sheet.only(group)) if sheet.has(group) else None

    def warn_of_no_accel(self, gyro_name: str, gyro: Sheet) -> None:
        removed = gyro.layout.without_gravity and self._sources.get(
            _beside(gyro_name, gyro.layout.without_gravity)
        )
        reason = (
            f"{printable(removed.name, 80)} has gravity removed and nothing restores it"
            if removed
            else "there is no accelerometer"
        )
        self._report.warn(f"{reason}, so tilt is relative to the start; record the acceleration with gravity")

    def accel_claim(self, gyro_name: str, gyro: Sheet, accel: list[Sheet]) -> Claim | None:
        """Return the unit on iOS, which logs minus the specific force, and raw readings in g."""
        file, stem = gyro.layout.platform_file, accel[0].table.stem.lower()
        if file is None or self._options.accel_unit is not None or "total" in stem:  # only Android has that
            return None
        facts = _first_row(self._sources.get(_beside(gyro_name, file)))
        if facts.get("platform"):
            ios = facts["platform"] == "ios" and facts.get("standardisation") != "true"
        else:
            first = next(accel[-1].readings("accel", Report()), None)
            ios = first is not None and bool(np.sum(first.block["accel"][0, 1:]) < 0)
            self._report.warn(
                f"{file}.csv is missing, so the sign of acceleration is assumed from a phone that starts "
                "face up or upright; --accel-unit 'm/s^2' (Android) or '-1 m/s^2' (iOS) sets it"
            )
        if not ios:
            return None
        return Claim("-g" if "uncalibrated" in stem else "-1 m/s^2", "as iOS logs minus the specific force")


def _first_row(source: Source | None) -> dict[str, str]:
    """Return the first row of a small CSV of text by its header, all in lower case."""
    text = source.head(1 << 14).decode("utf-8-sig", "replace") if source else ""
    return next(csv.DictReader(text.lower().splitlines()), {})
