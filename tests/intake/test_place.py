"""Declination from the World Magnetic Model."""

import sys

import numpy as np
import pytest
from support.tables import HEADER, load, said, swaying, write

from strapdown import InputError

M = swaying(2.0)
NAMES = [*HEADER, "mx", "my", "mz"]


@pytest.fixture
def log(tmp_path):
    def call(start=0.0, *position, **options):
        columns = [np.full(len(M.time), value) for value in position]
        names = NAMES + ["lat", "lon"] * bool(position)
        return load(
            write(tmp_path / "a.csv", names, M.time + start, M.gyro, M.accel, M.mag, *columns), **options
        )

    return call


@pytest.mark.parametrize(  # the test values that NOAA publishes with each model
    ("position", "date", "declination"),
    [("80,0", "2025-01-01", 1.28), ((0, 120), "2020-01-01", 0.16), ("-80, 240", "2020-01-01", 69.36)],
)
def test_position_and_date(log, position, date, declination):
    samples, report = log(position=position, date=date)
    assert samples.settings["declination_deg"] == pytest.approx(declination, abs=0.01)
    assert f"declination {declination}°, from the World Magnetic Model" in said(report)


def test_the_logs_own_place_and_clock(log):
    samples, _ = log(1_577_836_900, -80, -120)
    assert samples.settings == pytest.approx({"latitude_deg": -80, "declination_deg": 69.36}, abs=0.01)
    assert log(1_577_836_900, -80, -120, position="0,120")[0].settings["declination_deg"] < 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"position": "45,10"}, "that year is assumed, and --date sets it"),
        (
            {"position": "45,10", "date": "2003-01-01"},
            "2003 is outside the World Magnetic Model (2010 to 2029)",
        ),
        ({"position": "45,10", "date": "2041-01-01"}, "declination is that of 2029"),
        ({"position": "86,140", "date": "2025-01-01"}, "near a magnetic pole"),
    ],
)
def test_doubts(log, options, words):
    assert words in "".join(log(**options)[1].doubts())


@pytest.mark.parametrize(
    "options", [{"position": one} for one in ("45", "95,0", "45N,9W", "nan,0", 45)] + [{"date": "31/5/24"}]
)
def test_bad_values_are_refused_by_name(log, options):
    with pytest.raises(InputError, match=f"--{next(iter(options))} takes"):
        log(**options)


def test_without_the_library(log, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygeomag", None)
    samples, report = log(0, 45, 10)
    assert samples.settings == {"latitude_deg": 45}
    assert "pip install pygeomag" in report.warnings[0]
    with pytest.raises(InputError, match="pip install pygeomag"):
        log(position="45,10")
