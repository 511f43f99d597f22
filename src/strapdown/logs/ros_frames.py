"""The frames of a ROS bag: their axes by REP 103, and the fixed turns between them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from strapdown._support.arrays import Floats
from strapdown._support.report import Report, printable
from strapdown.intake.mounting import mounting_matrix, to_body
from strapdown.maths.quaternion import conjugate, product, rotate


def axes_of(frame: str) -> str:
    """Return the axes that a frame has by its name."""
    return "FRD" if re.search(r"(?i)(?:^|[_/])(ned|frd)$", frame) else "RDF" if "optical" in frame else "FLU"


def is_on_body(frame: str) -> bool:
    """Return whether a frame's name says that it turns with the vehicle."""
    return re.search(r"(?i)base_|body|imu|vehicle|chassis", frame) is not None


class Frames:
    """The tree of `/tf_static`."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Floats]] = {}

    def join(self, parent: str, child: str, quaternion: Sequence[float]) -> None:
        """Note the turn from a child's axes to its parent's."""
        if abs(math.hypot(*quaternion) - 1) < 0.01:
            self._parents[child.lstrip("/")] = (
                parent.lstrip("/"),
                np.divide(quaternion, math.hypot(*quaternion)),
            )

    def joins(self, frame: str, other: str) -> bool:
        """Return whether the tree leads from one frame to another."""
        return self._to_root(frame)[0] == self._to_root(other)[0]

    def turned(self, vectors: Floats, frame: str, into: str, what: str, report: Report) -> Floats:
        """Return (n, 3) in another frame: by the tree if it joins the two, or else by their names."""
        if frame == into or not (frame and into):
            return vectors
        (root, up), (other_root, other_up) = self._to_root(frame), self._to_root(into)
        both = f"from '{printable(frame, 40)}' to '{printable(into, 40)}'"
        if root == other_root:
            report.note(f"the {what} is turned {both} by /tf_static")
            return rotate(product(conjugate(other_up), up), vectors)
        if axes_of(frame) == axes_of(into):
            report.note(f"no /tf_static leads the {what} {both}, so their axes are assumed to be parallel")
            return vectors
        report.warn(f"no /tf_static leads the {what} {both}, so it is turned as if both faced forward")
        return to_body(vectors, mounting_matrix(axes_of(into)).T @ mounting_matrix(axes_of(frame)))

    def _to_root(self, frame: str) -> tuple[str, Floats]:
        turn = np.array([1.0, 0, 0, 0])
        for _ in self._parents:  # and no further, as a damaged tree may have a loop
            if frame in self._parents:
                frame, step = self._parents[frame]
                turn = product(step, turn)
        return frame, turn
