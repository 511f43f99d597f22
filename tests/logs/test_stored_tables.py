"""Tables in JSON, workbooks, HDF5 and MATLAB's files, and what is refused as what it is."""

import csv
import json
import subprocess
import sys
from datetime import datetime, timedelta

import h5py
import numpy as np
import polars as pl
import pytest
import xlsxwriter
from scipy.io import savemat
from support.tables import FLU, HEADER, RFU, assert_is, lines_of, load, swaying

from strapdown import InputError

M, SLOW = swaying(), swaying(12.0, 50.0)
MS = np.rint(M.time * 1000).astype(int).tolist()
GYRO, ACCEL = M.gyro.tolist(), M.accel.tolist()
ROWS = np.column_stack([M.time, M.gyro, M.accel]).tolist()
FLAT = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


def xyz(vector):
    return dict(zip("xyz", vector, strict=True))


NESTED = [
    {"t": t, "imu": {"gyro": xyz(g), "accel": a}, "ok": True, "gps": None}
    for t, g, a in zip(MS, GYRO, ACCEL, strict=True)
]
BY_SENSOR = [
    {"sensor": name, "timestamp": str(t), **xyz(vector)}
    for name, vectors in (("Accelerometer", ACCEL), ("Battery", ACCEL[:9]), ("Gyroscope", GYRO))
    for t, vector in zip(MS, vectors, strict=False)
]
PACKETS = [
    {name: {"Timestamp": MS[i], f"Array{name}": list(map(xyz, vectors[i : i + 4]))}}
    for i in range(0, len(MS), 4)
    for name, vectors in (("Acc", ACCEL), ("Gyro", GYRO))
]
DOCUMENTS = {
    "records": FLAT,
    "nested": {"device": "a", "log": {"samples": NESTED}},
    "a sensor at a time": BY_SENSOR,
    "a list for each sensor": {
        name: [{"time": t, **xyz(v)} for t, v in zip(MS, vectors, strict=True)]
        for name, vectors in (("gyro", GYRO), ("acc", ACCEL))
    },
    "arrays": {"sample_rate": 100, "gyro": GYRO, "accel": xyz(M.accel.T.tolist())},
    "columns by index": {name: {str(i): row[name] for i, row in enumerate(FLAT)} for name in HEADER},
    "names and rows": {"columns": HEADER, "data": ROWS},
    "records by key": {f"-Nx{i:05}": row for i, row in enumerate(FLAT)},
    "named sensors": {
        "payload": {
            "interval_ms": 10,
            "sensors": [
                {"name": name.split(" (")[0], "units": name.split("(")[1][:-1]} for name in HEADER[1:]
            ],
            "values": [row[1:] for row in ROWS],
        }
    },
    "packets": {
        "Meas": [
            {
                "Timestamp": MS[i],
                "ArrayAcc": list(map(xyz, ACCEL[i : i + 8])),
                "ArrayGyro": list(map(xyz, GYRO[i : i + 8])),
            }
            for i in range(0, len(MS), 8)
        ]
    },
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("name", DOCUMENTS)
def test_json(tmp_path, name, indent):
    (tmp_path / "log").write_text(json.dumps(DOCUMENTS[name], indent=indent))
    samples, report = load(tmp_path / "log")
    assert_is(samples, M)
    assert report.warnings == []


def test_packets_of_each_sensor_in_turn(tmp_path):
    (tmp_path / "log").write_text(json.dumps({"data": PACKETS}))
    assert_is(load(tmp_path / "log")[0], M)


@pytest.mark.parametrize("records", [FLAT, NESTED, sorted(BY_SENSOR, key=lambda one: int(one["timestamp"]))])
def test_json_lines_with_a_cut_one(tmp_path, records):
    lines = list(map(json.dumps, records))
    (tmp_path / "log").write_text("\n".join([*lines[:50], "battery low", *lines[50:], lines[0][:30]]))
    samples, report = load(tmp_path / "log")
    assert_is(samples, M)
    assert report.counts["damaged rows"]


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


def test_a_workbook_keeps_every_digit(tmp_path):
    path = workbook(tmp_path / "a", Notes=[["bench test"]], Empty=[], Data=[["Run 7"], [], HEADER, *ROWS])
    assert_is(load(path)[0], M, atol=1e-14)


def test_a_workbook_with_a_sheet_for_each_sensor(tmp_path):
    sheets = {
        name: [
            ["Time (s)", *(f"{axis} ({unit})" for axis in "XYZ")],
            *np.column_stack([M.time, values @ RFU]).tolist(),
        ]
        for name, unit, values in (("Accelerometer", "m/s^2", M.accel), ("Gyroscope", "rad/s", M.gyro))
    }
    assert_is(load(workbook(tmp_path / "a", **sheets))[0], M)


def test_lines_pasted_into_one_column(tmp_path):
    lines = [",".join(HEADER), *lines_of(M.time, M.gyro, M.accel)]
    assert_is(load(workbook(tmp_path / "a", Sheet1=[[line] for line in lines]))[0], M)


@pytest.mark.parametrize("separator", [",", ";", "\t", "workbook"])
def test_a_recording_that_a_spreadsheet_saved_again(tmp_path, separator):
    text = """# strapdown recording, version 1
# SI units; body axes forward, right, down
# gyro_kind: instant
# mounting: FLU FLU FRD
# settings: {"declination_deg": 15.0, "initial_deg": [1, 2.5, 3], "grade": "consumer"}
time_s,gyro_x_rad_s,gyro_y_rad_s,gyro_z_rad_s"""
    rows = [*(line.split(",") for line in text.splitlines()), *(row[:4] for row in ROWS)]
    if separator == "workbook":
        workbook(tmp_path / "a", Sheet1=rows)
    else:
        with (tmp_path / "a").open("w", newline="") as file:
            csv.writer(file, delimiter=separator).writerows([*row, *[""] * (5 - len(row))] for row in rows)
    samples, _ = load(tmp_path / "a")
    assert_is(samples, M, sensors=["gyro"])
    assert (samples.gyro_kind, samples.mounting) == ("instant", ("FLU", "FLU", "FRD"))
    assert samples.settings == {"declination_deg": 15, "initial_deg": (1, 2.5, 3), "grade": "consumer"}


def test_hdf5_with_units_in_attributes_and_a_slower_sensor(tmp_path):
    with h5py.File(tmp_path / "a", "w") as file:
        file["imu/time"], file["imu/gyroscope"], file["imu/accelerometer"] = (
            M.time,
            np.degrees(M.gyro),
            M.accel.T,
        )
        file["imu/gyroscope"].attrs["units"] = "deg/s"
        file["compass/time"], file["compass/mag"] = SLOW.time, SLOW.mag
        file["video"], file["who"] = np.zeros((len(M.time), 4, 4)), "a name"
    samples, report = load(tmp_path / "a")
    assert_is(samples, M)
    assert samples.mag[::2] == pytest.approx(SLOW.mag)
    assert "gyro in deg/s, from the header" in report.notes


def test_hdf5_of_records_or_with_named_columns(tmp_path):
    with h5py.File(tmp_path / "a", "w") as file:
        file["log"] = np.rec.fromarrays(np.transpose(ROWS), names="t,gx,gy,gz,ax,ay,az")
    with h5py.File(tmp_path / "b", "w") as file:
        file["log"] = ROWS
        file["log"].attrs["columns"] = HEADER
    assert_is(load(tmp_path / "a")[0], M)
    assert_is(load(tmp_path / "b")[0], M)


def test_matlab_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, values in {
            "imu/gyr": M.gyro @ FLU,
            "imu/acc": M.accel @ FLU,
            "fs": np.array([[100.0]]),
        }.items():
            file[name] = values.T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["#refs#/a"] = np.zeros(5000)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_is(load(tmp_path / "a.mat")[0], M, atol=0)


def test_matrices_that_each_start_with_their_time(tmp_path):
    savemat(
        tmp_path / "a.mat",
        {"gyro": np.column_stack([M.time, M.gyro]), "accel": np.column_stack([M.time, M.accel])},
    )
    assert_is(load(tmp_path / "a.mat")[0], M, atol=0)


def test_parquet_with_a_vector_in_a_column(tmp_path):
    pl.DataFrame({"time": M.time, "gyro": GYRO, "accel": list(map(xyz, ACCEL))}).write_parquet(tmp_path / "a")
    assert_is(load(tmp_path / "a")[0], M, atol=0)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\0\0\0\x18ftypmp42" + bytes(900), "a video.*Gyroflow"),
        (b"SQLite format 3\0" + bytes(range(99)), "SQLite.*sqlite3 -header"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 12 34\n", "git lfs pull"),
        (b"<!DOCTYPE html>\n<p>1, 2, 3</p>\n", "a web page"),
        (b"\xb5\x62\x10\x02\4\0\1\2\3\4\5\6" * 90, "UBX.*pyubx2"),
        (b'{"gyro": [[1, 2, 3], [4,', "JSON that is damaged"),
        (b'{"name": "settings", "on": "yes"}', "no table of numbers in this JSON"),
        (b"\x89HDF\r\n\x1a\n" + bytes(900), "cannot read it as a.* HDF5"),
        (b"\xd0\xcf\x11\xe0" + bytes(900), "cannot read it as a workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_as_what_it_is(tmp_path, content, words):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=words):
        load(tmp_path / "a")


@pytest.mark.parametrize(
    ("library", "content"), [("h5py", b"\x89HDF\r\n\x1a\n"), ("fastexcel", b"\xd0\xcf\x11\xe0")]
)
def test_a_missing_library_is_named(tmp_path, monkeypatch, library, content):
    monkeypatch.setitem(sys.modules, library, None)
    (tmp_path / "a").write_bytes(content + bytes(900))
    with pytest.raises(InputError, match=f"pip install {library}"):
        load(tmp_path / "a")


def test_a_workbook_whose_clock_is_dates(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a", {"default_date_format": "yyyy-mm-dd hh:mm:ss.000"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Time", *HEADER[1:]])
        for number, (seconds, *row) in enumerate(ROWS, 1):
            sheet.write_row(number, 0, [datetime(2024, 1, 1, 12) + timedelta(seconds=seconds), *row])
    assert_is(load(tmp_path / "a")[0], M)


def test_arrays_are_read_without_polars(tmp_path):
    np.savez(tmp_path / "a.npz", time=M.time, gyro=M.gyro, accel=M.accel)
    script = (
        "import sys; sys.modules['polars'] = None; import strapdown; print(len(strapdown.read(sys.argv[1])))"
    )
    assert (
        subprocess.check_output([sys.executable, "-Wignore", "-c", script, tmp_path / "a.npz"]) == b"1200\n"
    )
