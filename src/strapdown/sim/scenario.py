"""Scenarios: a motion, a sensor and a clock, from a TOML file or by name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from strapdown._support.checked import Parameters, checked
from strapdown._support.files import AnyPath
from strapdown._support.toml_file import reading_toml
from strapdown.errors import InputError, suggest
from strapdown.samples import GyroKind, Samples
from strapdown.sim.freehand import Handheld, Waypoints
from strapdown.sim.laboratory import Coning, FreeBody, RateTable, Rest
from strapdown.sim.motion import Motion
from strapdown.sim.orbit import Orbit
from strapdown.sim.sensor import Sensor
from strapdown.sim.simulator import Duration, SampleRate, Seed, simulate
from strapdown.sim.vehicles import Aerobatics, Car, Turn

MOTIONS: dict[str, type[Motion]] = {
    "rest": Rest,
    "rate-table": RateTable,
    "coning": Coning,
    "free-body": FreeBody,
    "aerobatics": Aerobatics,
    "turn": Turn,
    "car": Car,
    "handheld": Handheld,
    "orbit": Orbit,
    "waypoints": Waypoints,
}
RIG_TABLES = ("estimator", "faults", "limits", "port")
"""Tables that `strapdown hil` adds to a scenario file, and that mean nothing to the simulator."""

_BUILT_IN = Path(__file__).with_name("scenarios")


@dataclass(frozen=True, kw_only=True)
class Scenario(Parameters):
    """The arguments of `simulate`, as a file holds them. `dataclasses.replace` changes them."""

    description: str = ""
    motion: Motion
    sensor: Sensor = field(default_factory=Sensor)
    duration_s: Duration | None = None
    rate_hz: SampleRate = 200.0
    seed: Seed = 0
    gyro_kind: GyroKind = "mean"

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        """Return the scenario of a file's top table, in which `motion.kind` names the motion."""
        if isinstance(motion := table.get("motion"), Mapping):
            keys = dict(motion)
            if "kind" not in keys:
                raise InputError(f"motion.kind is missing; choose from {', '.join(MOTIONS)}")
            kind = checked("motion.kind", keys.pop("kind"), Literal[tuple(MOTIONS)])
            table = {**table, "motion": checked("motion", keys, MOTIONS[kind])}
        return super().from_table(table)

    def samples(self) -> Samples:
        """Run the simulation."""
        clock: dict[str, Any] = {"duration_s": self.duration_s, "rate_hz": self.rate_hz}
        return simulate(self.motion, self.sensor, **clock, seed=self.seed, gyro_kind=self.gyro_kind)


def scenario_names() -> list[str]:
    """Return the names of the built-in scenarios."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def scenario_path(name_or_path: AnyPath) -> Path:
    """Return the file of a built-in scenario, or else the path itself if there is such a file."""
    path, names = Path(name_or_path), scenario_names()
    if (name := str(name_or_path).replace("_", "-")) in names:
        return _BUILT_IN / f"{name}.toml"
    if not path.exists():
        raise InputError(f"{path} is neither a file nor a built-in scenario; {suggest(str(path), names)}")
    return path


def load_scenario(name_or_path: AnyPath) -> Scenario:
    """Return a built-in scenario, or that of a TOML file. A bad file is refused with key and reason."""
    with reading_toml(scenario_path(name_or_path), "scenario") as table:
        return Scenario.from_table({key: value for key, value in table.items() if key not in RIG_TABLES})
