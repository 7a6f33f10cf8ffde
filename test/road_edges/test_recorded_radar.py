import numpy as np

from lane_tracker_ros.io.sources import open_source
from lane_tracker_ros.road_edges.tracker import RoadEdgeTracker
from lane_tracker_ros.sensors import Odometry


def replay(bag):
    tracker, results, path = RoadEdgeTracker(), [], []
    for message in open_source(bag):
        if isinstance(message, Odometry):
            tracker.add_odometry(message)
            path.append((complex(*message.pose[:2]), message.pose[2]))
        elif (result := tracker.process(message)) and path:
            results.append((result, len(path) - 1))
    return results, path


def test_finds_the_barrier_on_the_right(shared_data):
    results, _ = replay(shared_data / "radar" / "nuscenes_0796")
    late = [result for result, _ in results if result.stamp > results[0][0].stamp + 13]
    right = [edge for result in late for edge in result.lanes if edge.position == -1]
    assert len(right) == len(late) and len({edge.id for edge in right}) == 1
    assert all(-8 < edge.points[0, 1] < -3 for edge in right)


def test_draws_no_edge_across_a_turn_among_clutter(shared_data):
    results, path = replay(shared_data / "radar" / "nuscenes_0061")
    places = np.array([place for place, _ in path])
    for result, now in results:
        ahead = (places[now:] - places[now]) * np.exp(-1j * path[now][1])
        for edge in result.lanes:
            assert not (np.abs(np.interp(ahead.real, *edge.points.T, np.nan, np.nan) - ahead.imag) < 1).any()
