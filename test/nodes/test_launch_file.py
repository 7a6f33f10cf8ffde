"""The launch file, under the real launch_ros where that is installed."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import cv2
import pytest

from lane_tracker_ros import msg

pytest.importorskip("launch_ros", reason="needs launch_ros, which only a ROS distribution has")


def launch(*arguments):
    main = "import sys; from ros2cli.cli import main; sys.exit(main())"
    command = [sys.executable, "-uc", main, "launch", "-n", "lane_tracker_ros", "lane_tracker.launch.py"]
    # On a busy machine, nodes may need more than launch's five seconds to end.
    command.append("sigterm_timeout:=30")
    return subprocess.Popen(
        [*command, *arguments], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


@pytest.mark.parametrize(("single_process", "publisher"), [("false", "tracker"), ("true", "pipeline")])
def test_a_replay_gives_lanes_in_the_namespace(graph, frames, tmp_path, single_process, publisher):
    for index, frame in enumerate(frames):
        cv2.imwrite(str(tmp_path / f"{index}.jpg"), frame.image)
    lanes = graph.record(msg.LaneArray, "lanes")
    arguments = [f"namespace:={graph.namespace}", f"input:={tmp_path}", f"single_process:={single_process}"]
    process = launch(
        *arguments,
        "image:=front/raw",
        "loop:=true",
        "use_sim_time:=true",
        "backend:=ipda",
        "radar:=left,right",
    )
    try:
        graph.wait_until(lambda: lanes and lanes[-1].lanes)
        publishers = graph.probe.get_publishers_info_by_topic("lanes")
        assert [info.node_name for info in publishers] == [publisher]
        graph.wait_until(lambda: graph.probe.count_publishers("front/raw") == 1)
        graph.wait_until(
            lambda: graph.probe.count_subscribers("left") and graph.probe.count_subscribers("right")
        )
    finally:
        process.send_signal(signal.SIGINT)
        output = process.communicate(timeout=60)[0]
    assert process.returncode == 0 and "ERROR" not in output and "Traceback" not in output, output


def test_a_killed_node_comes_back_and_repeats_no_id(graph, frames, tmp_path):
    for index, frame in enumerate(frames):
        cv2.imwrite(str(tmp_path / f"{index}.jpg"), frame.image)
    lanes = graph.record(msg.LaneArray, "lanes")
    arguments = ["single_process:=true", "visualizer:=false", "loop:=true", f"input:={tmp_path}"]
    process = launch(f"namespace:={graph.namespace}", *arguments)
    try:
        started = next(filter(None, (re.search(r"pipeline.*pid \[(\d+)", line) for line in process.stdout)))
        graph.wait_until(lambda: lanes and lanes[-1].lanes)
        os.kill(int(started[1]), signal.SIGKILL)
        graph.wait_until(lambda: not Path("/proc", started[1]).exists())
        graph.wait_for(0.3)
        before = {lane.id for message in lanes for lane in message.lanes}
        lanes.clear()
        graph.wait_until(lambda: lanes and lanes[-1].lanes)
        assert min(lane.id for lane in lanes[-1].lanes) > max(before)
    finally:
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)


def test_a_bad_parameter_ends_the_launch_and_is_not_tried_again(graph):
    process = launch(
        f"namespace:={graph.namespace}", "backend:=magic", "single_process:=true", "visualizer:=false"
    )
    try:
        assert process.communicate(timeout=60)[0].count("parameter backend must be") == 1
    finally:
        process.send_signal(signal.SIGINT)


def test_a_bad_argument_ends_the_whole_launch(graph):
    process = launch(f"namespace:={graph.namespace}", "input:=missing.mp4", "single_process:=true")
    try:
        assert "missing.mp4" in process.communicate(timeout=60)[0]
    finally:
        process.send_signal(signal.SIGINT)
