"""Small recordings in every container, written by `rosbags` and `mcap` as other tools would write them."""

import shutil

import mcap.writer
import numpy as np
import zstandard
from rosbags import rosbag1, rosbag2

from lane_tracker_ros.io.bags.serialisation import make, typestore
from lane_tracker_ros.messages.images import image_to_message
from lane_tracker_ros.messages.odometry import odometry_to_message
from lane_tracker_ros.messages.radar import scan_to_message
from lane_tracker_ros.sensors import Odometry, RadarScan

EPOCH_NS = 1_700_000_000_123_456_789
STEP_NS = 50_000_000


def header(stamp_ns, frame):
    stamp = make("builtin_interfaces/Time", sec=stamp_ns // 10**9, nanosec=stamp_ns % 10**9)
    return make("std_msgs/Header", stamp=stamp, frame_id=frame)


def pixels(step):
    """Noise, so that compression does not shrink it."""
    return np.random.default_rng(step).integers(0, 256, (48, 64), np.uint8)


def image(step, frame="camera", stamp_ns=None):
    stamp_ns = EPOCH_NS + step * STEP_NS if stamp_ns is None else stamp_ns
    return image_to_message(make, pixels(step), header(stamp_ns, frame))


def cloud(step, frame="radar", points=3, doppler=True):
    scan = RadarScan(0, "", np.full((points, 3), step + 1.0), np.full(points, -2.0) if doppler else None)
    return scan_to_message(make, scan, header(EPOCH_NS + step * STEP_NS, frame))


def odometry(step):
    return odometry_to_message(
        make, Odometry(0, 10.0 + step, 0.0), header(EPOCH_NS + step * STEP_NS, "odom"), "base_link"
    )


def drive(steps=30):
    """Rows of topic, step at which it was recorded, and message."""
    sensors = {"/wheels/odom": odometry, "/front/points": cloud, "/cam/image_raw": image}
    return [(topic, step, message(step)) for step in range(steps) for topic, message in sensors.items()]


def serialised(rows):
    """A message may also be given as its type and its bytes."""
    for topic, step, message in rows:
        if not isinstance(message, tuple):
            message = message.__msgtype__, bytes(typestore().serialize_cdr(message, message.__msgtype__))
        yield topic, EPOCH_NS + step * STEP_NS + 7, *message


def write_ros2(path, rows, storage="MCAP", compression="NONE"):
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for topic, at_ns, kind, data in serialised(rows):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=typestore())
            writer.write(connections[topic], at_ns, data)
    return path


def write_bare(path, rows, storage):
    folder = write_ros2(path.with_name(path.name + "_folder"), rows, storage)
    (folder / "metadata.yaml").unlink()
    return next(folder.iterdir()).rename(path)


def write_mcap(path, rows, compression="NONE", **options):
    with path.open("wb") as file:
        kind = mcap.writer.CompressionType[compression]
        writer, channels = mcap.writer.Writer(file, chunk_size=10_000, compression=kind, **options), {}
        writer.start("ros2")
        for topic, at_ns, kind, data in serialised(rows):
            if topic not in channels:
                channels[topic] = writer.register_channel(
                    topic, "cdr", writer.register_schema(kind, "ros2msg", b"")
                )
            writer.add_message(channels[topic], at_ns, data, at_ns)
        writer.finish()
    return path


def write_ros1(path, rows, compression=None):
    writer, store, connections = rosbag1.Writer(path), typestore("ros1"), {}
    writer.chunk_threshold = 10_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        for topic, at_ns, kind, data in serialised(rows):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], at_ns, typestore().cdr_to_ros1(data, kind))
    return path


def write_split(path, rows, storage):
    """Twelve files, so that the order of their names is not that of text, and no metadata."""
    path.mkdir()
    size, suffix = -(-len(rows) // 12), {"MCAP": "mcap", "SQLITE3": "db3"}[storage]
    for index in range(12):
        write_bare(path / f"drive_{index}.{suffix}", rows[index * size :][:size], storage)
        shutil.rmtree(path / f"drive_{index}.{suffix}_folder")
    return path


def packed(path):
    archive = path.with_name(path.name + ".zstd")
    archive.write_bytes(zstandard.compress(path.read_bytes()))
    return archive


SINGLE_FILES = {
    "mcap": lambda folder, rows: write_mcap(folder / "a.mcap", rows),
    "mcap zstd": lambda folder, rows: write_mcap(folder / "a.mcap", rows, "ZSTD"),
    "mcap lz4": lambda folder, rows: write_mcap(folder / "a.mcap", rows, "LZ4"),
    "mcap without chunks": lambda folder, rows: write_mcap(folder / "a.mcap", rows, use_chunking=False),
    "db3": lambda folder, rows: write_bare(folder / "a.db3", rows, "SQLITE3"),
    "ros1": lambda folder, rows: write_ros1(folder / "a.bag", rows),
    "ros1 lz4": lambda folder, rows: write_ros1(folder / "a.bag", rows, "LZ4"),
    "ros1 bz2": lambda folder, rows: write_ros1(folder / "a.bag", rows, "BZ2"),
}
CONTAINERS = SINGLE_FILES | {
    "mcap without a suffix": lambda folder, rows: write_mcap(folder / "a", rows),
    "mcap without a summary": lambda folder, rows: write_mcap(
        folder / "a.mcap",
        rows,
        use_statistics=False,
        repeat_channels=False,
        repeat_schemas=False,
        index_types=mcap.writer.IndexType.NONE,
    ),
    "folder named like ROS 1": lambda folder, rows: write_ros2(folder / "a.bag", rows, "SQLITE3"),
    "odd folder name": lambda folder, rows: write_ros2(folder / "a", rows, "SQLITE3").rename(
        folder / "50% #1? é"
    ),
    "metadata.yaml itself": lambda folder, rows: write_ros2(folder / "a", rows) / "metadata.yaml",
    "compressed by message": lambda folder, rows: write_ros2(folder / "a", rows, "SQLITE3", "MESSAGE"),
    "compressed by file": lambda folder, rows: write_ros2(folder / "a", rows, "MCAP", "FILE"),
    "bare db3.zstd": lambda folder, rows: packed(write_bare(folder / "a.db3", rows, "SQLITE3")),
    "split mcap": lambda folder, rows: write_split(folder / "a", rows, "MCAP"),
    "split db3": lambda folder, rows: write_split(folder / "a", rows, "SQLITE3"),
}
