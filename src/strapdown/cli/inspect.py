"""strapdown inspect"""

import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from strapdown._support.report import Report, printable
from strapdown.cli.flags import InputFlags
from strapdown.cli.signals import ending_on_signals, received
from strapdown.cli.terminal import console, print_rows
from strapdown.errors import DeviceError, InputError
from strapdown.intake.options import InputOptions
from strapdown.samples import Samples


def inspect(
    source: Annotated[
        str, typer.Argument(metavar="LOG|PORT", help="A log, a device, a pyserial URL or udp://:PORT.")
    ],
    inputs: InputFlags,
    duration: Annotated[float, typer.Option(metavar="S", help="How long to listen to a port.")] = 10.0,
    baud: Annotated[
        int | None, typer.Option(metavar="N", help="A serial port's baud; found if not given.")
    ] = None,
) -> None:
    """Say what a log or a device holds, what looks wrong, and which flag mends it."""
    from strapdown.link.ports import is_port
    from strapdown.logs import open_log
    from strapdown.sensor.inspect.source import inspect_source

    options, listener = InputOptions(**inputs), _Listener(source, baud, duration)
    with ExitStack() as stack:
        path = _spooled(stack) if source == "-" else source
        inspection = inspect_source(listener.read if is_port(source) else partial(open_log, path), options)
    rows = [(label, line) for label, text in inspection.facts.items() for line in text.split("\n")]
    rows += [("looks wrong", str(finding)) for finding in inspection.findings]
    print_rows(rows if inspection.findings else [*rows, ("verdict", "no fault found")], stdout=True)
    if listener.lost:
        raise listener.lost


def _spooled(stack: ExitStack) -> Path:
    """Return a copy of standard input, which may have to be read more than once."""
    copy = Path(stack.enter_context(TemporaryDirectory(prefix="strapdown-")), "standard input")
    try:
        with copy.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
    except OSError as error:
        raise InputError(f"cannot copy standard input to {copy.parents[1]}: {error.strerror}") from None
    return copy


class _Listener:
    """Reads a port for a while, and keeps what came before a lost device or Ctrl-C."""

    def __init__(self, port: str, baud: int | None, duration_s: float) -> None:
        self._port, self._baud, self._duration_s = port, baud, duration_s
        self.lost: DeviceError | None = None

    def read(self, options: InputOptions, report: Report) -> Iterator[Samples]:
        from strapdown.link.device import Device, PortOptions

        if received():  # during an earlier try
            raise KeyboardInterrupt
        line = PortOptions(baud=self._baud, duration_s=self._duration_s, reconnect_s=0)
        heard = False
        with (
            Device(self._port, line, options, report, gather_s=0.02) as device,
            ending_on_signals(device.stop),
        ):
            console().print(
                f"listening to {printable(self._port)} for {self._duration_s:g} s: "
                "leave the sensor still for 3 s, then turn it every way"
            )
            try:
                for samples in device:
                    heard = True
                    yield samples
            except DeviceError as error:
                self.lost = error
        if not heard:
            raise self.lost or InputError("no samples came")
