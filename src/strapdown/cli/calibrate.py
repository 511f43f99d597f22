"""strapdown calibrate"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from strapdown._support.files import open_output
from strapdown._support.memory import fitting_in_memory
from strapdown._support.report import Report
from strapdown.cli.flags import InputFlags
from strapdown.cli.terminal import print_report, print_rows, print_warning
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.samples import Samples

if TYPE_CHECKING:
    from strapdown.sensor.calibrate.procedure import CalibrationResult

_ROW_BYTES = 300  # at the peak
_RESIDUALS = {"gravity": "at {} rests", "turns": "over {} turns", "field": "in the strength of {} readings"}


def calibrate(
    logs: Annotated[list[str], typer.Argument(metavar="LOG", help="Rests in many poses, turns between.")],
    inputs: InputFlags,
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="FILE", help="The TOML for --calibration.")
    ],
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw before and after.")] = None,
    latitude: Annotated[float | None, typer.Option(metavar="DEG", help="For the local gravity.")] = None,
) -> None:
    """Fit bias, scale, misalignment and iron, with no equipment."""
    from strapdown.logs import open_log
    from strapdown.outputs.overwriting import check_outputs
    from strapdown.sensor.calibrate import procedure
    from strapdown.views.calibration import plot_calibration
    from strapdown.views.style import check_plot_path

    if "calibration" in inputs:
        raise InputError("calibrate fits the readings as the sensor gives them; leave out --calibration")
    check_outputs([output, plot], logs)
    if plot:
        check_plot_path(plot)
    options, report = InputOptions(**inputs), Report()
    recordings = [
        Samples.concatenate(
            fitting_in_memory(open_log(log, options, report), report, _ROW_BYTES, f"{log}: a calibration")
        )
        for log in logs
    ]
    result = procedure.calibrate(*recordings, latitude_deg=latitude)
    if output == "-":
        with open_output(output) as pipe:  # TOML is UTF-8, whatever the terminal is
            pipe.write(result.calibration.to_toml().encode())
    else:
        result.calibration.save(output)
    if plot:
        plot_calibration(result, plot, ", ".join(Path(log).name for log in logs))
    print_rows(_rows(result))
    print_report(report)
    for text in result.advice:
        print_warning(text)
    if written := [str(path) for path in (output, plot) if path not in (None, "-")]:
        print_rows([("wrote", ", ".join(written))])


def _rows(result: "CalibrationResult") -> Iterator[tuple[str, str]]:
    for name, values, unit in result.figures:
        numbers = ["–" if math.isnan(value) else f"{value:z.4g}" for value in values]
        if set(numbers) == {"–"}:
            yield name, "not determined, so not corrected"
        else:
            yield name, f"{', '.join(numbers)} {unit}" + " (– is not determined)" * ("–" in numbers)
    for name, (before, after, unit) in result.residuals.items():
        before_rms, after_rms = (math.sqrt((errors**2).mean()) for errors in (before, after))
        yield (
            "residual",
            f"{before_rms:.3g} to {after_rms:.3g} {unit} RMS {_RESIDUALS[name].format(len(after))}",
        )
    coverage = [f"{result.rests} rests"]
    if "gravity" in result.residuals:
        coverage.append(f"{6 - len(result.missing_poses)} of the 6 faces")
        yield "gravity", f"taken as {result.gravity:.5f} m/s²; --latitude sets it"
    if result.field_coverage is not None:
        coverage.append(f"the field in {result.field_coverage:.0%} of all directions")
    yield "coverage", ", ".join(coverage)
