"""Run the nodes as separate processes on a simulated drive, or on the input given, and save the results."""

import math
import sys
from pathlib import Path

from sensor_msgs.msg import Image
from tqdm import tqdm

from lane_tracker_ros import cli, msg
from lane_tracker_ros.errors import InputError
from lane_tracker_ros.io.jsonl import RecordWriter
from lane_tracker_ros.io.sources import open_source
from lane_tracker_ros.io.video import VideoWriter
from lane_tracker_ros.nodes.image_messages import image_from_message
from lane_tracker_ros.nodes.lane_messages import ego_from_message, lanes_from_message
from lane_tracker_ros.nodes.local_graph import STAGES, LocalGraph, NodeFailed
from lane_tracker_ros.nodes.stamps import to_seconds
from lane_tracker_ros.road.types import LaneSet

OUT = Path("out/demo")
VIDEO, LANES, DRIVE = OUT / "overlay.mp4", OUT / "lanes.jsonl", OUT / "drive"


def replay(path: Path, arguments: list[str]) -> None:
    """Play the input through the nodes, and write what they publish."""
    with open_source(path) as source:
        fps, count = source.fps, source.count
    if path.resolve() == VIDEO.resolve():
        raise InputError(f"{path} is the demo's own output; copy it elsewhere first")
    with (
        LocalGraph() as graph,
        VideoWriter(VIDEO, fps) as video,
        RecordWriter(LANES) as records,
        tqdm(total=count, unit="frame", disable=None) as progress,
    ):
        egos, frames_with_lanes = {}, []

        def on_ego(message):
            egos[to_seconds(message.header.stamp)] = ego_from_message(message)

        def on_lanes(message):
            stamp = to_seconds(message.header.stamp)
            records.write(LaneSet(stamp, "camera", lanes_from_message(message), egos.pop(stamp, None)))
            frames_with_lanes.append(bool(message.lanes))
            progress.update()

        graph.probe.create_subscription(msg.EgoLane, "ego_lane", on_ego, 100)
        graph.probe.create_subscription(msg.LaneArray, "lanes", on_lanes, 100)
        graph.probe.create_subscription(Image, "overlay", lambda m: video.write(image_from_message(m)), 10)
        nodes = [graph.start(name, arguments=arguments) for name in (*STAGES, "visualizer")]
        graph.wait_until_connected("features", "measurements", "lanes", "overlay")
        # Paced by the overlay, a slow computer takes longer but drops no frame.
        nodes.append(graph.start("player", {"player.input": str(path), "player.pace": "overlay"}))
        graph.wait_until(lambda: nodes[-1].process.poll() == 0, math.inf)
        graph.wait_for(0.5)
        logs = "".join(node.log for node in nodes)
    print(logs, end="")
    if not frames_with_lanes:
        raise NodeFailed("the nodes published no lanes")
    print(f"{len(frames_with_lanes)} frames answered, {sum(frames_with_lanes)} with lanes")
    print(f"wrote {VIDEO} and {LANES}")


def main(arguments: list[str]) -> int:
    """Return the exit status."""
    OUT.mkdir(parents=True, exist_ok=True)
    if arguments:
        replay(Path(arguments[0]).expanduser(), [])
        return 0
    if status := cli.main(["simulate", str(DRIVE)]):
        return status
    replay(DRIVE / "drive.mp4", ["--params-file", str(DRIVE / "camera.yaml")])
    return cli.main(["evaluate", str(DRIVE), "--lanes", str(LANES)])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except (InputError, NodeFailed) as error:
        print(f"demo: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
