"""Reading the project's own recording, which outputs/recording.py writes."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from strapdown._support.report import Report, printable
from strapdown.errors import InputError
from strapdown.estimator.settings import Settings
from strapdown.intake.mounting import mounting_matrix
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Claim, Claims, Readings
from strapdown.logs.source import Source
from strapdown.outputs.recording import ABSENT, TITLE, VERSION, field_columns
from strapdown.samples import GYRO_KINDS, GyroKind
from strapdown.text.cells import find_encoding
from strapdown.text.names import split_unit


def recognises(path: Path, head: bytes) -> bool:
    return f"# {TITLE}" in head[:400].decode(find_encoding(head), "replace")


def read(path: Path, options: InputOptions, report: Report) -> Iterator[Readings]:
    """Yield the samples as they were written: nothing is inferred or mended, unless an option asks."""
    from strapdown.logs.delimited import DelimitedTable

    source = Source.of_file(path)
    head = source.head(1 << 16)
    kind, mounting, settings = _read_header(head.decode(find_encoding(head), "replace"))
    table = DelimitedTable(source, whole_lines=True)
    names = [split_unit(name)[0].lower() for name in table.names or ()]
    present = {name: columns for name, columns in field_columns(kind).items() if set(columns) & set(names)}
    wanted = [*field_columns(kind)["time"], *field_columns(kind)["gyro"], *chain(*present.values())]
    if missing := [column for column in wanted if column not in names]:
        raise InputError(f"the recording has lost its column {missing[0]}")
    for flag in ("columns", "rate", "time_unit"):
        if getattr(options, flag) is not None:
            report.warn(f"--{flag.replace('_', '-')} is not used: a recording states its own")
    report.format = "strapdown recording"
    groups = {name: tuple(map(names.index, columns)) for name, columns in present.items()}
    for sensor in ("gyro", "accel"):
        if getattr(options, f"{sensor}_unit") is not None:
            report.warn(
                f"a recording is in SI units, so --{sensor}-unit is right only if it was recorded wrongly"
            )
    gyro_axes, axes, mag_axes = mounting
    claims = Claims(
        basis="as recorded",
        gyro_unit="rad" if kind == "increment" else "rad/s",
        time_unit=Claim("s", "as recorded", binding=True),
        stamped="exactly",
        gyro_kind=kind,
        axes=axes,
        gyro_axes=gyro_axes if gyro_axes != axes else None,
        mag_axes=mag_axes if mag_axes != axes else None,
        turned=True,
        settings=settings,
    )
    for block in table.blocks(groups, "gyro", report):
        for name in block.keys() & ABSENT.keys():
            block[name] = np.nan_to_num(block[name][:, 0]).clip(0, 0xFFFF)
        if "reference" in block:
            block["quaternion"] = block.pop("reference")
        yield Readings(block, claims)


def _read_header(text: str) -> tuple[GyroKind, tuple[str, str, str], dict[str, Any]]:
    version = re.search(rf"{TITLE} (\d{{1,9}})", text)
    if version is None or int(version[1]) != VERSION:
        found = f"version {version[1]}" if version else "no version"
        raise InputError(
            f"the recording is of {found}, and this strapdown reads version {VERSION}; upgrade it"
        )
    header = {
        key: value.strip(" \t,;") for key, value in re.findall(r"(?:^|[\r\n])# (\w+): ([^\r\n]*)", text)
    }
    try:
        kind = GYRO_KINDS[GYRO_KINDS.index(header["gyro_kind"])]
        gyro, accel, mag = header["mounting"].split()
        for axes in (gyro, accel, mag):
            mounting_matrix(axes, mirrored=axes is not accel)
        settings = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in json.loads(header["settings"]).items()
        }
        Settings.from_keywords(settings)
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"the recording's header is damaged or cut short ({printable(str(error), 100)})"
        ) from None
    return kind, (gyro, accel, mag), settings
