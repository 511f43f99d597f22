"""The scorecard, the user's limits and the baseline."""

import re
from pathlib import Path

import pytest
from support.firmware import PATIENCE_S

from strapdown.hil import BASIC, SCORECARD
from strapdown.hil.scorecard import Baseline

FILTERS = """
from support.filters import Fusion, Vqf, wired
vqf, usual, eager = wired(Vqf), wired(Fusion), wired(Fusion, gain=2)
"""


@pytest.fixture
def hil(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("mine.py").write_text(FILTERS)
    return lambda name, *more: cli(
        "hil", "--filter", f"mine.py:{name}", "--deadline", 1e3 * PATIENCE_S, *more
    )


def test_the_scorecard_has_each_error_beside_strapdowns(hil):
    outcome = hil("vqf", "--scorecard", "--save-baseline", "vqf.toml")
    assert outcome.status == 0, outcome.err
    rows = {
        name: list(map(float, row.split()))
        for name, row in re.findall(r"(?m)^(\S+)((?: +[\d.]+){6})$", outcome.err)
    }
    assert list(rows) == [name for name in BASIC + SCORECARD if name != "corrupted-frames"]
    # A filter that takes 0.3 g for gravity tilts by atan(0.3) in the end.
    assert rows["acceleration"][2] == pytest.approx(17, abs=1.5)
    assert rows["acceleration"][5] < 3
    assert Baseline.load("vqf.toml").errors["magnet"] == pytest.approx(rows["magnet"][:3], abs=0.006)


def test_a_build_that_gets_worse_fails_and_leaves_the_baseline_alone(hil):
    assert hil("usual", "waving", "--save-baseline", "base.toml").status == 0
    saved = Path("base.toml").read_text()
    assert hil("usual", "waving", "--baseline", "base.toml").status == 0
    worse = hil("eager", "waving", "--baseline", "base.toml", "--save-baseline", "base.toml")
    assert worse.status == 1
    assert "FAIL  against baseline" in worse.err
    assert Path("base.toml").read_text() == saved
    Path("base.toml").write_text(saved.replace("worse_percent = 10", "worse_percent = 400"))
    assert hil("eager", "waving", "--baseline", "base.toml").status == 0


def test_tests_that_the_baseline_and_the_run_do_not_share_are_named(hil):
    hil("usual", "spin", "--save-baseline", "base.toml")
    outcome = hil("usual", "roll", "--baseline", "base.toml", "--save-baseline", "base.toml")
    assert "the baseline has no figures of roll" in outcome.err
    assert "--baseline has tests that were not run: spin" in outcome.err
    assert list(Baseline.load("base.toml").errors) == ["spin", "roll"]


def test_the_baseline_of_version_1_still_opens():
    baseline = Baseline.load(Path(__file__).with_name("baseline_v1.toml"))
    assert baseline.errors == {"magnet": (8.5, 0.375, 14.75), "flight 3.ulg": (2, 1, 4)}
    assert (baseline.slack.worse_percent, baseline.slack.worse_deg) == (20, 0.1)


def test_limits_hold_for_all_tests_or_for_one(hil):
    Path("limits.toml").write_text("version = 1\ntilt_deg = 3\n[magnet]\nrms_deg = 2\n")
    outcome = hil("vqf", "waving", "magnet", "acceleration", "--limits", "limits.toml")
    assert "failed: magnet, acceleration" in outcome.err


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("--limits", "[magnit]\nrms_deg = 2", "did you mean 'magnet'"),
        ("--limits", "[magnet]\nrms = 2", "magnet.rms is not a known key"),
        ("--limits", "version = 1", "it sets no limit"),
        ("--limits", "rms_deg = -1", "rms_deg must be"),
        ("--baseline", "version = 2", "of version 2"),
        ("--baseline", "rms_deg = 1", "this is no baseline"),
        ("--baseline", "[errors.roll]\nrms_deg = 1", "errors.roll.tilt_rms_deg is missing"),
        ("--save-baseline", "[magnet]\nrms_deg = 2", "will not write over"),
    ],
)
def test_a_bad_file_is_refused_and_kept(hil, flag, text, message):
    Path("file.toml").write_text(text)
    outcome = hil("vqf", flag, "file.toml")
    assert (outcome.status, Path("file.toml").read_text()) == (2, text)
    assert message in outcome.err


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.py:vqff", "did you mean 'vqf'"),
        ("mine:Vqf", "must take (t, gyro, accel, mag)"),
        ("absent.py:f", "there is no file"),
        ("absent:f", "No module named"),
        ("mine.py", "FILE.py:NAME"),
    ],
)
def test_a_filter_that_cannot_be_loaded_is_named(cli, hil, name, message):
    outcome = cli("hil", "--filter", name)
    assert outcome.status == 2
    assert message in outcome.err
