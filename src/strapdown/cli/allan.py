"""strapdown allan"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from strapdown._support.memory import fitting_in_memory
from strapdown._support.report import Report
from strapdown.cli.flags import InputFlags
from strapdown.cli.terminal import print_report, print_rows
from strapdown.intake.options import InputOptions
from strapdown.samples import Samples

if TYPE_CHECKING:
    from strapdown.sensor.allan import AllanResult, Term

_ROW_BYTES = 150  # at the peak


def allan(
    log: Annotated[str, typer.Argument(metavar="LOG", help="A sensor at rest; hours are best.")],
    inputs: InputFlags,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the deviation and its fit.")] = None,
) -> None:
    """Fit a sensor's noise figures to its Allan deviation."""
    from strapdown.logs import open_log
    from strapdown.outputs.overwriting import check_outputs
    from strapdown.sensor.allan import allan_deviation
    from strapdown.views.allan import plot_allan
    from strapdown.views.style import check_plot_path

    check_outputs([plot], [log, inputs.get("calibration")])
    if plot:
        check_plot_path(plot)
    report = Report()
    blocks = fitting_in_memory(
        open_log(log, InputOptions(**inputs), report), report, _ROW_BYTES, f"{log}: the Allan deviation"
    )
    inertial = (Samples(block.time, block.gyro, block.accel, gyro_kind=block.gyro_kind) for block in blocks)
    result = allan_deviation(Samples.concatenate(inertial))
    if plot:
        plot_allan(result, plot, Path(log).name)
    print_rows(_rows(result), stdout=True)
    print(
        "\n[sensor]",
        *(f"{name} = {_rounded(value)}" for name, value in result.scenario_sensor.items()),
        sep="\n",
    )
    report.warnings += result.warnings
    print_report(report)
    if plot:
        print_rows([("wrote", str(plot))])


def _flag(name: str) -> str:
    """Return the flag of a datasheet's figure, which is its name without the unit."""
    return "--" + "-".join(name.split("_")[:2])


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _rows(result: "AllanResult") -> Iterator[tuple[str, str]]:
    from strapdown.sensor.allan import DEG_H, DEG_H_RT_H, DEG_RT_H, MICRO_G, MICRO_G_RT_H

    gyro, accel = result.gyro, result.accel
    yield "at rest", f"{result.duration_s:,.1f} s at {1 / gyro.tau[0]:.5g} Hz"
    yield "gyro", _figure("angle random walk", gyro.random_walk, DEG_RT_H, "deg/√h")
    yield "", _figure("bias instability", gyro.instability, DEG_H, "deg/h")
    yield "", _figure("rate random walk", gyro.rate_walk, DEG_H_RT_H, "deg/h/√h")
    if gyro.resolution:
        yield "", f"{'resolution':<21} {math.degrees(gyro.resolution):.3g} deg/s"
    if accel:
        yield "accel", _figure("velocity random walk", accel.random_walk, MICRO_G, "µg/√Hz")
        yield "", _figure("bias instability", accel.instability, MICRO_G, "µg")
        yield "", _figure("rate random walk", accel.rate_walk, MICRO_G_RT_H, "µg/√h")
    yield "flags", " ".join(f"{_flag(name)} {_rounded(value):g}" for name, value in result.datasheet.items())


def _figure(name: str, term: "Term", factor: float, unit: str) -> str:
    value = f"{_rounded(term.value * factor):g} {unit}"
    if term.seen:
        return f"{name:<21} {value} ± {max(term.uncertainty, 0.01):.0%}"
    return f"{name:<21} below {value}: too small to show in a log of this length"
