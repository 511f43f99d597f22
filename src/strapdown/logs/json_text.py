"""JSON and JSON Lines: a list of samples or of packets of them, or arrays by name, at any depth."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from strapdown._support.report import Report, printable
from strapdown._support.source import Source
from strapdown.errors import InputError
from strapdown.text.cells import find_encoding
from strapdown.text.records import Record, by_sensor, flattened, text_lines
from strapdown.text.table import FIRST_ROWS

_MANY = 20  # an object with more entries, all alike, is a list whose items have keys


def is_json(text: str) -> bool:
    """Return whether text starts as a JSON document or JSON Lines do."""
    return (
        re.match(r'[\s\ufeff]*(?:\{\s*"|\[\s*\{|\[\s*\[\s*[-\d"][^\]]*\]\s*,\s*\[.*)', text[:4000], re.DOTALL)
        is not None
    )


def json_parts(source: Source, text: str) -> tuple[list[Source], dict[str, Any]]:
    """Return a table for each list of records, and all else as arrays by name. `text` is how it starts."""
    first, *rest = text.lstrip("\ufeff \r\n").splitlines()[:3]
    if rest and rest[0].startswith("{") and first.startswith("{") and first.rstrip(", ").endswith("}"):
        return by_sensor(
            source.name, lambda report: _by_line(text_lines(source, report)), "", look=FIRST_ROWS
        ), {}
    content = b"".join(source.chunks(1 << 22, Report()))
    try:
        document = json.loads(content.decode(find_encoding(content), "replace").strip("\ufeff\0"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is JSON that is damaged or cut short: {printable(str(error), 100)}") from None
    lists: dict[str, list[Record | None]] = {}
    arrays: dict[str, Any] = {}
    _sort(document, "", lists, arrays)
    preamble = "\n".join(
        f"{name}: {value}" for name, value in arrays.items() if isinstance(value, int | float)
    )
    tables = [
        table
        for name, records in lists.items()
        for table in by_sensor(name or source.name, partial(_given, records), preamble, look=None)
    ]
    return tables, arrays


def _given(records: list[Record | None], report: Report) -> list[Record | None]:
    return records


def _by_line(lines: Iterable[str]) -> Iterator[Record | None]:
    for line in lines:
        if line.startswith("{"):  # and not a message of the device's
            try:
                yield from flattened(json.loads(line.rstrip(", ")))
            except (ValueError, RecursionError):
                yield None


def _sort(value: Any, name: str, lists: dict[str, list[Record | None]], arrays: dict[str, Any]) -> None:
    """Put each list of objects among the `lists`, and each number and list of numbers among the `arrays`."""
    if isinstance(value, dict) and len(value) > _MANY and all(re.search(r"\d|^-", key) for key in value):
        value = list(value.values())
    if isinstance(value, dict):
        for key, inner in value.items():
            _sort(inner, f"{name} {key}".strip().replace(".", " "), lists, arrays)
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        if len(value) <= _MANY and all(
            isinstance(item.get("name"), str) and len(item) <= 2 for item in value
        ):
            arrays[name] = np.array(
                [f"{item['name']} ({item.get('units', '')})" for item in value]
            )  # of columns
        else:
            lists[name] = [record for item in value for record in flattened(item)]
    elif isinstance(value, list):
        with suppress(ValueError, TypeError, OverflowError):  # ragged
            array = np.array(value)
            arrays[name] = array.astype(float) if array.dtype.kind == "O" else array
    elif isinstance(value, int | float):
        arrays[name] = value
    elif isinstance(value, str) and re.fullmatch(r"\d{1,9}(\.\d+)?", value):
        arrays[name] = float(value)
