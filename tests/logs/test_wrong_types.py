"""A value of the wrong type, in a log or in a keyword, is named."""

import pytest
from support.devices import HEADER, rows
from support.vehicle_logs import write_dataflash

from strapdown import InputError, read


def test_a_description_that_makes_a_reading_text(tmp_path):
    columns = [[0, 10_000, 20_000], 0, 0, 0, 0, 0, -9.8]
    path = write_dataflash(
        tmp_path / "a.bin", [("IMU", "Qffffff", "TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", columns)]
    )
    assert len(read(path)) == 3
    path.write_bytes(path.read_bytes().replace(b"Qffffff", b"Qffffnf"))
    with pytest.raises(InputError, match="description of IMU is damaged: AccY"):
        read(path)


@pytest.mark.parametrize("keyword", ["axes", "mag_axes", "gyro_unit", "columns", "protocol", "imu"])
def test_a_keyword_that_is_no_string(keyword):
    with pytest.raises(InputError, match=f"{keyword} must be a string"):
        read("no matter.csv", **{keyword: [1]})


def test_an_imu_may_be_a_number(cli, tmp_path):
    (log := tmp_path / "log.csv").write_bytes(HEADER + rows(0, 50))
    with pytest.raises(InputError) as refusal:
        read(log, imu=1)
    assert str(refusal.value) in cli("replay", log, "--imu", 1).err
