"""Processor time of the road edge tracker by size of scan, and its memory over a long drive.

Run it with OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1.
"""

import argparse
import gc
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lane_tracker_ros.road_edges.tracker import RoadEdgeTracker
from lane_tracker_ros.sensors import Odometry, RadarScan
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import Radar

SIZES = (250, 2500)
SCATTER_M = 0.2


def messages(seed: int, duration_s: float, rate_hz: float = 13.0) -> Iterator[Odometry | RadarScan]:
    """A drive between two barriers, with traffic and clutter."""
    drive = Drive(scenario("highway", seed=seed, duration_s=duration_s, radars=(Radar(rate_hz=rate_hz),)))
    return (one for one in drive.messages(camera=False) if isinstance(one, Odometry | RadarScan))


def resized(scan: RadarScan, size: int, random: np.random.Generator) -> RadarScan:
    """The same scene through a radar that resolves more returns from each object."""
    assert scan.range_rate_mps is not None
    which = np.resize(np.arange(len(scan.points)), size)
    points = scan.points[which] + random.normal(0, SCATTER_M, (size, 3))
    return replace(scan, points=points, range_rate_mps=scan.range_rate_mps[which])


def timings(seeds: int, duration_s: float) -> None:
    """Sizes take turns, so that a busy machine slows them alike."""
    spent_ms: dict[int, list[float]] = {size: [] for size in SIZES}
    for seed in range(seeds):
        random, trackers = np.random.default_rng(seed), {size: RoadEdgeTracker() for size in SIZES}
        for message in list(messages(seed, duration_s)):
            for size, tracker in trackers.items():
                if isinstance(message, Odometry):
                    tracker.add_odometry(message)
                    continue
                scan, began = resized(message, size, random), time.thread_time()
                tracker.process(scan)
                spent_ms[size].append(1e3 * (time.thread_time() - began))
    for size, times in spent_ms.items():
        print(
            f"{size:5} returns: mean {np.mean(times):.2f} ms, 95 % {np.percentile(times, 95):.2f} ms, "
            f"{np.mean(times) / np.mean(spent_ms[SIZES[0]]):.1f} times the smallest"
        )


def held_bytes(root: object) -> int:
    """Of everything that an object can reach, short of code."""
    seen, waiting, total = set(), [root], 0
    while waiting:
        one = waiting.pop()
        if id(one) not in seen and not callable(one):
            seen.add(id(one))
            total += sys.getsizeof(one)
            waiting += [one.base] if isinstance(one, np.ndarray) else gc.get_referents(one)
    return total


def memory(duration_s: float, rate_hz: float) -> None:
    """What the tracker holds at six times of a drive, and how many ids it has used."""
    tracker, ids, due_s = RoadEdgeTracker(), set(), duration_s / 6
    for message in messages(0, duration_s + 1, rate_hz):
        if isinstance(message, Odometry):
            tracker.add_odometry(message)
        elif edges := tracker.process(message):
            ids |= {edge.id for edge in edges.lanes if abs(edge.position) == 1}
        if message.stamp >= due_s:
            due_s += duration_s / 6
            print(f"{message.stamp / 60:5.1f} min: {held_bytes(tracker) / 1e3:.0f} kB, {len(ids)} ids at +-1")


def main() -> None:
    """Print both."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="drives that are timed")
    parser.add_argument("--minutes", type=float, default=60.0, help="length of the long drive; 0 skips it")
    parser.add_argument("--rate", type=float, default=13.0, help="scans a second on the long drive")
    parser.add_argument("--quick", action="store_true", help="one short drive, and one minute")
    options = parser.parse_args()
    timings(*((1, 8.0) if options.quick else (options.seeds, 20.0)))
    if options.minutes:
        memory(60 * (1.0 if options.quick else options.minutes), options.rate)


if __name__ == "__main__":
    main()
