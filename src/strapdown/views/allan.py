"""The plot of an Allan deviation."""

from typing import TYPE_CHECKING

import numpy as np

from strapdown._support.files import AnyPath
from strapdown.sensor.allan import DEG_H, FLOOR, MICRO_G, AllanCurve, AllanResult
from strapdown.views.style import GREY, new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_allan(result: AllanResult, path: AnyPath, title: str) -> None:
    """Draw each axis's deviation, the fit, and the straight line of each term that the log determines."""
    curves = [(result.gyro, DEG_H, "gyro (deg/h)"), (result.accel, MICRO_G, "accelerometer (µg)")]
    count = 2 if result.accel else 1
    figure, panels = new_figure(f"Allan deviation of {title}", 1, count, size=(1 + 5 * count, 4.6))
    for panel, (curve, factor, label) in zip(panels, curves, strict=False):
        if curve:
            _draw(panel, curve, factor)
            panel.set(xlabel="averaging time (s)", ylabel=label)
    save_figure(figure, path)


def _draw(panel: "Axes", curve: AllanCurve, factor: float) -> None:
    tau, deviation = curve.tau, np.where(curve.deviation > 0, curve.deviation * factor, np.nan)
    panel.loglog(tau, deviation, ".-", linewidth=1, label=list("xyz"))
    panel.loglog(
        tau,
        np.where(curve.fitted > 0, curve.fitted * factor, np.nan),
        color="black",
        linewidth=1.5,
        label="fit",
    )
    for name, term, shape, style in (
        ("random walk", curve.random_walk, tau**-0.5, "--"),
        ("bias instability", curve.instability, np.full(len(tau), FLOOR), ":"),
        ("rate random walk", curve.rate_walk, np.sqrt(tau / 3), "-."),
    ):
        if term.seen:
            panel.loglog(tau, term.value * factor * shape, style, color=GREY, linewidth=1, label=name)
    panel.set_ylim(np.nanmin(deviation) / 3, np.nanmax(deviation) * 2)
    panel.grid(which="minor", alpha=0.1)
    panel.legend(ncols=2, fontsize="small", frameon=False, loc="upper right")
