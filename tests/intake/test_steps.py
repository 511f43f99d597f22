import numpy as np
import pytest
from support.tables import FLU, RFU, G, assert_is, assert_same_bits, cut, swaying

from strapdown import Attitudes, InputError, Samples
from strapdown._support.report import Report
from strapdown.intake.calibration import Calibration, Correction
from strapdown.intake.mounting import MOUNTINGS, mounting_matrix
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Claims, Readings, Sense
from strapdown.intake.steps import take_in

M = swaying(3.0)


def converted(raw, size=1000, options=None, world="ned", **stated):
    claims = Claims(**{"gyro_unit": "deg/s", "accel_unit": "g", "axes": None, "sense": Sense(world)} | stated)
    blocks = (
        {"time": b.time, "gyro": b.gyro, "accel": b.accel, "mag": b.mag, "quaternion": b.reference.quaternion}
        for b in cut(raw, size)
    )
    source = (Readings(block, claims) for block in blocks)
    return Samples.concatenate(take_in(source, InputOptions(**options or {}), Report()))


def as_sensed(axes, world=FLU):
    reference = Attitudes(M.time, M.quaternion(axes, world))
    return Samples(
        M.time, np.degrees(M.gyro @ axes.T), M.accel @ axes.T / G, M.mag @ axes.T, reference=reference
    )


@pytest.mark.parametrize("axes", MOUNTINGS)
def test_every_mounting_comes_back_to_body_axes(axes):
    samples = converted(
        as_sensed(mounting_matrix(axes).T, RFU), options={"axes": axes}, axes="FLU", world="enu"
    )
    assert_is(samples, M, atol=1e-12, sensors=("gyro", "accel", "mag"))
    np.testing.assert_allclose(samples.reference.dcm, M.rotation.as_matrix(), atol=1e-12)


@pytest.mark.parametrize("size", [1, 4, 128])
def test_assumed_axes_outvote_a_first_transient_in_blocks_of_any_size(size):
    raw = as_sensed(FLU)
    raw.accel[0], raw.accel[1:20] = [0, 0, -1], np.nan
    samples = converted(raw, size, world="nwu")
    assert samples.mounting == ("FLU", "FLU", "FLU")
    assert_same_bits(samples, converted(raw, world="nwu"))


def test_a_few_rows_are_not_left_behind():
    assert len(converted(as_sensed(FLU)[:3], 1)) == 3


def test_the_gyro_and_the_magnetometer_may_have_axes_of_their_own():
    raw = as_sensed(FLU).replace(gyro=np.degrees(M.gyro) * [-1, 1, 1], mag=M.mag @ RFU)
    samples = converted(raw, options={"gyro_axes": "BRD", "mag_axes": "rfu"})
    assert_is(samples, M, sensors=("gyro", "accel", "mag"))


def test_an_angle_implies_increments_and_a_clash_is_refused():
    assert converted(as_sensed(FLU), options={"gyro_unit": "deg"}).gyro_kind == "increment"
    with pytest.raises(InputError, match="--gyro-unit rad or deg"):
        converted(as_sensed(FLU), options={"gyro_kind": "increment"})


def test_a_missing_unit_names_its_flag():
    with pytest.raises(InputError, match="--accel-unit"):
        converted(as_sensed(FLU).replace(accel=M.accel * 37), accel_unit="", doubtful=True)


def test_a_calibration_is_applied(tmp_path):
    Calibration(
        gyro=Correction(axes="FLU", offset=(0.1, 0.2, 0.3), matrix=((1, 0, 0), (0, 1, 0), (0, 0, 1)))
    ).save(tmp_path / "imu.toml")
    samples = converted(as_sensed(FLU), 7, {"calibration": tmp_path / "imu.toml"})
    assert_is(samples, M._replace(gyro=M.gyro - [0.1, 0.2, 0.3]))
