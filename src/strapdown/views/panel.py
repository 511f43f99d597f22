"""The terminal panel of a live run."""

import math

import numpy as np
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from strapdown._support.arrays import Floats
from strapdown._support.report import Report, printable
from strapdown.attitudes import Attitudes
from strapdown.outputs.summary import Summary
from strapdown.samples import Samples, gyro_rates
from strapdown.status import Status
from strapdown.views.words import status_words

_WIDTH, _GAUGE = 78, 37
_POINTS = {0: "N", 90: "E", 180: "S", 270: "W"}


class LatestReadings:
    """The last reading of each sensor, however slow it is."""

    def __init__(self) -> None:
        self.vectors: dict[str, Floats] = {}
        self._time = np.nan

    def add(self, samples: Samples) -> None:
        """Take in a block that is not empty."""
        rates, self._time = np.degrees(gyro_rates(samples, self._time)), samples.time[-1]
        for name, rows in (("gyro", rates), ("accel", samples.accel), ("field", samples.mag)):
            if rows is not None and len(known := rows[np.isfinite(rows).all(axis=1)]):
                self.vectors[name] = known[-1]


def draw_panel(
    port: str,
    state: str,
    rate_hz: float,
    flags: int,
    summary: Summary,
    report: Report,
    readings: LatestReadings,
    keys: str = "Ctrl-C ends",
) -> RenderableType:
    """Return the panel. `state` says what holds samples up, and `flags` are the status bits lately seen."""
    parts: list[RenderableType] = []
    if (last := summary.last) is not None:
        parts += [_angles(last), Text(), _readings(readings, report), Text()]
        parts.append(_figures(rate_hz, flags, summary, report))
    parts += [Text(printable(warning), "yellow") for warning in report.doubts()[-4:]]
    if state:
        parts.append(Text(state, "bold yellow"))
    title = Text(printable(", ".join(filter(None, (port, report.format)))), "bold")
    subtitle = Text(keys, "dim")
    return Panel(
        Group(*parts),
        title=title,
        title_align="left",
        subtitle=subtitle,
        subtitle_align="right",
        width=_WIDTH,
    )


def _angles(last: Attitudes) -> Table:
    heading, elevation, bank = float(last.heading_deg), float(last.elevation_deg), float(last.bank_deg)
    heading_sigma, tilt_sigma = (
        f"± {sigma:.2f}°" if sigma is not None and sigma >= 0 else ""
        for sigma in (last.heading_sigma_deg, last.tilt_sigma_deg)
    )
    table = Table.grid(padding=(0, 2))
    table.add_column(min_width=9)
    table.add_column(justify="right", style="bold", min_width=8)
    table.add_column(style="dim", min_width=9)
    table.add_column(no_wrap=True)
    table.add_row("heading", f"{round(heading, 2) % 360:.2f}°", heading_sigma, _tape(heading))
    table.add_row("elevation", f"{elevation:+z.2f}°", tilt_sigma, _gauge(elevation / 90))
    table.add_row("bank", f"{bank:+z.2f}°", tilt_sigma, _gauge(bank / 180))
    return table


def _tape(heading: float) -> Text:
    """Return the half of a compass card that lies ahead, at 5° a character."""
    first = round(heading / 5) - _GAUGE // 2
    angles = [5 * step % 360 for step in range(first, first + _GAUGE)]
    tape = Text("".join(_POINTS.get(angle, "·" if angle % 30 else "|") for angle in angles), "cyan")
    tape.stylize("bold reverse", _GAUGE // 2, _GAUGE // 2 + 1)
    return tape


def _gauge(share: float) -> Text:
    """Return a bar from the middle of a scale to a share of its end, from −1 to 1."""
    middle = _GAUGE // 2
    low, high = sorted((middle, middle + round(share * middle)))
    return Text.assemble(
        ("─" * low, "dim"), ("█" * (high - low + 1), "cyan"), ("─" * (_GAUGE - high - 1), "dim")
    )


def _readings(readings: LatestReadings, report: Report) -> Table:
    units = {"gyro": "deg/s", "accel": "m/s²", "field": report.units.get("mag", "")}
    table = Table.grid(padding=(0, 2))
    table.add_column(min_width=9)
    for _ in range(4):
        table.add_column(justify="right", min_width=10, no_wrap=True)
    table.add_column(style="dim", no_wrap=True)
    table.add_row("", "x forward", "y right", "z down", "length", style="dim")
    for name, vector in readings.vectors.items():
        length = math.hypot(*vector)
        usual = length < 1e5 and (name != "field" or length > 0.1)  # a field may come in tesla
        numbers = (format(value, "z.3f" if usual else "z.2e") for value in (*vector, length))
        table.add_row(name, *numbers, Text(units[name]))
    return table


def _figures(rate_hz: float, flags: int, summary: Summary, report: Report) -> Table:
    counts = {name: count for name, count in report.counts.items() if count} | {
        "gaps": summary.counts[Status.GAP]
    }
    losses = ", ".join(f"{name}: {count:,}" for name, count in counts.items() if count)
    north = "heading from north" if flags & Status.HEADING_REFERENCED else "heading relative"
    north = summary.datum or north
    table = Table.grid(padding=(0, 2))
    table.add_column(min_width=9)
    table.add_row("rate", f"{rate_hz:,.1f} Hz; {summary.samples:,} samples in {summary.duration_s:.1f} s")
    table.add_row("losses", Text(losses, "yellow") if losses else "none")
    table.add_row("flags", ", ".join(filter(None, (north, status_words(flags)))))
    return table
