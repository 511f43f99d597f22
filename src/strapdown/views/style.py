"""The look that all plots share, and how one is saved."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from strapdown._support.files import AnyPath, replacing
from strapdown._support.report import printable
from strapdown.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Told apart with any colour vision (Okabe and Ito's palette).
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#808080"
_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_WIDER_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic")


def check_plot_path(path: AnyPath) -> None:
    """Refuse, before any work, a file name that says no picture format."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot draw {path}: end its name in {', '.join(_SUFFIXES[:-1])}")


def new_figure(
    title: str,
    rows: int = 1,
    columns: int = 1,
    *,
    size: tuple[float, float] | None = None,
    share_x: bool = False,
) -> "tuple[Figure, list[Axes]]":
    """Return a figure and its panels, row by row. The title is shown as it is, never as mathematics."""
    from matplotlib.figure import Figure
    from matplotlib.font_manager import get_font_names

    figure = Figure(figsize=size or (10, 1 + 1.9 * rows), layout="constrained")
    fonts = ["sans-serif", *(name for name in get_font_names() if name in _WIDER_FONTS)]
    figure.suptitle(printable(title, 110), parse_math=False, family=fonts)
    panels = list(figure.subplots(rows, columns, sharex=share_x, squeeze=False).flat)
    for panel in panels:
        panel.set_prop_cycle(color=[BLUE, ORANGE, GREEN, RED, GREY])
        panel.grid(alpha=0.3)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def save_figure(figure: "Figure", path: AnyPath) -> None:
    """Write a figure in the format that its suffix names. The file appears only once it is whole."""
    check_plot_path(path)
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not support"
        )  # in a title
        figure.savefig(scratch, dpi=110)
