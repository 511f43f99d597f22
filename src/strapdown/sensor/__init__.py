"""The sensor between the file and the estimator: units, mounting, clock, noise and calibration.

`inspect`, `calibrate` and `allan_deviation` are what the commands `inspect`, `calibrate` and `allan` run.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from strapdown.sensor.allan import AllanResult, allan_deviation
    from strapdown.sensor.calibrating import CalibrationResult, calibrate
    from strapdown.sensor.calibration import Calibration, Correction
    from strapdown.sensor.inspection import Finding, Inspection, inspect

__all__ = [
    "AllanResult",
    "Calibration",
    "CalibrationResult",
    "Correction",
    "Finding",
    "Inspection",
    "allan_deviation",
    "calibrate",
    "inspect",
]


def __getattr__(name: str) -> object:
    """Import the tools on first use: they need the estimator, which itself needs this package."""
    if name in __all__:
        for home in ("calibration", "allan", "inspection", "calibrating"):
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
