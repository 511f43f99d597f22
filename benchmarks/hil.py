"""Whether `strapdown hil` passes filters that others wrote, and names the mistakes planted in them.

Each runs behind a pseudo-terminal, as a text device, through the default suite. --others takes the filters,
gains and mistakes that were kept out while the limits and the diagnosis were first set; it is slower.
"""

import sys
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import ahrs
import numpy as np
from timing import verdict

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.filters import (
    ENU,
    ENU_FLU,
    FLU,
    MISTAKES,
    NWU_FLU,
    Fusion,
    Madgwick,
    Mistake,
    Vqf,
    as_text,
    behind_a_terminal,
    changing_frames,
    wired,
)

from strapdown.hil import Rig


class Mahony:
    """It starts level and facing east, whatever it feels."""

    def __init__(self, step_s: float, **gains: float) -> None:
        self.filter, self.quaternion = ahrs.filters.Mahony(**gains), np.array([1.0, 0, 0, 0])

    def __call__(self, dt: float, gyro: Any, accel: Any, mag: Any) -> Any:
        self.quaternion = self.filter.updateMARG(self.quaternion, FLU @ gyro, FLU @ accel, FLU @ mag, dt=dt)
        return ENU_FLU @ self.quaternion


class Ekf:
    """It is told the field's dip, and starts level and facing north."""

    def __init__(self, step_s: float) -> None:
        self.filter = ahrs.filters.EKF(frame="NED", magnetic_ref=63.4)
        self.filter.mag, self.quaternion = np.ones((1, 3)), np.array([1.0, 0, 0, 0])

    def __call__(self, dt: float, gyro: Any, accel: Any, mag: Any) -> Any:
        self.quaternion = self.filter.update(self.quaternion, gyro, -accel, mag, dt=dt)
        return self.quaternion


class Aqua:
    """It starts from its first readings."""

    def __init__(self, step_s: float) -> None:
        self.filter, self.quaternion = ahrs.filters.AQUA(), None

    def __call__(self, dt: float, gyro: Any, accel: Any, mag: Any) -> Any:
        if self.quaternion is None:
            self.quaternion = self.filter.estimate(FLU @ accel, FLU @ mag)
        self.quaternion = self.filter.updateMARG(self.quaternion, FLU @ gyro, FLU @ accel, FLU @ mag, dt=dt)
        return NWU_FLU @ (self.quaternion * [1, -1, -1, -1])


FILTERS = {"VQF": Vqf, "Fusion": Fusion, "Madgwick": Madgwick}
OTHER_FILTERS = {
    "Fusion, gain 3": partial(Fusion, gain=3),
    "Fusion, rejecting": partial(
        Fusion, acceleration_rejection=10, magnetic_rejection=10, rejection_timeout=5
    ),
    "VQF, slow": partial(Vqf, tauAcc=10, tauMag=30),
    "EKF": Ekf,
    "AQUA": Aqua,
    "Madgwick, gain 0.5": partial(Madgwick, gain=0.5),
    "Mahony": Mahony,
}
NO_CAUSE = ("malformed answer", "cause not found")
SCALE = "wrong time step or scale"
OTHER_MISTAKES = {
    "ENU": Mistake("wrong frame", "is relative to ENU", answer=changing_frames(ENU, np.eye(3))),
    "x points east": Mistake(
        "wrong frame", "ESD", answer=changing_frames(np.diag([1, -1, -1]) @ ENU, np.eye(3))
    ),
    "scalar second": Mistake("wrong quaternion order", "qz,qw,qx,qy", answer=np.eye(4)[[3, 0, 1, 2]]),
    "qy reversed": Mistake("wrong sign", "qy reversed", answer=np.diag([1, 1, -1, 1])),
    "step in ms": Mistake("wrong time step", "1,000 times too", step=1000),
    "step a tenth": Mistake(SCALE, "about 10 times too little", step=0.1),
    "made for 80 Hz": Mistake(SCALE, "about 1.2", fixed_step_s=0.0125),
    "2 samples late": Mistake("delay", "2.0 samples", late=2),
    "half a second late": Mistake("delay", "500 ms", late=50),
}


def trial(kind: Callable[..., Any], mistake: Mistake | None) -> str:
    """Return how the suite ends."""
    with (
        behind_a_terminal(as_text(wired(kind, mistake))) as port,
        Rig(port, protocol="text", timeout_s=30) as rig,
    ):
        results = rig.suite(limits={"deadline_ms": 30_000})
    failures = [check for result in results for check in result.failures]
    causes = {(c.name, c.measured) for c in failures if "truth" not in c.name and c.name not in NO_CAUSE}
    if mistake and mistake.late:  # its figure fails too, beside the finding
        causes = {(name, words) for name, words in causes if name != "delay" or "late" in words}
    if not failures or not causes or not mistake:
        return "not named" if failures else "passed"
    if all(name.startswith(mistake.name) for name, _ in causes):
        if all(mistake.words in words for _, words in causes):
            return "named"
        if mistake.name in (SCALE, "delay"):
            return f"named, but the figure is off {sorted(causes)}"
    return f"MISNAMED {sorted(causes)}"


def matrix(filters: Mapping[str, Callable[..., Any]], mistakes: Mapping[str, Mistake]) -> bool:
    met, total = [], Counter[str]()
    for title, kind in filters.items():
        met.append(verdict(f"{title}, sound: {(end := trial(kind, None))}", end == "passed"))
        for name, mistake in mistakes.items():
            total[(end := trial(kind, mistake)).partition(" [")[0]] += 1
            if end != "named":
                print(f"       {title}, {name}: {end}", flush=True)
    count, wrong = total.total(), total["MISNAMED"]
    return all(
        [
            *met,
            verdict(f"{count - total['passed']} of {count} planted mistakes fail", not total["passed"]),
            verdict(
                f"{total['named']} are named rightly (at least nine in ten)", total["named"] >= 0.9 * count
            ),
            verdict(f"{wrong} are named wrongly", not wrong),
        ]
    )


if __name__ == "__main__":
    if "--others" in sys.argv:
        met = [matrix(OTHER_FILTERS, MISTAKES | OTHER_MISTAKES), matrix(FILTERS, OTHER_MISTAKES)]
    else:
        met = [matrix(FILTERS, MISTAKES)]
    sys.exit(0 if all(met) else 1)
