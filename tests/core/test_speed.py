"""Speed alone, from wheels or a pitot tube."""

import warnings

import numpy as np
import pytest
from support.scenes import HZ, Scene, sparse, town
from support.situations import Demand

from strapdown import Status, estimate


def forward_speed(run):
    return run.truth.apply(run.velocity, inverse=True)[:, 0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("every", [2, 100])
@pytest.mark.parametrize("scale", [0.93, 1, 1.05])
def test_wheels_keep_a_car_level_whatever_their_scale(scale, every, seed):
    run = town(seed)
    attitudes = estimate(run.six_axes(speed=sparse(scale * forward_speed(run), every, noise=0.03)))
    assert Demand(run, "tilt", 2, after_s=60).share(attitudes) < 1


@pytest.mark.parametrize("seed", range(3))
def test_speed_tells_a_long_push_from_a_slope(seed):
    scene = Scene(seed)
    scene.lasting(60)
    run = scene.drive(0, 3 + 0.8 * scene.t, 0.2, shake=0.3, bias_dps=0.05)  # 4.7° from the first sample on
    demand = Demand(run, "tilt", 1.3, after_s=10)
    assert demand.share(estimate(run.six_axes())) > 3
    assert demand.share(estimate(run.six_axes(speed=forward_speed(run)))) < 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("with_velocity_until", [0, 100])
def test_airspeed_serves_in_wind_and_gusts_and_when_the_velocity_stops(with_velocity_until, seed):
    scene = Scene(seed)
    wind = np.array([9, -6, 0])
    run = scene.flight(240, scene.signed(8, 30), 60, 200, wind)
    through_air = np.linalg.norm(run.velocity - np.outer(scene.rise(25, 25)[1:], wind), axis=1)
    airspeed = sparse(1.06 * through_air + 0.8 * scene.wander(0.05, 1)[1:], 5, noise=0.3)
    velocity = run.gnss()
    velocity[with_velocity_until * HZ :] = np.nan
    attitudes = estimate(run.six_axes(speed=airspeed, velocity=velocity))
    assert Demand(run, "tilt", 3, after_s=70).share(attitudes) < 1


def test_a_start_in_a_banked_turn_is_known_for_one():
    scene = Scene(0)
    run = scene.flight(60, 25, -10, 100)
    run.gyro -= run.gyro[-1000:].mean(0) - (run.truth[-2].inv() * run.truth[-1]).as_rotvec() * HZ
    assert Demand(run, "tilt", 2, after_s=5).share(estimate(run.six_axes(speed=forward_speed(run)))) < 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", ["spin", "spikes", "absurd"])
def test_bad_speeds_are_flagged_and_left_out(fault, seed):
    run = town(seed)
    speed = forward_speed(run)
    rows = slice(9000, 9100) if fault == "spin" else slice(9000, 12000, 150)
    speed[rows] += {"spin": 8, "spikes": 300, "absurd": np.inf}[fault]
    attitudes = estimate(run.six_axes(speed=speed))
    flagged = attitudes.status & Status.BAD_AIDING != 0
    assert flagged[9000:9200].any()
    assert not flagged[1000:9000].any()
    assert Demand(run, "tilt", 1.5, after_s=60).share(attitudes) < 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("factor", [0, -1, 3.6])
def test_a_speed_that_is_all_wrong_is_given_up(factor, seed):
    run = town(seed)
    with warnings.catch_warnings(action="ignore"):  # of the gyro, which is suspected meanwhile
        attitudes = estimate(run.six_axes(speed=factor * forward_speed(run)))
    assert np.count_nonzero(attitudes.status[120 * HZ :] & Status.BAD_AIDING) > 230  # once an epoch
    assert Demand(run, "tilt", 3, after_s=150, or_covered=True).share(attitudes) < 1


@pytest.mark.parametrize("speed", [0.3, -1, 30])
def test_it_is_no_rest_while_the_wheels_turn(speed):
    scene = Scene(0)
    scene.lasting(60)
    run = scene.drive(0, speed * (1 - scene.rise(20, 15)))
    resting = estimate(run.six_axes(speed=forward_speed(run))).status & Status.REST != 0
    assert not resting[:2000].any()
    assert resting[-1000:].all()


def test_a_robot_that_drives_in_a_slow_circle_does_not_take_it_for_bias():
    scene = Scene(0)
    scene.lasting(150)
    going = scene.rise(10, 2)
    run = scene.drive(4 * going, 0.4 * going)
    assert Demand(run, "turn", 8).share(estimate(run.six_axes(speed=forward_speed(run)))) < 1
