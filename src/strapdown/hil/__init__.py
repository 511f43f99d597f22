"""Hardware-in-the-loop tests of anything on a serial port. docs/firmware.md is the manual."""

from strapdown.hil.result import Check, Result
from strapdown.hil.rig import Rig
from strapdown.hil.scenario import SUITE, Faults, Limits
from strapdown.hil.targets import target

__all__ = ["SUITE", "Check", "Faults", "Limits", "Result", "Rig", "target"]
