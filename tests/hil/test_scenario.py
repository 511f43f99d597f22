from pathlib import Path

import pytest

from strapdown import InputError
from strapdown.hil import Faults
from strapdown.hil.rig import prepare
from strapdown.hil.scenario import BUILT_IN, load_test

HERE = Path(__file__).parent
REST = 'duration_s = 1\n[motion]\nkind = "rest"\n'


def test_the_files_of_version_1_still_open():
    test, settings = load_test(HERE / "scenario_v1.toml")
    assert settings == {"no_mag": True}
    assert test.faults == Faults(
        lost_percent=2, corrupted_percent=3, reset_at_s=[1.5], uptime_days=49.8, seed=4
    )
    assert (test.limits.host_deg, test.limits.flags, test.source.rate_hz) == (0.04, ("GAP",), 50)
    test, settings = load_test(HERE / "sensor_test_v1.toml")
    assert (test.sensor_test, test.duration_s, test.limits.return_deg) == ("turn", 45, 1)


def test_every_built_in_file_is_listed(root):
    files = (root / "src/strapdown/hil/suite").rglob("*.toml")
    assert sorted(path.stem for path in files) == sorted(BUILT_IN)


def test_the_simulators_scenarios_are_known_too():
    assert load_test("aerobatics")[0].limits.host_deg == 0.05


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\n" + REST, "version 2"),
        (REST + "[limits]\nhost_dg = 1", "limits.host_dg is not a known key; did you mean 'host_deg'"),
        (REST + "[limit]\nhost_deg = 1", "did you mean 'limits'"),
        (REST + "[limits]\ntruth_deg = -1", "limits.truth_deg must be a number of at least 0"),
        (REST + '[limits]\nflags = ["rest"]', "did you mean 'REST'"),
        (REST + "[faults]\nlost_percent = 100", "faults.lost_percent must be a number from 0 to 90"),
        (REST + "[faults]\nreset_at_s = [5]", "within the 1 s"),
        (REST + "[estimator]\ngyroonly = true", "did you mean 'gyro_only'"),
        (REST + "[estimator]\nlatitude_deg = 91", "latitude_deg must be"),
        (REST + "[estimator]\nsmooth = true", "neither smooth"),
        ("estimator = 1\n" + REST, "estimator must be a table"),
        ('sensor_test = "shake"', "sensor_test must be one of rest, turn"),
        ("port = 1\n" + REST, "port must be a table"),
        (REST + "[port.limits]\nhost_dg = 1", "limits.host_dg is not a known key"),
        ('log = "absent.csv"\n[input]\naxis = "FLU"', "did you mean 'axes'"),
        ('log = "absent.csv"', "absent.csv"),
    ],
)
def test_a_bad_file_is_refused_before_any_device_is_touched(tmp_path, text, message):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        prepare(path, "lock-step", {})
