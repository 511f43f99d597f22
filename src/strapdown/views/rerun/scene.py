"""Rows into Rerun's entities."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import rerun as rr

from strapdown._support.arrays import Floats
from strapdown.attitudes import Attitudes
from strapdown.maths.earth import STANDARD_GRAVITY
from strapdown.status import Status
from strapdown.views.rerun import layout
from strapdown.views.rerun.layout import AXES, BODY, CYAN, GHOST, GREY, VIOLET, YELLOW
from strapdown.views.rerun.rows import Rows
from strapdown.views.words import status_words

_PIECE = 1 << 15  # rows in a message
_DATES_S = 9e8  # a time beyond this counts from 1970
_MARGIN_DEG = 30
_ARROW = 1.2  # the length of 1 g, and of the field
_LONGEST_G = 1.5
_REPEAT_S = 10.0  # the status, for a browser that comes after its last change has been forgotten
_OVERHEAD = 1.65  # how far above the body its angles are written
_FAULTS = Status.NEAR_VERTICAL - 1
_NORTH = Status.HEADING_REFERENCED.value


class _Batches:
    """Hands rows on whenever they span so many seconds."""

    def __init__(self, send: Callable[[Rows], None], span_s: float) -> None:
        self._send, self._span_s = send, span_s
        self._held: list[Rows] = []

    def add(self, rows: Rows) -> None:
        self._held.append(rows)
        if abs(rows["time"][-1] - self._held[0]["time"][0]) >= self._span_s or len(self._held) > _PIECE:
            self.flush()

    def flush(self) -> None:
        if self._held:
            rows, self._held = np.concatenate(self._held), []
            for start in range(0, len(rows), _PIECE):
                self._send(rows[start : start + _PIECE])


class _Dial:
    """Lets an angle run a little past the ends of its range, so that noise there does not cross the plot."""

    def __init__(self, middle: float) -> None:
        self._middle = self._last = middle

    def read(self, angles: Floats) -> Floats:
        """Return the angles to plot, with NaN where the line goes round to the other end."""
        shown = []
        for angle in angles.tolist():
            near = self._last + math.remainder(angle - self._last, 360)
            inside = abs(near - self._middle) <= 180 + _MARGIN_DEG
            shown.append(near if inside else math.nan)
            self._last = near if inside else angle
        return np.array(shown)


class Scene:
    """Sends the body every `body_s` and the plots every `plots_s`. A pane appears with its first data."""

    def __init__(self, recording: rr.RecordingStream, body_s: float, plots_s: float, *, follow: bool) -> None:
        self._recording, self._follow = recording, follow
        self._batches = _Batches(self._move, body_s), _Batches(self._plot, plots_s)
        self._dials = {"heading": _Dial(180), "elevation": _Dial(0), "bank": _Dial(0)}
        self._styled: set[str] = set()
        self._arranged: set[str] = set()
        self._states: dict[str, tuple[int, float]] = {}
        self._latest: dict[str, Floats] = {}
        self._field_unit = ""
        self._dated: bool | None = None
        for path, fixture in layout.fixtures().items():
            recording.log(path, fixture, static=True)

    def add(self, rows: Rows, field_unit: str) -> None:
        """Take in rows, of which there is at least one."""
        self._field_unit = field_unit
        if self._dated is None:
            self._dated = bool(rows["time"][0] > _DATES_S)
            self._arrange(rows)
        for batches in self._batches:
            batches.add(rows)

    def finish(self) -> None:
        """Send what is held."""
        for batches in self._batches:
            batches.flush()

    def _arrange(self, rows: Rows) -> None:
        """Send a new layout if these rows have a plot that it lacks."""
        readings = zip(("gyro", "accel", "field"), rows["least"].swapaxes(0, 1), strict=True)
        plots = {f"sensors/{name}": values for name, values in readings}
        plots |= {"bias": rows["bias"], "accuracy": np.fmax(rows["sigmas"], rows["errors"])}
        filled = {path for path, values in plots.items() if np.isfinite(values).any()}
        if new := (filled | {f"angles/{name}" for name in self._dials}) - self._arranged:
            self._arranged |= new
            self._recording.log(
                BODY,
                layout.arrows(*(f"sensors/{name}" in self._arranged for name in ("accel", "field"))),
                static=True,
            )
            self._recording.send_blueprint(layout.blueprint(self._arranged, self._field_unit, self._follow))

    def _move(self, rows: Rows) -> None:
        """Send the body's turn, arrows and angles as one entity: a viewer's work goes by the message."""
        arrows = np.stack(
            [self._held_over(name, _middles(rows)[:, at]) for at, name in ((1, "accel"), (2, "mag"))], 1
        )
        lengths = np.linalg.norm(arrows, axis=2, keepdims=True)
        arrows[:, 0] /= -np.maximum(STANDARD_GRAVITY, lengths[:, 0] / _LONGEST_G)
        arrows[:, 1] /= np.maximum(lengths[:, 1], 1e-30)
        posed = np.isfinite(rows["quaternion"][:, 0])
        if len(rows := rows[posed]):
            attitudes, pairs = Attitudes(rows["time"], rows["quaternion"]), np.full(len(rows), 2)
            self._columns(
                BODY,
                rows["time"],
                [
                    *_turns(rows["quaternion"]),
                    *rr.Arrows3D.columns(vectors=_ARROW * arrows[posed].reshape(-1, 3)).partition(pairs),
                    *rr.Points3D.columns(
                        positions=-_OVERHEAD * attitudes.dcm[:, 2], labels=_readouts(attitudes)
                    ),
                ],
            )
        if len(rows := rows[np.isfinite(rows["reference"][:, 0])]):
            self._style(GHOST, layout.ghost)
            self._columns(GHOST, rows["time"], _turns(rows["reference"]))

    def _held_over(self, sensor: str, vectors: Floats) -> Floats:
        """Return a sensor's latest reading at each row; zero before its first."""
        vectors = np.vstack([self._latest.get(sensor, np.zeros(3)), vectors])
        read = np.where(np.isfinite(vectors).all(axis=1), np.arange(len(vectors)), 0)
        vectors = vectors[np.maximum.accumulate(read)[1:]]
        self._latest[sensor] = vectors[-1]
        return vectors

    def _plot(self, rows: Rows) -> None:
        self._arrange(rows)
        middles, spreads = _middles(rows), (rows["most"].astype(float) - rows["least"]) / 2
        for sensor, name in enumerate(("gyro", "accel", "field")):
            self._lines(f"sensors/{name}", rows["time"], middles[:, sensor], "xyz", AXES, spreads[:, sensor])
        rows = rows[np.isfinite(rows["quaternion"][:, 0])]
        time, sigmas = rows["time"], rows["sigmas"]
        ours, theirs = Attitudes(time, rows["quaternion"]), Attitudes(time, rows["reference"])
        for name, dial in self._dials.items():
            shown = dial.read(getattr(ours, f"{name}_deg"))[:, np.newaxis]
            other = shown + (getattr(theirs, f"{name}_deg")[:, np.newaxis] - shown + 180) % 360 - 180
            sigma = sigmas[:, [int(name != "heading")]]
            self._lines(f"angles/{name}/estimate", time, shown, ["estimate"], [YELLOW], sigma, broken=True)
            self._lines(f"angles/{name}/reference", time, other, ["reference"], [CYAN], broken=True)
        self._lines("accuracy/sigma", time, sigmas, ["heading σ", "tilt σ"], [VIOLET, YELLOW])
        self._lines("accuracy/error", time, np.abs(rows["errors"]), ["heading", "tilt"], [CYAN, GREY])
        self._lines("bias", time, rows["bias"], "xyz", AXES)
        if len(rows):
            self._tell_status(rows)

    def _tell_status(self, rows: Rows) -> None:
        for lane, bits in (("heading", _NORTH), ("state", 0xFFFF ^ _FAULTS ^ _NORTH), ("faults", _FAULTS)):
            status, time = rows["status"].astype(int) & bits, rows["time"]
            last, since = self._states.get(lane, (-1, 0.0))
            changes = np.flatnonzero(np.diff(status, prepend=last if time[0] - since < _REPEAT_S else -1))
            if len(changes):
                self._states[lane] = status[-1], time[changes[-1]]
                words = [_state(lane, int(value)) for value in status[changes]]
                self._columns(f"status/{lane}", time[changes], rr.StateChange.columns(state=words))

    def _lines(
        self,
        path: str,
        time: Floats,
        values: Floats,
        names: Any,
        colours: Any,
        bands: Floats | None = None,
        *,
        broken: bool = False,
    ) -> None:
        """Plot (n, k) values. A line passes over a row that has none, unless it is to be `broken` there."""
        rows = np.isfinite(values).all(axis=1)
        if not (rows := rows | (broken and (path in self._styled or rows.any()))).any():
            return
        self._style(path, partial(rr.Measurements.from_fields, names=list(names), colors=colours, widths=1))
        variances = np.zeros(0) if bands is None else np.nan_to_num(bands[rows].astype(float)).ravel() ** 2
        flat = rr.Measurements.columns(
            values=values[rows].ravel(), variances=variances if variances.any() else None
        )
        self._columns(path, time[rows], flat.partition(np.full(rows.sum(), values.shape[1])))

    def _style(self, path: str, style: Callable[[], Any]) -> None:
        if path not in self._styled:
            self._styled.add(path)
            self._recording.log(path, style(), static=True)

    def _columns(self, path: str, time: Floats, columns: Any) -> None:
        kind, unit = ("timestamp", "datetime64[ns]") if self._dated else ("duration", "timedelta64[ns]")
        ticks: Any = np.round(time * 1e9).astype(np.int64).view(unit)
        self._recording.send_columns(path, [rr.TimeColumn(layout.TIMELINE, **{kind: ticks})], columns)


def _middles(rows: Rows) -> Floats:
    return np.asarray((rows["least"].astype(float) + rows["most"]) / 2)


def _turns(quaternion: Floats) -> Any:
    return rr.Transform3D.columns(quaternion=np.roll(quaternion, -1, axis=1))


def _readouts(attitudes: Attitudes) -> list[str]:
    angles = np.column_stack(
        [attitudes.heading_deg.round(1) % 360, attitudes.elevation_deg, attitudes.bank_deg]
    )
    return ["heading {:.1f}°   elevation {:+z.1f}°   bank {:+z.1f}°".format(*row) for row in angles.tolist()]


def _state(lane: str, status: int) -> str:
    if lane == "heading":
        return "from north" if status else "relative"
    return status_words(status)
