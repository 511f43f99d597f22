"""The user's own demands on the errors: a file of limits, and a baseline that later builds must keep to."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Self

from strapdown._support.checked import Parameters, Range, checked
from strapdown._support.files import AnyPath, replacing
from strapdown._support.report import printable
from strapdown._support.toml_file import reading_toml
from strapdown.errors import InputError, suggest
from strapdown.hil.result import Check, Errors, Result, figure
from strapdown.hil.scenario import BUILT_IN, SENSOR_TESTS, Limits

_Size = Annotated[float, Range(0)]
_WORDS = {"rms_deg": "RMS", "tilt_rms_deg": "tilt RMS", "largest_deg": "largest"}


def load_limits(path: AnyPath, own_tests: Collection[str]) -> dict[str, dict[str, Any]]:
    """Return fields of `Limits` by the name of a test; those outside any table are under ""."""
    with reading_toml(path, "file of limits") as table:
        tests = {name: dict(keys) for name, keys in table.items() if isinstance(keys, Mapping)}
        for_all = {key: value for key, value in table.items() if key not in tests}
        if not for_all and not any(tests.values()):
            raise InputError("it sets no limit")
        Limits.from_table(for_all)
        known = [*own_tests, *(name for name in BUILT_IN if name not in SENSOR_TESTS)]
        for name, keys in tests.items():
            if name not in known:
                raise InputError(f"[{printable(name, 40)}] is no test; {suggest(name, known)}")
            checked(name, keys, Limits)
        return {"": for_all, **tests}


@dataclass(frozen=True, kw_only=True)
class _Saved(Parameters):
    rms_deg: _Size
    tilt_rms_deg: _Size
    largest_deg: _Size


@dataclass(frozen=True, kw_only=True)
class _Slack(Parameters):
    worse_percent: _Size = 10.0
    worse_deg: _Size = 0.05


@dataclass(frozen=True)
class Baseline:
    """The errors of an earlier build. A figure is worse once it has grown by both parts of the slack."""

    errors: Mapping[str, Errors] = field(default_factory=dict)
    slack: _Slack = field(default_factory=_Slack)

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Return the baseline in a file."""
        with reading_toml(path, "baseline") as table:
            if not isinstance(tests := table.pop("errors", None), Mapping) or not tests:
                raise InputError("this is no baseline, as it has no [errors.NAME]; --save-baseline makes one")
            saved = {name: checked(f"errors.{name}", keys, _Saved) for name, keys in tests.items()}
            return cls({name: Errors(**vars(each)) for name, each in saved.items()}, _Slack.from_table(table))

    @classmethod
    def to_replace(cls, path: AnyPath) -> Self:
        """Return what is saved at a path, if anything. No other kind of file is written over."""
        try:
            return cls.load(path) if Path(path).is_file() and Path(path).stat().st_size else cls()
        except InputError as error:
            raise InputError(f"will not write over {error}") from None

    def compare(self, result: Result) -> Result:
        """Return a result with the check that it is no worse than before."""
        if result.errors is None and (not result.passed or result.name not in self.errors):
            return result
        if (before := self.errors.get(result.name)) is None:
            check = Check("warning", f"the baseline has no figures of {printable(result.name)}")
        elif result.errors is None:
            check = Check("against baseline", "no settled answer has a truth to compare with", passed=False)
        else:
            allowed = [then * (1 + self.slack.worse_percent / 100) + self.slack.worse_deg for then in before]
            figures = zip(Errors._fields, result.errors, before, allowed, strict=True)
            key, now, then, limit = max(figures, key=lambda each: each[1] / max(each[3], 1e-12))
            measured = f"{figure(now)}° {_WORDS[key]}, where it was {figure(then)}°"
            check = Check("against baseline", measured, now <= limit, now, float(f"{limit:.3g}"), "°")
        return replace(result, checks=(*result.checks, check))

    def updated(self, results: Iterable[Result]) -> Self:
        """Return the baseline with the figures of these results. Those of other tests are kept."""
        return replace(
            self, errors={**self.errors, **{each.name: each.errors for each in results if each.errors}}
        )

    def save(self, path: AnyPath) -> None:
        """Write the file."""
        lines = ["# A baseline of strapdown hil: errors from truth, in degrees.", "version = 1"]
        lines += [f"{key} = {value:g}" for key, value in vars(self.slack).items()]
        for name, errors in self.errors.items():
            lines += ["", f"[errors.{json.dumps(name, ensure_ascii=False)}]"]
            lines += [f"{key} = {value:.6f}" for key, value in errors._asdict().items()]
        with replacing(path) as scratch:
            scratch.write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace")
