"""The launch file, under the real launch_ros where that is installed."""

import signal
import subprocess
import sys

import cv2
import pytest

from lane_tracker_ros import msg

pytest.importorskip("launch_ros", reason="needs launch_ros, which only a ROS distribution has")


def launch(*arguments):
    main = "import sys; from ros2cli.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", main, "launch", "-n", "lane_tracker_ros", "lane_tracker.launch.py"]
    return subprocess.Popen(
        [*command, *arguments], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


@pytest.mark.parametrize(("single_process", "publisher"), [("false", "tracker"), ("true", "pipeline")])
def test_a_replay_gives_lanes_in_the_namespace(graph, frames, tmp_path, single_process, publisher):
    for index, frame in enumerate(frames):
        cv2.imwrite(str(tmp_path / f"{index}.jpg"), frame.image)
    lanes = graph.record(msg.LaneArray, "lanes")
    arguments = [f"namespace:={graph.namespace}", f"input:={tmp_path}", f"single_process:={single_process}"]
    process = launch(*arguments, "image:=front/raw", "loop:=true", "use_sim_time:=true", "backend:=ipda")
    try:
        graph.wait_until(lambda: lanes and lanes[-1].lanes)
        publishers = graph.probe.get_publishers_info_by_topic("lanes")
        assert [info.node_name for info in publishers] == [publisher]
        graph.wait_until(lambda: graph.probe.count_publishers("front/raw") == 1)
    finally:
        process.send_signal(signal.SIGINT)
        output = process.communicate(timeout=30)[0]
    assert process.returncode == 0 and "ERROR" not in output and "Traceback" not in output, output


def test_a_bad_argument_ends_the_whole_launch(graph):
    process = launch(f"namespace:={graph.namespace}", "input:=missing.mp4", "single_process:=true")
    try:
        assert "missing.mp4" in process.communicate(timeout=60)[0]
    finally:
        process.send_signal(signal.SIGINT)
