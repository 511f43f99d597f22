"""The pytest plugin: a `hil` fixture, and the options that say where the device is.

pytest loads this in every project, so it stands outside `strapdown` and imports that only when used.
"""

import contextlib
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from strapdown.hil import Rig


def pytest_addoption(parser: pytest.Parser) -> None:
    """Add the options that name the device."""
    group = parser.getgroup("strapdown", "strapdown hardware-in-the-loop tests")
    group.addoption("--hil-port", metavar="PORT", help="serial port or pyserial URL of the device under test")
    group.addoption("--hil-baud", metavar="N", type=int, help="its baud rate (default: found by trial)")
    group.addoption(
        "--hil-protocol",
        choices=("strapdown", "text", "mavlink"),
        default="strapdown",
        help="what it speaks (default: strapdown)",
    )
    group.addoption("--hil-target", choices=("host", "qemu"), help="test a build of strapdown's firmware")


@pytest.fixture(scope="session")
def hil_options() -> dict[str, Any]:
    """Further keywords of the `Rig`, such as units or a reset command. Override it in your conftest.py."""
    return {}


@pytest.fixture(scope="session")
def hil(pytestconfig: pytest.Config, hil_options: dict[str, Any]) -> Iterator["Rig"]:
    """A `strapdown.hil.Rig` on the device of --hil-port or --hil-target; without either, a skip."""
    port, name = pytestconfig.getoption("hil_port"), pytestconfig.getoption("hil_target")
    if not port and not name:
        pytest.skip("no device to test: give --hil-port PORT or --hil-target host")
    if port and name:
        pytest.fail("give --hil-port or --hil-target, not both", pytrace=False)

    from strapdown._support.spelling import ERRORS
    from strapdown.hil import Rig, target

    def prompt(text: str) -> None:
        capture = pytestconfig.pluginmanager.get_plugin("capturemanager")
        with capture.global_and_fixture_disabled() if capture else contextlib.nullcontext():
            encoding = sys.stdout.encoding
            print("\n" + text.encode(encoding, ERRORS).decode(encoding), flush=True)

    flags: dict[str, Any] = {flag: pytestconfig.getoption(f"hil_{flag}") for flag in ("baud", "protocol")}
    flags |= {"prompt": prompt, **hil_options}
    with (
        contextlib.nullcontext(port) if port else target(name) as device,
        Rig(device, **flags) as rig,
    ):
        yield rig
