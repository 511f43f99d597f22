"""What the package raises. Every message names the cause and, where there is one, the mend."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from difflib import get_close_matches
from typing import Any


class StrapdownError(Exception):
    """Base of the errors that are the input's or the device's fault, and not the program's."""


class InputError(StrapdownError, ValueError):
    """A file, array or setting cannot be used as it is. The command line exits with 2."""


class DeviceError(StrapdownError, OSError):
    """A device was lost, or does not answer. The command line exits with 1."""


class InputWarning(UserWarning):
    """The input was read, but something in it looks wrong or had to be assumed."""


def suggest(word: str, known: Collection[str]) -> str:
    """Return the end of a message about an unknown word: its nearest match, or else every choice."""
    close = get_close_matches(word, known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"


def sort_keywords(keywords: Mapping[str, Any], *kinds: Any) -> list[dict[str, Any]]:
    """Return the keywords that belong to each of these dataclasses; one that two have goes to the first.

    Raise TypeError, as a function would, for the first that belongs to none.
    """
    groups: list[dict[str, Any]] = [{} for _ in kinds]
    homes: dict[str, dict[str, Any]] = {}
    for kind, group in zip(kinds, groups, strict=True):
        for field in fields(kind):
            homes.setdefault(field.name, group)
    for name, value in keywords.items():
        if name not in homes:
            raise TypeError(f"unknown keyword {name!r}; {suggest(name, homes)}")
        homes[name][name] = value
    return groups
