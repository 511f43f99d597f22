"""Hardware-in-the-loop tests of any attitude filter or IMU. docs/hil.md is the manual."""

from strapdown.hil.result import Check, Result
from strapdown.hil.rig import Rig
from strapdown.hil.scenario import BASIC, SCORECARD, SUITE, Faults, Limits
from strapdown.hil.targets import target

__all__ = ["BASIC", "SCORECARD", "SUITE", "Check", "Faults", "Limits", "Result", "Rig", "target"]
