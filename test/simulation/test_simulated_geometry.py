import dataclasses
import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from lane_tracker_ros.results import Departure
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.road import Road
from lane_tracker_ros.simulation.scenarios import SCENARIOS, scenario
from lane_tracker_ros.simulation.scene import OdometryNoise, Radar, Vehicle, dashcam

EXACT_RADAR = Radar(
    x_m=3.0, y_m=0.8, yaw_rad=0.5, range_sigma_m=0, azimuth_sigma_rad=0, doppler_sigma_mps=0, clutter=0
)


def in_vehicle_frame(scan):
    return (scan.points @ scan.mount[:3, :3].T + scan.mount[:3, 3]) @ (1, 1j, 0)


def in_world(points, truth):
    return points * np.exp(1j * truth.pose[2]) + complex(*truth.pose[:2])


@pytest.mark.parametrize("seed", range(3))
def test_the_road_is_the_integral_of_its_curvature(seed):
    road = Road(scenario("tight_bend", seed))
    first, last = road.around(50.0), road.around(600.0)

    def slope(station, state):
        return np.cos(state[2]), np.sin(state[2]), road.curvature(np.array([station]))[0]

    start = first.centre[0].real, first.centre[0].imag, first.heading[0]
    x, y, heading = solve_ivp(slope, (first.stations[0], last.stations[-1]), start, rtol=1e-10, atol=1e-10).y[
        :, -1
    ]
    assert abs(complex(x, y) - last.centre[-1]) < 1e-3
    assert heading == pytest.approx(last.heading[-1], abs=1e-6)


def test_a_stamp_gives_the_same_truth_in_any_order_and_memory_stays_flat():
    drive = Drive(scenario("lane_keeping", duration_s=3600))
    early = drive.truth(3.0).as_record()
    tracemalloc.start()
    drive.truth(100.0)
    before = tracemalloc.get_traced_memory()[0]
    drive.truth(3600.0)
    growth = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    assert growth < 100_000
    assert drive.truth(3.0).as_record() == early


def test_on_a_circle_the_lines_are_concentric_circles():
    truth = Drive(scenario("bend", curvature_per_m=0.01, curvature_swing_per_m=0, wander_m=0)).truth(5.0)
    radii = [np.abs(line.points @ (1, 1j) - 100j) for line in truth.lanes]
    assert np.array(radii) == pytest.approx(
        np.array([[94.6], [98.2], [101.8], [105.4]]) + 0 * radii[0], abs=1e-3
    )
    assert truth.yaw_rate_rps == pytest.approx(0.25)
    assert truth.ego.curvature_per_m == pytest.approx(0.01)


def test_a_lane_change_keeps_the_ids_and_moves_the_positions():
    drive = Drive(scenario("lane_change"))
    assert [(line.id, line.position) for line in drive.truth(0).lanes] == [(1, 2), (2, 1), (3, -1), (4, -2)]
    assert [(line.id, line.position) for line in drive.truth(9).lanes] == [(1, 1), (2, -1), (3, -2), (4, -3)]
    midway = drive.truth(4.5)
    assert midway.ego.heading_rad == pytest.approx(-np.diff(midway.line(2).y_at([-1, 1]))[0] / 2, abs=1e-4)
    assert midway.ego.heading_rad > 0.02
    assert midway.ego.offset_m == pytest.approx(1.8 - midway.line(2).y_at(0), abs=0.01)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("name", "side", "y"), [("drift_left", "LEFT", 0.9), ("drift_right", "RIGHT", -0.9)])
def test_at_the_crossing_time_the_line_is_at_the_vehicles_side(name, side, y, seed):
    drive = Drive(scenario(name, seed))
    crossing = drive.crossings()[0]
    assert crossing.side == Departure[side]
    assert drive.truth(crossing.stamp).line(crossing.line_id).y_at(0) == pytest.approx(y, abs=0.005)


def test_lane_keeping_wanders_but_crosses_nothing():
    drive = Drive(scenario("lane_keeping", duration_s=600))
    assert not drive.crossings()
    assert 0.06 < np.std([drive.truth(stamp).ego.offset_m for stamp in range(0, 600, 7)]) < 0.2


@pytest.mark.parametrize(
    ("name", "stamp", "meet_m", "apart_m"), [("split", 3.6, 11, 90), ("merge", 4, 78, 1)]
)
def test_lines_meet_at_a_merge_and_a_split(name, stamp, meet_m, apart_m):
    truth = Drive(scenario(name, curvature_swing_per_m=0, wander_m=0)).truth(stamp)
    gaps = truth.line(3).y_at([meet_m, apart_m]) - truth.line(4).y_at([meet_m, apart_m])
    assert gaps == pytest.approx([0, 3.6], abs=0.02)


def test_exact_odometry_reckons_the_true_path():
    drive = Drive(scenario("lane_change", 3, odometry=OdometryNoise(50, 0, 0, 0, 0)))
    *_, last = drive.odometry()
    reckoned = in_world(complex(*last.pose[:2]), drive.truth(0.0))
    assert abs(reckoned - complex(*drive.truth(last.stamp).pose[:2])) < 0.02


def test_returns_lie_on_the_barriers_and_doppler_is_the_rate_of_range():
    drive = Drive(scenario("bend", radars=(EXACT_RADAR,)))
    scan = next(drive.scans())
    truth, later = drive.truth(scan.stamp), drive.truth(scan.stamp + 1e-3)
    points, on_left = in_vehicle_frame(scan), scan.origin == 101
    assert on_left.sum() > 10
    assert points.imag[on_left] == pytest.approx(truth.line(101).y_at(points.real[on_left]), abs=0.01)
    ranges = [np.abs(in_world(points, truth) - in_world(3 + 0.8j, at)) for at in (truth, later)]
    assert scan.range_rate_mps == pytest.approx((ranges[1] - ranges[0]) / 1e-3, abs=0.05)
    assert scan.range_rate_mps[on_left].max() < 0


def test_a_vehicle_ahead_has_its_relative_speed_as_doppler():
    radar = dataclasses.replace(EXACT_RADAR, yaw_rad=0.0, prob_detect=1.0)
    drive = Drive(
        scenario("straight", wander_m=0, barriers=(), vehicles=(Vehicle(0, 40, -3),), radars=(radar,))
    )
    doppler = next(drive.scans()).range_rate_mps
    assert len(doppler)
    assert doppler == pytest.approx(-3, abs=0.01)


def test_radar_noise_has_the_stated_polar_spread():
    noisy = dataclasses.replace(EXACT_RADAR, range_sigma_m=0.2, azimuth_sigma_rad=0.01)
    exact, measured = (
        np.vstack([scan.points for scan in Drive(scenario("bend", duration_s=3, radars=(radar,))).scans()])
        @ (1, 1j, 0)
        for radar in (EXACT_RADAR, noisy)
    )
    assert np.std(np.abs(measured) - np.abs(exact)) == pytest.approx(0.2, rel=0.1)
    assert np.std(np.angle(measured / exact)) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_plays_in_order_of_time(name):
    drive = Drive(scenario(name, duration_s=0.1, size_px=(96, 54)))
    stamps = [message.stamp for message in drive.messages()]
    assert stamps == sorted(stamps)
    assert len(stamps) == 3 + 5 + 2 * len(drive.scenario.radars)
    for stamp in range(int(SCENARIOS[name].duration_s)):
        truth = drive.truth(stamp)
        assert truth.ego.valid or name in ("lines_end", "junction")
        assert all((np.diff(line.points[:, 0]) > 0).all() for line in truth.lanes + truth.edges)


def test_standing_still_on_a_bare_road_works():
    drive = Drive(scenario("town", speed_mps=0, lines=(), duration_s=0.1, camera=dashcam(96, 54)))
    assert len(list(drive.messages())) == 10
    assert drive.truth(0).pose == drive.truth(5).pose
    assert not drive.truth(0).ego.valid
