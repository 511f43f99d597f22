"""From a port to attitudes."""

import os
import warnings
from collections.abc import Generator, Iterator
from typing import Any, cast

from strapdown._support.files import AnyPath
from strapdown._support.report import Report
from strapdown.attitudes import Attitudes
from strapdown.errors import InputWarning, sort_keywords
from strapdown.estimator.estimator import QuietEstimator
from strapdown.estimator.settings import Settings
from strapdown.intake.options import InputOptions
from strapdown.link.device import Device, PortOptions


def stream(port: AnyPath, **keywords: Any) -> Generator[Attitudes, None, None]:
    """Open a device path or pyserial URL, and return an iterator of `Attitudes` as the samples come.

    Each block holds one row or more: all that has arrived since the last was taken. The port is read all
    the while, so a slow consumer loses nothing. Close the iterator, or drop it, to close the port.

    The keywords are those of `read` and of `Estimator`, and

    baud : int, optional
        Found if not given, as is `protocol`.
    duration_s : float, optional
        Ends the iteration so long after the first sample, by the host's clock.
    wait_s, reconnect_s : float
        How long the device may be silent at the start (6 s), and unplugged later (10 s).

    Raises `InputError` for a port or data that cannot be used, and `DeviceError` for a device that is
    silent or lost, the latter after yielding all that it sent.
    """
    line, options, settings = sort_keywords(keywords, PortOptions, InputOptions, Settings)
    blocks = _run(os.fspath(port), PortOptions(**line), InputOptions(**options), QuietEstimator(**settings))
    next(blocks)  # opens the port now, and from here on closing the generator closes it
    return cast("Generator[Attitudes, None, None]", blocks)


def _run(
    port: str, line: PortOptions, options: InputOptions, estimator: QuietEstimator
) -> Iterator[Attitudes | None]:
    report = Report()
    warned: list[str] = []
    with Device(port, line, options, report) as device:
        yield None
        for samples in device.ticks():
            for doubt in report.doubts():
                if doubt not in warned:
                    warned.append(doubt)
                    warnings.warn(doubt, InputWarning, stacklevel=2)
            if samples and (attitudes := estimator.process(samples)):
                yield attitudes
