from typing import Any

from numpy.typing import ArrayLike

from strapdown._support.arrays import Floats
from strapdown.attitudes import Attitudes
from strapdown.samples import Samples

def default_settings() -> dict[str, Any]: ...
def angles_deg(quaternion: Floats) -> tuple[Floats, Floats, Floats]: ...
def dcm(quaternion: Floats) -> Floats: ...
def product(left: Floats, right: Floats) -> Floats: ...

class Row: ...

class Recent:
    rows: Floats
    seen: int
    due: int

class Core:
    _recent: Recent | None
    _direct: bool
    _latest: Attitudes
    def _start(self, settings: dict[str, Any], row_type: type[Row]) -> None: ...
    def _set_attitude(self, quaternion: Floats, heading_sigma: float) -> None: ...
    def _run(self, samples: Samples, smooth: bool = False) -> dict[str, Any]: ...
    def update(
        self,
        time: float,
        gyro: ArrayLike,
        accel: ArrayLike | None = None,
        mag: ArrayLike | None = None,
        *,
        velocity: ArrayLike | None = None,
        frame_rate: ArrayLike | None = None,
    ) -> Attitudes: ...
