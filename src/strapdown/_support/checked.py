"""Frozen dataclasses that check their fields against their annotations, from Python or from a file."""

import functools
import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, TypeAlias, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from strapdown._support.report import printable
from strapdown.errors import InputError, suggest

Vector: TypeAlias = tuple[float, float, float]
Matrix: TypeAlias = tuple[Vector, Vector, Vector]


@dataclass(frozen=True)
class Range:
    """The least and the greatest value of a number, as in ``Annotated[float, Range(0, 1)]``."""

    low: float = -math.inf
    high: float = math.inf

    def __str__(self) -> str:
        if self.high < math.inf:
            return f" from {self.low:g} to {self.high:g}"
        return f" of at least {self.low:g}" if self.low > -math.inf else ""


_ANY = Range()


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Base of the dataclasses whose fields are checked, and converted, as they are annotated.

    A field may be a bool, str, Literal, int or finite float (with a `Range`), a tuple, another such
    dataclass, or a union of these. Every message starts with the field's name, so that the table
    around it can put its own in front; checks added in `__post_init__` should do likewise.
    """

    def __post_init__(self) -> None:
        for name, kind in _annotations(cast(Any, type(self))).items():
            object.__setattr__(self, name, checked(name, getattr(self, name), kind))

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        """Return an instance from a table's keys. One that is unknown or missing is an error."""
        known = [field.name for field in fields(cls)]
        for key in table:
            if key not in known:
                raise InputError(f"{printable(key, 40)} is not a known key; {suggest(key, known)}")
        for field in fields(cls):
            if field.name not in table and field.default is field.default_factory is MISSING:
                raise InputError(f"{field.name} is missing")
        return cls(**table)


@functools.cache
def _annotations(cls: Any) -> dict[str, Any]:
    hints = get_type_hints(cls, include_extras=True)
    return {field.name: hints[field.name] for field in fields(cls)}


def checked(name: str, value: Any, kind: Any, limits: Range = _ANY) -> Any:
    """Return the value as the annotated kind, or raise InputError with its name and what it must be."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    for option, bounds in _options(kind, limits):
        if _fits(value, option, bounds):
            return _converted(name, value, option, bounds)
    wanted = " or ".join(_describe(*option) for option in _options(kind, limits) if option[0] is not NoneType)
    raise InputError(f"{name} must be {wanted}, not {printable(repr(value), 60)}")


def _options(kind: Any, limits: Range) -> list[tuple[Any, Range]]:
    if get_origin(kind) is Annotated:
        return _options(*get_args(kind))
    if get_origin(kind) in (Union, UnionType):
        return [option for member in get_args(kind) for option in _options(member, limits)]
    return [(kind, limits)]


def _fits(value: Any, kind: Any, limits: Range) -> bool:
    if get_origin(kind) is Literal:
        return isinstance(value, str) and value in get_args(kind)
    if get_origin(kind) is tuple:
        return isinstance(value, list | tuple) and (
            ... in get_args(kind) or len(value) == len(get_args(kind))
        )
    if kind in (int, float):
        is_number = isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
        return is_number and abs(value) < 1e300 and limits.low <= value <= limits.high
    return isinstance(value, (kind, Mapping) if issubclass(kind, Parameters) else kind)


def _converted(name: str, value: Any, kind: Any, limits: Range) -> Any:
    if get_origin(kind) is tuple:
        member = get_args(kind)[0]
        return tuple(checked(f"{name}[{i}]", item, member, limits) for i, item in enumerate(value))
    if isinstance(value, Mapping) and issubclass(kind, Parameters):
        try:
            return kind.from_table(value)
        except InputError as error:
            raise InputError(f"{name}.{error}") from None
    return kind(value) if kind in (int, float) else value


def _describe(kind: Any, limits: Range) -> str:
    members = get_args(kind)
    if get_origin(kind) is Literal:
        return "one of " + ", ".join(members)
    if get_origin(kind) is tuple:
        items = "rows" if get_origin(members[0]) is tuple else "numbers"
        return "a list" if ... in members else f"a list of {len(members)} {items}"
    words = {bool: "true or false", str: "text", int: f"a whole number{limits}", float: f"a number{limits}"}
    return words.get(kind, "a table")
