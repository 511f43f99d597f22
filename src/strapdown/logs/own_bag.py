"""What outputs/bag.py adds to a ROS bag, so that it replays to the same attitudes."""

from array import array
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strapdown._support.arrays import Floats
from strapdown._support.report import Report, printable
from strapdown.errors import InputError
from strapdown.intake.readings import Block, Claims
from strapdown.logs.recording import DAMAGE, stored_settings
from strapdown.logs.vehicle import Series
from strapdown.outputs.bag import AID_FIELDS, AIDS, RUN, TOPICS, VERSION, run_of
from strapdown.samples import GYRO_KINDS

_WIDTH = sum(AID_FIELDS.values())


class OwnBag:
    """Gathers the settings, aids and commands of the run that made a bag."""

    def __init__(self) -> None:
        self.topics: set[str] = set()
        self._run = b""
        self._stamps, self._aids = array("q"), bytearray()

    def wants(self, topic: str) -> bool:
        """Return whether a topic's messages are for `add`."""
        return topic in (RUN, AIDS)

    def add(self, topic: str, received: int, data: bytes) -> None:
        """Take a message, still serialised."""
        if topic == RUN:
            self._run = data
        elif len(data) > 8 * _WIDTH:
            self._stamps.append(received % 2**63)
            self._aids += data[-8 * _WIDTH :]

    @property
    def is_known(self) -> bool:
        """Whether the bag is ours alone. One that has gained other topics is read as any bag is."""
        return bool(self._run) and self.topics <= TOPICS

    def completed(
        self, block: Block, field: Series | None, claims: Claims, report: Report
    ) -> tuple[Block, Claims]:
        """Return the IMU's block with each other reading in the very row that it had, and its claims."""
        time = block["time"]
        if field:
            block["mag"] = _in_rows(time, *field)
        aids = _in_rows(time, np.array(self._stamps), np.frombuffer(self._aids, "<f8").reshape(-1, _WIDTH))
        parts = np.split(aids, np.cumsum(list(AID_FIELDS.values()))[:-1], axis=1)
        for name, values in zip(AID_FIELDS, parts, strict=True):
            block[name] = values if AID_FIELDS[name] > 1 else values[:, 0]
        block = {
            name: values for name, values in block.items() if name == "gyro" or not np.isnan(values).all()
        }
        if "flags" in block:
            block["flags"] = np.nan_to_num(block["flags"]).clip(0, 0xFFFF)
        report.note(f"settings and aids from {RUN} and {AIDS}; the reference is that run's attitude")
        exact: dict[str, Any] = {"gyro_unit": "rad/s", "accel_unit": "m/s^2", "stamped": "at the sample"}
        return block, replace(claims, doubtful=False, **exact, **self._stated())

    def _stated(self) -> dict[str, Any]:
        from rosbags.serde import SerdeError

        try:
            if (run := run_of(self._run))["version"] in range(1, VERSION + 1):
                kind = GYRO_KINDS[GYRO_KINDS.index(run["gyro_kind"])]
                settings = stored_settings(run["settings"])
                return {"gyro_kind": "mean" if kind == "increment" else kind, "settings": settings}
        except (*DAMAGE, SerdeError, AssertionError) as error:
            raise InputError(f"the bag's {RUN} is damaged ({printable(str(error), 100)})") from None
        raise InputError(
            f"the bag's {RUN} is of version {printable(str(run['version']), 20)}, "
            f"and this strapdown reads up to version {VERSION}; upgrade it"
        )


def _in_rows(time: NDArray[np.int64], stamps: NDArray[np.int64], values: Floats) -> Floats:
    """Return a row for each time, or NaN. Of rows that share a stamp, the first is filled."""
    rows = np.full((len(time), values.shape[1]), np.nan)
    order = np.argsort(time, kind="stable")
    places = order[np.searchsorted(time[order], stamps).clip(max=len(time) - 1)]
    found = time[places] == stamps
    rows[places[found][::-1]] = values[found][::-1]
    return rows
