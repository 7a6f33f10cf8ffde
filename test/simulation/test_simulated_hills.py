import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from lane_tracker_ros.camera.model import Mount
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import Hill, Radar, Vehicle
from lane_tracker_ros.simulation.terrain import Profile, Terrain

STILL = {"wander_m": 0, "pitch_wobble_rad": 0, "pixel_noise": 0}
EXACT_RADAR = Radar(range_sigma_m=0, azimuth_sigma_rad=0, doppler_sigma_mps=0, clutter=0, prob_ghost=0)


class Landscape:
    """A hill as a height over level coordinates, with a vehicle standing on it."""

    def __init__(self, hill, station, yaw=0.0):
        self.u = np.arange(-400, 600, 0.02)
        self.z = hill.height_m * np.sin(np.pi * np.clip((self.u - hill.start_m) / hill.length_m, 0, 1)) ** 2
        rise = np.gradient(self.z, self.u)
        self.x = cumulative_trapezoid(np.sqrt(1 - rise**2), self.u, initial=0)
        sin = np.interp(station, self.u, rise)
        uphill, left = np.array([np.sqrt(1 - sin**2), 0, sin]), np.array([0, 1, 0])
        forward, up = np.cos(yaw) * uphill + np.sin(yaw) * left, np.cross(uphill, left)
        self.axes = np.array([forward, np.cross(up, forward), up])
        self.origin = np.array([np.interp(station, self.u, self.x), 0, np.interp(station, self.u, self.z)])

    def world(self, points):
        return points @ self.axes + self.origin

    def above_ground(self, points):
        world = self.world(points)
        return world[..., 2] - np.interp(world[..., 0], self.x, self.z)

    def clearance(self, eye, points):
        """The least height above the ground on the way to each point."""
        return self.above_ground(np.linspace(np.broadcast_to(eye, points.shape), points, 400)[:-1]).min(0)


@pytest.mark.parametrize("seed", range(6))
def test_a_ray_stops_where_it_first_meets_the_ground(seed):
    random = np.random.default_rng(seed)
    hill, station, yaw = Hill(10, 100, random.uniform(-8, 8)), random.uniform(0, 120), random.uniform(-3, 3)
    terrain, land = Terrain(Profile((hill,)), complex(station), yaw), Landscape(hill, station, yaw)
    mount, eye = Mount(2.0, 0.4, 1.5), np.array([2.0, 0.4, 1.5])
    rays = random.uniform((-1, -1, -0.2), (1, 1, 0.2), (300, 3))
    points, met = terrain.cast(mount, rays.T)
    hits = terrain.lift(points[met])
    assert 50 < met.sum() < 280
    assert np.abs(land.above_ground(hits)).max() < 2e-3
    assert np.abs(np.cross(hits - eye, rays[met])).max() < 2e-3
    assert land.clearance(eye, hits).min() > -2e-3
    assert land.clearance(eye, eye + 300 * rays[~met]).min() > 0


@pytest.mark.parametrize(("name", "stamp"), [("crest", 0.0), ("crest", 4.5), ("dip", 1.0), ("dip", 7.0)])
def test_true_points_lie_on_the_hill_and_are_visible_if_the_way_is_clear(name, stamp):
    drive = Drive(scenario(name, **STILL))
    land, line = Landscape(drive.scenario.hills[0], 20 * stamp), drive.truth(stamp).line(3)
    ahead = line.points[:, 0] > 5
    points, visible = np.c_[line.points, line.heights_m][ahead], line.visible[ahead]
    assert np.abs(land.above_ground(points)).max() < 2e-3
    assert 0 < visible.sum() < len(visible)
    assert ((land.clearance(np.array([0, 0, 1.4]), points) > -1e-5) != visible).sum() <= 2


def test_a_crest_hides_a_vehicle_from_the_wheels_up():
    def rows_of_vehicle(ahead_m, **changes):
        drives = (
            Drive(scenario("crest", vehicles=v, **STILL, **changes)) for v in ((Vehicle(0, ahead_m),), ())
        )
        return np.not_equal(*(drive.frame(4.5).image for drive in drives)).any((1, 2)).sum()

    assert 0 < rows_of_vehicle(60) < rows_of_vehicle(60, hills=()) - 2
    assert rows_of_vehicle(100) == 0 < rows_of_vehicle(100, hills=())


@pytest.mark.parametrize(("name", "stamp"), [("crest", 5.0), ("dip", 6.0)])
def test_radar_returns_follow_the_hill_and_doppler_is_the_rate_of_range(name, stamp):
    drive = Drive(scenario(name, radars=(EXACT_RADAR,), **STILL))
    scan = next(scan for scan in drive.scans() if scan.stamp > stamp)
    land, later = (Landscape(drive.scenario.hills[0], 20 * (scan.stamp + dt)) for dt in (0, 1e-3))
    sensor = scan.mount[:3, 3]
    points = scan.points + sensor
    assert len(points) > 10
    assert land.above_ground(points) == pytest.approx(0.5, abs=0.005)
    assert land.clearance(sensor, points).min() > -0.005
    ranges = [np.linalg.norm(land.world(points) - at.world(sensor), axis=1) for at in (land, later)]
    assert scan.range_rate_mps == pytest.approx((ranges[1] - ranges[0]) / 1e-3, abs=0.03)


def test_the_sky_stays_above_a_rising_road():
    blue, _, red = Drive(scenario("dip", size_px=(160, 90))).frame(7.0).image[:20].mean((0, 1))
    assert blue > 200 > red
