"""Samples in, attitudes out: `estimate` for a whole log, `Estimator` for samples as they come."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strapdown.arrays import as_floats
from strapdown.attitudes import Attitudes
from strapdown.core import binding
from strapdown.errors import InputError
from strapdown.samples import VECTORS, Samples
from strapdown.settings import Settings, core_settings


class _Current(binding.Row, Attitudes):
    """A single attitude whose fields are read from the core's output only when asked for."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Attitudes.__getitem__, (self._many(), 0)


class Estimator(binding.Core):
    """An attitude estimator that keeps its state from call to call.

    The keywords are the fields of `Settings`. Those left out are taken from the first block's
    `Samples.settings`, if it has them. How samples are cut into blocks never changes a bit of the result.
    """

    def __init__(self, **settings: Any) -> None:
        self._given = settings
        self._settings = Settings.from_keywords(settings)
        self._started = False
        if self._settings.smooth:
            raise InputError("smoothing needs the whole log at once: use estimate(samples, smooth=True)")

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self._settings

    def process(self, samples: Samples) -> Attitudes:
        """Take in a block, and return a row for each sample (or for each `attitude_every` of them)."""
        samples = _checked(samples)
        if not self._started:
            if not len(samples):
                return Attitudes(samples.time, np.empty((0, 4)))
            self._begin(_settings_for(samples, self._given | {"smooth": False}))
        elif len(samples) and samples.gyro_kind != self._settings.gyro_kind:
            raise InputError(f"gyro samples changed from {self._settings.gyro_kind} to {samples.gyro_kind}")
        attitudes = Attitudes(**self._run(samples, False))
        if self._settings.attitude_every > 1 and len(attitudes):
            self._latest = attitudes[-1]
        return attitudes

    def _begin(self, settings: Settings) -> None:
        self._settings = settings
        self._start(core_settings(settings), _Current)
        self._started = self._direct = True

    def _update_as_block(self, time: float, *readings: ArrayLike | None) -> Attitudes:
        rows: dict[str, Any] = {
            name: as_floats(name, reading, (3,))[np.newaxis]
            for name, reading in zip(VECTORS, readings, strict=True)
            if reading is not None or name == "gyro"
        }
        attitudes = self.process(Samples([time], **rows, gyro_kind=self._settings.gyro_kind))
        return attitudes[0] if len(attitudes) else self._latest


def estimate(samples: Samples, **settings: Any) -> Attitudes:
    """Return the attitude at each sample of a whole log. The keywords are the fields of `Settings`."""
    samples = _checked(samples)
    chosen = _settings_for(samples, settings)
    if not chosen.smooth:
        return Estimator(**settings).process(samples)
    if chosen.gyro_only or samples.accel is None:
        raise InputError(
            "smoothing needs the accelerometer, so it cannot go with --gyro-only or a log without one"
        )
    core = binding.Core()
    core._start(core_settings(chosen), _Current)
    return Attitudes(**core._run(samples, True))


def _checked(samples: Samples) -> Samples:
    """Return samples whose arrays are safe to hand to C, even if a field was set by hand."""
    if not isinstance(samples, Samples):
        raise TypeError(f"expected Samples(time=..., gyro=...), not {type(samples).__name__}")
    return samples.replace()


def _settings_for(samples: Samples, given: dict[str, Any]) -> Settings:
    settings = Settings.from_keywords({**samples.settings, "gyro_kind": samples.gyro_kind, **given})
    if settings.gyro_kind != samples.gyro_kind:
        raise InputError(
            f"gyro_kind is {settings.gyro_kind!r}, but the samples say {samples.gyro_kind!r}; "
            "give it to Samples(...) or read(...)"
        )
    return settings
