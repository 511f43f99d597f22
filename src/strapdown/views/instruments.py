"""An artificial horizon, a compass card and strip charts, drawn so that only what moves is redrawn."""

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, PathPatch, Polygon, Rectangle
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D, Transform
from numpy.typing import NDArray

from strapdown._support.arrays import Floats
from strapdown.status import Status
from strapdown.views.words import status_words

SPAN_S = 20.0
"""How far back the strip charts reach."""

_PANEL, _FACE, _GRID = "#14171c", "#1f242c", "#39414d"
_INK, _DIM, _MARK = "#eef1f5", "#98a2b0", "#ffc83d"
_SKY, _GROUND = "#2f7fc9", "#80552e"
_RADII_PER_DEG = 1 / 35
_SCALES_DEG = (2, 5, 10, 20, 45, 90, 180)


def _lettering(text: str, x: float, y: float, size: float) -> Path:
    """Return text as an outline centred on a point. Outlines turn with their card, and draw fast."""
    outline = TextPath((0, 0), text, size=size)
    left, bottom, width, height = outline.get_extents().bounds
    return outline.transformed(Affine2D().translate(x - left - width / 2, y - bottom - height / 2))


def _bar(x: float, y: float, width: float, height: float) -> Path:
    return Path.unit_rectangle().transformed(
        Affine2D().translate(-0.5, -0.5).scale(width, height).translate(x, y)
    )


def _turned(path: Path, clockwise_deg: float) -> Path:
    return path.transformed(Affine2D().rotate_deg(-clockwise_deg))


def _markings(paths: Iterable[Path], transform: Transform) -> PathPatch:
    return PathPatch(Path.make_compound_path(*paths), facecolor=_INK, linewidth=0, transform=transform)


class _Dial:
    """A round instrument of radius 1, with a line of figures under it."""

    def __init__(self, axes: Axes) -> None:
        axes.set(xlim=(-1.2, 1.2), ylim=(-1.45, 1.2), aspect="equal")
        axes.set_axis_off()
        self.axes = axes
        self.figures = axes.text(
            0, -1.3, "", color=_INK, size=12, family="monospace", ha="center", va="center"
        )
        self.moving: list[Artist] = []

    def add(self, *patches: PathPatch | Polygon | Rectangle) -> None:
        """Add parts that move, or lie over those that do, from the bottom up."""
        for patch in patches:
            self.moving.append(self.axes.add_patch(patch))
            patch.set_clip_path(Circle((0, 0), 1, transform=self.axes.transData))


class _Horizon(_Dial):
    def __init__(self, axes: Axes) -> None:
        super().__init__(axes)
        self._ball, self._ring = Affine2D(), Affine2D()
        ball = self._ball + axes.transData
        ladder = [_bar(0, 0, 4, 0.018)]
        for degrees in (step for step in range(-90, 91, 5) if step):
            height, tens = degrees * _RADII_PER_DEG, degrees % 10 == 0
            ladder.append(_bar(0, height, 0.5 if tens else 0.22, 0.012))
            ladder += [_lettering(str(abs(degrees)), x, height, 0.12) for x in (-0.37, 0.37) if tens]
        wing = np.array([(0.72, 0.02), (0.2, 0.02), (0.2, -0.1), (0.24, -0.1), (0.24, -0.02), (0.72, -0.02)])
        pointer = [(0, 0.99), (-0.06, 0.87), (0.06, 0.87)]
        self.add(
            Rectangle((-2, 0), 4, 4, facecolor=_SKY, transform=ball),
            Rectangle((-2, -4), 4, 4, facecolor=_GROUND, transform=ball),
            _markings(ladder, ball),
            Polygon(pointer, facecolor=_MARK, transform=self._ring + axes.transData),
            Polygon(wing, facecolor=_MARK),
            Polygon(wing * [-1, 1], facecolor=_MARK),
            Rectangle((-0.025, -0.025), 0.05, 0.05, facecolor=_MARK),
        )
        scale = (-60, -45, -30, -20, -10, 0, 10, 20, 30, 45, 60)
        lengths = {angle: 0.06 if angle % 30 else 0.12 for angle in scale}
        ticks = [_turned(_bar(0, 1.02 + size / 2, 0.016, size), angle) for angle, size in lengths.items()]
        axes.add_patch(_markings(ticks, axes.transData))

    def show(self, elevation: float, bank: float) -> None:
        # Seen from the cockpit, the world sinks as the nose rises and turns against the bank.
        self._ball.clear().translate(0, -elevation * _RADII_PER_DEG).rotate_deg(bank)
        self._ring.clear().rotate_deg(bank)
        self.figures.set_text(f"elevation {elevation:+z5.1f}°  bank {bank:+z6.1f}°")


class _Compass(_Dial):
    def __init__(self, axes: Axes) -> None:
        super().__init__(axes)
        self._card = Affine2D()
        marks = []
        for degrees in range(0, 360, 5):
            length = 0.07 if degrees % 10 else 0.13
            marks.append(_turned(_bar(0, 0.98 - length / 2, 0.014, length), degrees))
            if degrees % 30 == 0:
                name, size = (str(degrees // 10), 0.15) if degrees % 90 else ("NESW"[degrees // 90], 0.24)
                marks.append(_turned(_lettering(name, 0, 0.7, size), degrees))
        axes.add_patch(Circle((0, 0), 1, facecolor=_FACE))
        axes.add_patch(Polygon([(0, 1.01), (-0.07, 1.15), (0.07, 1.15)], facecolor=_MARK))
        axes.add_patch(Polygon([(0, 0.36), (0.2, -0.26), (0, -0.12), (-0.2, -0.26)], facecolor=_MARK))
        self.add(_markings(marks, self._card + axes.transData))

    def show(self, heading: float, referenced: bool) -> None:
        self._card.clear().rotate_deg(heading)
        self.figures.set_text(
            f"heading {round(heading, 1) % 360:05.1f}°" + ("" if referenced else " (relative)")
        )


def _wraps(angle: Floats) -> NDArray[np.intp]:
    return np.flatnonzero(np.abs(np.diff(angle)) > 180) + 1


class _Strip:
    """An angle against the last seconds, on a scale that follows its size in steps."""

    def __init__(self, axes: Axes, name: str, colour: str) -> None:
        self.axes = axes
        self._view: int | None = None
        axes.set(xlim=(-SPAN_S, 0), xticks=np.linspace(-SPAN_S, 0, 5), yticks=(), facecolor=_FACE)
        axes.set_ylabel(f"{name} (°)", color=colour)
        axes.yaxis.set_label_coords(-0.13, 0.5)
        axes.tick_params(colors=_DIM, length=0, labelsize=9)
        axes.grid(color=_GRID, linewidth=0.6)
        axes.spines[:].set_visible(False)
        (self.line,) = axes.plot([], [], color=colour, linewidth=1.5)

    def show(self, ago: Floats, angle: Floats) -> bool:
        """Return whether the scale has changed."""
        view, angle = self._choose_view(angle)
        wraps = _wraps(angle)
        self.line.set_data(np.insert(ago, wraps, np.nan), np.insert(angle, wraps, np.nan))
        changed, self._view = view != self._view, view
        if changed:
            self._set_view(view)
        return changed

    def _choose_view(self, angle: Floats) -> tuple[int, Floats]:
        return next(step for step in _SCALES_DEG if step >= np.abs(angle).max()), angle

    def _set_view(self, view: int) -> None:
        self.axes.set(ylim=(-1.05 * view, 1.05 * view), yticks=(-view, 0, view))


class _HeadingStrip(_Strip):
    """The whole circle, about north or about south: whichever cuts the trace less often."""

    def _choose_view(self, angle: Floats) -> tuple[int, Floats]:
        traces = {0: (angle + 180) % 360 - 180, 180: angle}
        middle = min(traces, key=lambda middle: (len(_wraps(traces[middle])), middle != self._view))
        return middle, traces[middle]

    def _set_view(self, view: int) -> None:
        ticks = range(view - 180, view + 181, 90)
        self.axes.set_yticks(ticks, [str(tick % 360) for tick in ticks])
        self.axes.set_ylim(view - 190, view + 190)


class Instruments:
    """The whole display on one figure. All that changes is in `moving` and `texts`."""

    def __init__(self, figure: Figure) -> None:
        figure.set_facecolor(_PANEL)
        self._horizon = _Horizon(figure.add_axes((0.01, 0.1, 0.3, 0.86)))
        self._compass = _Compass(figure.add_axes((0.31, 0.1, 0.3, 0.86)))
        grid = figure.add_gridspec(3, left=0.68, right=0.98, bottom=0.13, top=0.95, hspace=0.22)
        charts = np.ravel(grid.subplots(sharex=True, squeeze=False))
        self._strips = [
            _HeadingStrip(charts[0], "heading", _MARK),
            _Strip(charts[1], "elevation", "#5fb4ff"),
            _Strip(charts[2], "bank", "#6fdc9a"),
        ]
        charts[2].set_xlabel("seconds before now", color=_DIM)
        self._footer = figure.text(0.03, 0.04, "waiting for the first attitude", color=_DIM, size=10)
        lines = [strip.line for strip in self._strips]
        self.moving = [*self._horizon.moving, *self._compass.moving, *lines]
        self.texts = [self._horizon.figures, self._compass.figures, self._footer]

    def show(self, rows: Floats) -> bool:
        """Show (n, 7) of time, heading, elevation, bank, heading sigma, tilt sigma and status.

        The last row is the present. Returns whether anything else has changed too.
        """
        time, heading, elevation, bank, heading_sigma, tilt_sigma, word = rows[-1]
        status = Status(int(word))
        self._horizon.show(elevation, bank)
        self._compass.show(heading, Status.HEADING_REFERENCED in status)
        sigmas = f"σ heading {heading_sigma:.1f}°, tilt {tilt_sigma:.2f}°" if np.isfinite(tilt_sigma) else ""
        self._footer.set_text("     ".join(filter(None, [f"{time:.1f} s", sigmas, status_words(status)])))
        rescaled = [strip.show(rows[:, 0] - time, rows[:, i]) for i, strip in enumerate(self._strips, 1)]
        return any(rescaled)
