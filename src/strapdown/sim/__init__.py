"""An IMU simulator. Its truth is closed forms and scipy's solvers, and never the estimator's code."""

from strapdown.sim.device import LinkFaults, VirtualImu
from strapdown.sim.freehand import Handheld, Waypoint, Waypoints
from strapdown.sim.laboratory import Coning, FreeBody, RateTable, Rest
from strapdown.sim.motion import Motion
from strapdown.sim.orbit import Orbit
from strapdown.sim.scenario import Scenario, load_scenario
from strapdown.sim.sensor import Magnet, Sensor
from strapdown.sim.simulator import simulate
from strapdown.sim.vehicles import Aerobatics, Car, Turn

__all__ = [
    "Aerobatics",
    "Car",
    "Coning",
    "FreeBody",
    "Handheld",
    "LinkFaults",
    "Magnet",
    "Motion",
    "Orbit",
    "RateTable",
    "Rest",
    "Scenario",
    "Sensor",
    "Turn",
    "VirtualImu",
    "Waypoint",
    "Waypoints",
    "load_scenario",
    "simulate",
]
