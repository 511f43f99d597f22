"""strapdown hil: test a device, or a build of the firmware, over its serial port."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.text import Text

from strapdown._support.report import printable
from strapdown.cli.flags import EstimatorFlags, InputFlags
from strapdown.cli.terminal import console, print_rows
from strapdown.errors import InputError

if TYPE_CHECKING:
    from strapdown.hil import Result

_VERDICTS = {True: ("ok", "green"), False: ("FAIL", "bold red"), None: ("", "")}


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


def hil(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(help="Names, TOML files or logs; by default the suite.", show_default=False),
    ] = None,
    port: Annotated[str | None, _option("--port", "PORT", "The device's serial port or URL.")] = None,
    target: Annotated[str | None, _option("--target", "NAME", "Or start the firmware: host, qemu.")] = None,
    baud: Annotated[int | None, _option("--baud", "N", "Found by trial if not given.")] = None,
    pace: Annotated[str, _option("--pace", "NAME", "lock-step (default), real-time, batch.")] = "lock-step",
    timeout: Annotated[float, _option("--timeout", "S", "When an answer is lost (default 2).")] = 2.0,
    junit: Annotated[Path | None, _option("--junit", "FILE", "Write the results as JUnit XML.")] = None,
    plot: Annotated[Path | None, _option("--plot", "FILE", "Draw the errors and the latency.")] = None,
    show: Annotated[bool, _option("--list", None, "List the built-in tests.")] = False,
    *,
    inputs: InputFlags,
    settings: EstimatorFlags,
) -> None:
    """Test firmware or a sensor in the loop, on a real board or an emulated one."""
    from strapdown.hil import SUITE, Rig, targets
    from strapdown.hil.junit import write_junit
    from strapdown.hil.plots import plot_results
    from strapdown.hil.rig import prepare, run_all
    from strapdown.hil.scenario import SENSOR_TESTS, load_test
    from strapdown.outputs.overwriting import check_outputs
    from strapdown.views.style import check_plot_path

    if show:
        print_rows((f"{name:<16}", load_test(name)[0].description) for name in (*SUITE, *SENSOR_TESTS))
        return
    if (port is None) == (target is None):
        raise InputError("give either --port PORT for a device, or --target host|qemu for the firmware")
    jobs = [prepare(name, pace, inputs | settings) for name in scenarios or SUITE]
    check_outputs([junit, plot], [inputs.get("calibration"), *(file for job in jobs for file in job.files)])
    if plot:
        check_plot_path(plot)

    results = []
    with contextlib.ExitStack() as stack:
        port = port if target is None else stack.enter_context(targets.target(target))
        progress = stack.enter_context(_progress_bar())
        rig = stack.enter_context(
            Rig(str(port), baud=baud, timeout_s=timeout, prompt=_prompt, progress=progress)
        )
        for result in run_all(rig, jobs):
            results.append(result)
            _print_result(result)
            if junit:
                write_junit(junit, results)
    if plot:
        plot_results(plot, results)
    failed = [result.name for result in results if not result.passed]
    tally = f"{len(results) - len(failed)} of {len(results)} passed"
    device = next((f" on {result.device}" for result in results if result.device), "")
    print_rows(
        [("FAILED" if failed else "passed", tally + device + f"; failed: {', '.join(failed)}" * bool(failed))]
    )
    raise typer.Exit(1 if failed else 0)


def _prompt(text: str) -> None:
    print_rows([("do this", text)])


@contextlib.contextmanager
def _progress_bar() -> Iterator[Callable[[float], None]]:
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    terminal = console()
    columns = BarColumn(), TaskProgressColumn()
    with Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
        task = bar.add_task("", total=1)
        yield lambda share: bar.update(task, completed=share)


def _print_result(result: "Result") -> None:
    verdict = ("passed", "green") if result.passed else ("FAILED", "bold red")
    lines = [Text.assemble((printable(result.name), "bold"), " ", verdict, f" in {result.duration_s:.1f} s")]
    for check in result.checks:
        word, style = _VERDICTS[check.passed]
        limit = "" if check.limit is None else f"≤ {check.limit:g}{check.unit}"
        row = f"{check.name:<24}{limit:<15}{printable(check.measured)}"
        lines.append(Text.assemble((f"  {word:<6}", style), row))
    console().print(*lines, sep="\n")
