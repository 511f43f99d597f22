"""Lines for a reader that stalls."""

import os

import pytest
from support.devices import wait_until

from strapdown._support.files import Unbuffered
from strapdown.outputs.outlet import Outlet

LINES = [b"%07d,%s\n" % (number, b"x" * 90) for number in range(5000)]


@pytest.fixture
def pipe():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as reader:
        yield reader, lambda: Unbuffered(writing, "w")


def test_a_slow_reader_gets_everything_in_order(pipe):
    reader, opener = pipe
    with Outlet(opener, hurried=lambda: False) as outlet:
        outlet.writelines(LINES)
        assert [reader.readline() for _ in LINES] == LINES
    assert (outlet.unsent, outlet.overflowed, reader.read()) == (0, False, b"")


def test_what_does_not_fit_is_dropped_in_whole_lines_and_counted(pipe):
    reader, opener = pipe
    outlet = Outlet(opener, hurried=lambda: True, capacity=100_000)
    outlet.writelines(LINES)
    outlet.close()
    got = reader.readlines()
    assert outlet.overflowed
    assert set(got) < set(LINES)
    wait_until(lambda: len(got) + outlet.unsent == len(LINES))


def test_a_reader_that_leaves_is_an_error_to_ask_for(pipe):
    reader, opener = pipe
    reader.close()
    with Outlet(opener, hurried=lambda: False) as outlet:
        outlet.writelines(LINES)
    assert isinstance(outlet.error, BrokenPipeError)
