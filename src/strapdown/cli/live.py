"""The run behind `strapdown stream`: its files, its displays and how it ends."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from strapdown._support.files import check_outputs
from strapdown._support.report import Report
from strapdown.attitudes import Attitudes
from strapdown.cli.terminal import console, print_report, print_rows, print_warning
from strapdown.errors import DeviceError, InputError
from strapdown.estimator import Estimator
from strapdown.intake.options import InputOptions
from strapdown.link.device import Device, PortOptions
from strapdown.outputs.attitude_table import check_frame
from strapdown.outputs.live import attitude_file, recording_file
from strapdown.outputs.summary import Summary
from strapdown.samples import Samples
from strapdown.status import Status
from strapdown.views.window import Window, check_display

_GATHER_S = 0.01  # where no pipe waits for each row
_REFRESH_S = 0.1
_WORTH_SAYING_S = 2.5
_FAULT_SHOWN_S = 1.0
_MOMENTARY = Status.NEAR_VERTICAL - 1  # the bits below this one tell of a single sample


def run_live(
    port: str,
    line: PortOptions,
    options: InputOptions,
    settings: dict[str, Any],
    *,
    output: str | None,
    record: str | None,
    frame: str,
    view: bool,
) -> None:
    """Stream until the duration is over, the user ends it or the device is lost, and print a summary."""
    if output is None and record != "-" and not sys.stdout.isatty():
        output = "-"
    estimator = Estimator(**settings)
    _check(port, options, output, record, frame, view)
    report, summary, lost = Report(), Summary(), None
    piped = "-" in (output, record)
    with ExitStack() as stack:
        device = stack.enter_context(Device(port, line, options, report, gather_s=0 if piped else _GATHER_S))
        stack.enter_context(_ending_on_signals(device.stop))
        window = stack.enter_context(Window(port)) if view else None
        table = stack.enter_context(attitude_file(output, frame)) if output else None
        recording = stack.enter_context(recording_file(record, report)) if record else None
        monitor = stack.enter_context(_monitor(device, summary, panel=console().is_terminal and not piped))

        def put_out(samples: Samples) -> Attitudes:
            attitudes = estimator.process(samples)
            try:
                if table and attitudes:
                    table.write(attitudes)
            finally:
                if recording:
                    recording.write(samples.replace(settings={**samples.settings, **settings}))
            summary.add(samples, attitudes)
            return attitudes

        try:
            for samples in device.ticks():
                attitudes = put_out(samples) if samples else None
                if window and attitudes:
                    window.show(attitudes)
                if window and window.closed:
                    device.stop()
                monitor.update(attitudes)
        except DeviceError as error:
            lost = error
    report.warnings += summary.doubts()
    if summary.samples:
        print_rows([("device", f"{port} ({report.format})"), *summary.rows()])
        report.warnings = [warning for warning in report.warnings if warning not in monitor.said]
        print_report(report)
        if written := [path for path in (output, record) if path not in (None, "-")]:
            print_rows([("wrote", ", ".join(map(str, written)))])
    if lost:
        raise lost


def _check(
    port: str, options: InputOptions, output: str | None, record: str | None, frame: str, view: bool
) -> None:
    """Refuse what cannot work before the port is opened, which resets many boards."""
    check_frame(frame)
    check_outputs([output, record], [port, *filter(None, [options.calibration])])
    if output == record == "-":
        raise InputError("-o and --record cannot both go to standard output")
    if view:
        check_display()


@contextmanager
def _ending_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Let Ctrl-C, SIGTERM and a closed terminal end the run in good order. A second signal interrupts it."""
    names = ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.getsignal(number) for number in numbers}
    first: list[float] = []

    def handle(*_: object) -> None:
        first.append(time.monotonic())
        if first[-1] - first[0] > _REFRESH_S:  # `timeout` and the like send one signal twice over
            raise KeyboardInterrupt
        stop()

    for number, handler in before.items():
        if handler is not signal.SIG_IGN or number == signal.SIGINT:  # as under nohup
            signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Monitor:
    """Keeps the user told: on the panel if there is one, or else by a line whenever something is amiss."""

    def __init__(self, device: Device, draw: Callable[[str, int], None] | None) -> None:
        self.said: set[str] = set()
        self._device, self._draw = device, draw
        self._began = time.monotonic()
        self._due = self._state_since = self._fault_at = 0.0
        self._state, self._state_said = "", False
        self._faults = self._flags = 0

    def update(self, attitudes: Attitudes | None) -> None:
        """Take the latest block, or None if time has merely passed."""
        now = time.monotonic()
        if attitudes and self._draw:
            self._flags = int(attitudes.status[-1])
            if faults := int(np.bitwise_or.reduce(attitudes.status)) & _MOMENTARY:
                self._faults, self._fault_at = self._faults | faults, now
        if now < self._due:
            return
        self._due = now + _REFRESH_S
        if self._draw:
            self._faults *= now - self._fault_at < _FAULT_SHOWN_S
            self._draw(self._device.state, self._flags | self._faults)
        else:
            self._say(self._device.state, now)

    def _say(self, state: str, now: float) -> None:
        if state != self._state:
            self._state, self._state_since, self._state_said = state, now, False
        if state and not self._state_said and now - self._state_since > _WORTH_SAYING_S:
            self._state_said = True
            print_rows([("waiting", state)])
        report = self._device.report  # the summary will tell what was assumed, but a long run cannot wait
        for warning in report.doubts() if now - self._began > _WORTH_SAYING_S else report.warnings:
            if warning not in self.said:
                self.said.add(warning)
                print_warning(warning)


@contextmanager
def _monitor(device: Device, summary: Summary, *, panel: bool) -> Iterator[_Monitor]:
    if not panel:
        yield _Monitor(device, None)
        return

    from rich.live import Live

    from strapdown.views.panel import draw_panel

    latest: list[Any] = [""]

    def draw(state: str, flags: int) -> None:
        latest[0] = draw_panel(device.port, state, device.rate_hz, flags, summary, device.report)

    # Live's own thread writes to the terminal, so one that is slow or paused holds nothing up.
    rate = 1 / _REFRESH_S
    with Live(console=console(), transient=True, refresh_per_second=rate, get_renderable=lambda: latest[0]):
        yield _Monitor(device, draw)
