"""Start the lane tracker: ros2 launch lane_tracker_ros lane_tracker.launch.py [NAME:=VALUE ...]

This file imports nothing of the package, because importing cv2 can redirect Qt's plugins and break RViz.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown, TimerAction
from launch.events.process import ProcessExited
from launch.logging import launch_config
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = "lane_tracker_ros"
CONFIG = Path(get_package_share_directory(PACKAGE)) / "config"
BAD_INPUT_STATUS = 2
RESPAWN_DELAY_S = 0.5
BAG_PATTERNS = ("*.mcap*", "*.db3*", "*.bag", "*.bag.active", "metadata.yaml")

TEXTS = {
    "backend": ("", "The lane tracker; empty leaves the choice to the parameter file"),
    "image": ("image", "Image topic, raw or compressed"),
    "camera_info": ("camera_info", "CameraInfo topic"),
    "radar": ("", "Radar topics, separated by commas; empty leaves the choice to the parameter file"),
    "odom": ("odom", "Odometry or twist topic"),
    "indicator": ("indicator", "Turn indicator topic"),
    "lane_mask": ("lane_mask", "Topic of another detector's masks"),
    "namespace": ("", "Namespace of all nodes and relative topics"),
    "params_file": (str(CONFIG / "lane_tracker.yaml"), "ROS parameter file for all nodes"),
    "input": ("", "Video, folder of images or bag to replay; empty for a live camera"),
}
SWITCHES = {
    "use_sim_time": ("false", "Follow /clock, which the player publishes when there is an input"),
    "loop": ("false", "Replay the input without end"),
    "single_process": ("false", "Run all stages in the one node `pipeline`"),
    "road_edges": ("false", "Start `road_edge_tracker` even with no `radar` argument and no bag as input"),
    "respawn": ("true", "Restart a node that dies"),
    "visualizer": ("true", "Start the node that draws markers and the overlay"),
    "rviz": ("false", "Start RViz"),
}
TOPICS = ("image", "camera_info", "odom", "indicator", "lane_mask")


def generate_launch_description() -> LaunchDescription:
    """The arguments, and the nodes that follow from them."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=meaning, choices=choices)
        for group, choices in ((TEXTS, None), (SWITCHES, ["true", "false", "True", "False"]))
        for name, (default, meaning) in group.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    on = {name: given[name].lower() == "true" for name in SWITCHES}
    # launch_ros would only warn, and the nodes would then run with the wrong camera geometry.
    params_file = Path(given["params_file"]).expanduser()
    if not params_file.is_file():
        raise FileNotFoundError(f"params_file {params_file} does not exist")
    shared = {"use_sim_time": on["use_sim_time"]}
    if given["backend"]:
        shared["backend"] = ParameterValue(given["backend"], value_type=str)
    if radars := given["radar"].replace(",", " ").split():
        shared["topics.radars"] = ParameterValue(radars, value_type=list[str])
    # The log folder is new for each launch, and outlives a node.
    shared["topics.id_folder"] = ParameterValue(launch_config.log_dir, value_type=str)
    replayed = Path(given["input"]).expanduser().absolute() if given["input"] else None

    def node(executable: str, own: dict | None = None) -> Node:
        again = partial(node, executable, own) if on["respawn"] and executable != "player" else None
        return Node(
            package=PACKAGE,
            executable=executable,
            name=executable,
            namespace=given["namespace"] or None,
            parameters=[str(params_file), shared | (own or {})],
            remappings=[(topic, given[topic]) for topic in TOPICS],
            output="screen",
            on_exit=partial(_after_exit, again),
        )

    stages = ["pipeline"] if on["single_process"] else ["preprocessor", "extractor", "tracker"]
    if not on["single_process"] and (on["road_edges"] or radars or (replayed and _is_bag(replayed))):
        stages.append("road_edge_tracker")
    if on["visualizer"] or on["rviz"]:
        stages.append("visualizer")
    nodes = [node(stage) for stage in stages]
    if replayed:
        path = ParameterValue(str(replayed), value_type=str)
        replay = {"player.input": path, "player.publish_clock": on["use_sim_time"], "player.wait_for": stages}
        nodes.append(node("player", replay | ({"player.loop": True} if on["loop"] else {})))
    if on["rviz"]:
        nodes.append(_rviz(given["namespace"], on["use_sim_time"]))
    return nodes


def _is_bag(path: Path) -> bool:
    return any(path.match(pattern) or (path.is_dir() and any(path.glob(pattern))) for pattern in BAG_PATTERNS)


def _rviz(namespace: str, use_sim_time: bool) -> Node:
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace or None,
        arguments=["-d", str(CONFIG / "lane_tracker.rviz")],
        parameters=[{"use_sim_time": use_sim_time}],
    )


def _after_exit(
    again: Callable[[], Node] | None, event: ProcessExited, context: LaunchContext
) -> Shutdown | TimerAction | None:
    """A bad parameter or input stops everything, so that its one line is not lost among running nodes.

    The `respawn` option of launch is not used, because it takes no notice of the exit status.
    """
    if context.is_shutdown:
        return None
    if event.returncode == BAD_INPUT_STATUS:
        return Shutdown(reason=f"{event.process_name} refused its parameters or input")
    return TimerAction(period=RESPAWN_DELAY_S, actions=[again()]) if again else None
