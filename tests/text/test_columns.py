import pytest

from strapdown import InputError
from strapdown.text.columns import find_columns


@pytest.mark.parametrize(
    ("header", "expected", "units"),
    [
        ("Time_us,AccX_g,AccY_g,AccZ_g,GyroX_dps,GyroY_dps,GyroZ_dps", "0 456 123", "us dps g"),
        ("millis,AcX,AcY,AcZ,Tmp,GyX,GyY,GyZ", "0 567 123", "millis"),
        ("TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ,T", "0 234 567", "us"),
        ("T (°C),time_usec,xacc,yacc,zacc,xgyro,ygyro,zgyro", "1 567 234", "usec"),
        ("t,accelerometer_x,accelerometer_y,accelerometer_z,totalAcc_x,totalAcc_y,totalAcc_z", "0 456", ""),
        ("T,gz,gy,gx,az,ay,ax,time", "7 321 654", ""),
        ("time,gFx,gFy,gFz,ax,ay,az,wx,wy,wz", "0 789 123", ""),
        ("t,roll rate,pitch rate,yaw rate,roll,pitch,yaw,acc1,acc2,acc3", "0 123 789", ""),
        ("t,gyro_bias_x,gyro_bias_y,gyro_bias_z,omega_x,omega_y,omega_z,f_x,f_y,f_z", "0 456 789", ""),
        ("Zeit (s),Gyroskop x (rad/s),Gyroskop y (rad/s),Gyroskop z (rad/s)", "0 123", "s rad/s"),
        ("t,linear acc x,linear acc y,linear acc z,acc x,acc y,acc z,gyr[0],gyr[1],gyr[2]", "0 789 456", ""),
    ],
)
def test_usual_names(header, expected, units):
    columns = find_columns(header.split(","))
    assert " ".join("".join(map(str, indices)) for indices in columns.indices.values()) == expected
    assert " ".join(columns.units.values()) == units


def test_several_gyros_need_a_choice():
    names = [f"imu{n}_{sensor}_{axis}" for n in (1, 2) for sensor in ("gyr", "acc") for axis in "xyz"]
    with pytest.raises(InputError, match=r"several gyros.*--imu"):
        find_columns(names)
    assert find_columns(names, imu="2").indices == {"gyro": (6, 7, 8), "accel": (9, 10, 11)}
    with pytest.raises(InputError, match="'3' is in none of"):
        find_columns(names, imu="3")


def test_a_sensor_that_cannot_be_used_is_not_dropped_in_silence():
    columns = find_columns(["gx", "gy", "gz", "FreeAcc_X", "FreeAcc_Y", "FreeAcc_Z"])
    assert list(columns.indices) == ["gyro"]
    assert "--columns ax=NAME" in columns.warnings[0]


def test_velocity_is_taken_only_in_metres_a_second():
    assert find_columns(["vel_north (m/s)", "vel_east (m/s)", "vel_down (m/s)"]).indices == {
        "velocity": (0, 1, 2)
    }
    columns = find_columns(["vn_cm_s", "ve_cm_s", "vd_cm_s"])
    assert columns.indices == {}
    assert "must be in m/s" in columns.warnings[0]


def test_a_group_can_be_turned_off():
    assert list(find_columns(["t", "gx", "gy", "gz", "mx", "my", "mz"], "mag=-").indices) == ["time", "gyro"]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("t,gx,gy", "lacks gz"),
        ("t,gx,gx,gz", "gx twice"),
        ("t,gx,gy,gzz", "did you mean 'gz'"),
        ("t,gx=p", "not a mix"),
        ("gx=p,gy=p,gz=r", "one column to two channels"),
        ("gx=p,gy=q,gz=rr", "no one column is named 'rr'"),
        ("gx=p,gy=q,gz=r", "differ in unit"),
    ],
)
def test_a_bad_list_is_refused(spec, words):
    with pytest.raises(InputError, match=words):
        find_columns(["t", "p (deg/s)", "q (deg/s)", "r (rad/s)"], spec)
