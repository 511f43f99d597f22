"""No command replaces an input, a recording or a log; each replaces an earlier result."""

import gzip
import io
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import polars as pl
import pytest
from support.devices import HEADER, rows, sending

from strapdown import read

LOG = HEADER + rows(0, 60)


def _made_by(write):
    write(file := io.BytesIO())
    return file.getvalue()


def _zip(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("Gyroscope.csv", LOG)


LOGS = {
    "table": LOG,
    "no header": rows(0, 2),
    "UTF-16": LOG.decode().encode("utf-16"),
    "gzip": gzip.compress(LOG),
    "zip": _made_by(_zip),
    "Parquet": _made_by(pl.read_csv(LOG).write_parquet),
    "npz": _made_by(lambda file: np.savez(file, gyro=np.zeros((9, 3)))),
    "ULog": b"ULog\x01\x12\x35\x01" + bytes(50),
    "labelled lines": b"gx:0.1 gy:-0.2 gz:0.0\n" * 9,
    "attitudes beside readings": b"time_s,heading_deg,elevation_deg,bank_deg,gx,gy,gz\n" + rows(0, 9),
    "empty recording": b"# strapdown recording, version 1\n",
}


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "log.csv").write_bytes(LOG)
    return path


@pytest.mark.parametrize("kind", LOGS)
def test_no_result_replaces_a_log(cli, tmp_path, kind):
    (old := tmp_path / "old.png").write_bytes(LOGS[kind])
    for command in (
        ["replay", "log.csv", "-o"],
        ["replay", "log.csv", "--plot"],
        ["stream", "no port", "-o"],
        ["simulate", "rest", "-o"],
        ["calibrate", "log.csv", "-o"],
        ["allan", "log.csv", "--plot"],
        ["hil", "rest", "--port", "no port", "--junit"],
    ):
        outcome = cli(*command, old)
        assert (outcome.status, "will not write over" in outcome.err) == (2, True), command
    assert old.read_bytes() == LOGS[kind]


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet", "out.png", "out.svg"])
def test_an_earlier_result_is_replaced(cli, tmp_path, name):
    flag = "--plot" if name[-3:] in ("png", "svg") else "-o"
    (out := tmp_path / name).write_text("to be filled in")
    assert cli("replay", "log.csv", flag, out).status == 0
    first = out.read_bytes()
    assert cli("replay", "log.csv", flag, out, "--initial", "90,0,0").status == 0
    assert out.read_bytes() != first


def test_only_a_simulation_replaces_a_simulation(cli):
    for duration in (1, 2):
        assert cli("simulate", "rest", "--duration", duration, "-o", "made.csv").status == 0
    assert "it is a recording" in cli("replay", "-o", "made.csv", "log.csv").err
    assert read("made.csv").time[-1] == 2


def test_a_member_of_a_folder_is_an_input_unless_it_is_an_earlier_result(cli, log, tmp_path):
    (folder := tmp_path / "phone" / "meta").mkdir(parents=True)
    shutil.copy(log, folder.parent / "Gyroscope.csv")
    (folder / "device.csv").write_text("property,value\nmodel,unknown\n")
    for member in ("phone/Gyroscope.csv", "phone/meta/device.csv"):
        assert "it is an input" in cli("replay", "phone", "-o", member).err
    assert [cli("replay", "phone", "-o", "phone/attitude.csv").status for _ in range(2)] == [0, 0]


def test_a_calibration_is_an_input(cli, root, tmp_path):
    shutil.copy(next(root.glob("tests/*/calibration_v1.toml")), tmp_path / "log.attitude.png")
    for command in (["allan", "--plot", "log.attitude.png"], ["replay", "-o", "./", "--plot", "."]):
        assert "it is an input" in cli(*command, "log.csv", "--calibration", "log.attitude.png").err


@pytest.mark.parametrize("redirected", ["- -o log.csv < log.csv", "log.csv -o - >> log.csv"])
def test_a_file_on_a_standard_stream_is_known(log, redirected):
    done = subprocess.run(
        f"{sys.executable} -m strapdown replay {redirected}", shell=True, capture_output=True
    )
    assert (done.returncode, b"it is an input" in done.stderr, log.read_bytes()) == (2, True, LOG)


def test_record_keeps_each_old_recording_under_another_name(cli, log, tmp_path):
    said = []
    for count in (30, 40):
        with sending(HEADER + rows(0, count)) as port:
            said.append(cli("stream", port, "--record", log).err)
    kept = {len(read(path, axes="FRD")): path.name for path in tmp_path.iterdir()}
    assert (sorted(kept), kept[40]) == ([30, 40, 60], "log.csv")
    assert f"kept as {kept[60]}" in said[0]
    assert f"kept as {kept[30]}" in said[1]
