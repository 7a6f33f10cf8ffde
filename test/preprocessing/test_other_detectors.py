from dataclasses import replace

import cv2
import numpy as np
import pytest

from lane_tracker_ros import InputError, Pipeline, Settings, with_values
from lane_tracker_ros.preprocessing.settings import DetectorSettings
from lane_tracker_ros.preprocessing.user_model import Network
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario


def write_model(path, kind):
    """A model for which bright pixels are lanes, with its answer in one of the usual forms."""
    onnx = pytest.importorskip("onnx")
    pytest.importorskip("onnxruntime")
    make = onnx.helper
    signs = [1] if kind in ("logit", "probability") else [-1, 1]
    weights = [
        onnx.numpy_helper.from_array(np.float32([np.full((3, 1, 1), 20 * sign) for sign in signs]), "w"),
        onnx.numpy_helper.from_array(np.float32([-36 * sign for sign in signs]), "b"),
    ]
    last = {
        "probability": make.make_node("Sigmoid", ["z"], ["lanes"]),
        "classes": make.make_node("ArgMax", ["z"], ["lanes"], axis=1, keepdims=0),
        "channels last": make.make_node("Transpose", ["z"], ["lanes"], perm=[0, 2, 3, 1]),
    }.get(kind, make.make_node("Identity", ["z"], ["lanes"]))
    image = make.make_tensor_value_info("image", onnx.TensorProto.FLOAT, [1, 3, 360, 640])
    lanes = make.make_tensor_value_info(
        "lanes", onnx.TensorProto.INT64 if kind == "classes" else onnx.TensorProto.FLOAT, None
    )
    graph = make.make_graph(
        [make.make_node("Conv", ["image", "w", "b"], ["z"]), last], "tiny", [image], [lanes], weights
    )
    onnx.save(make.make_model(graph, opset_imports=[make.make_opsetid("", 13)], ir_version=8), path)
    return path


def ego_errors_m(changes, frame, truth):
    lanes = Pipeline(with_values(Settings(), changes), independent=True).process(frame).lanes
    true = {line.position: line for line in truth.lanes}
    return [
        abs(np.interp(12, *lane.points.T) - true[lane.position].y_at(12))
        for lane in lanes
        if abs(lane.position) == 1
    ]


def mask_of(truth):
    mask = np.zeros((180, 320), np.uint8)
    curves = [(lane.image_points / 2).round().astype(np.int32) for lane in truth.as_lane_set().lanes]
    return cv2.polylines(mask, curves, False, 255, 2)


@pytest.mark.parametrize("kind", ["logit", "probability", "logits", "classes", "channels last"])
def test_every_usual_form_of_output_gives_the_same_mask(tmp_path, kind):
    image = np.full((360, 640, 3), 40, np.uint8)
    image[:, 300:310] = 240
    mask = Network(write_model(tmp_path / "m.onnx", kind)).lane_probability(image)
    assert ((mask > 200) == (image[..., 0] > 200)).all() and mask[:, :300].max() < 10


@pytest.mark.parametrize(
    ("changes", "cause"), [({"output": "da"}, "one of lanes"), ({"channel": 2}, "2 channels")]
)
def test_a_wrong_output_or_channel_is_named(tmp_path, changes, cause):
    network = Network(write_model(tmp_path / "m.onnx", "logits"), DetectorSettings(**changes))
    with pytest.raises(InputError, match=cause):
        network.lane_probability(np.zeros((36, 64, 3), np.uint8))


@pytest.mark.parametrize("with_builtin", [False, True])
def test_a_model_finds_the_ego_lane(tmp_path, with_builtin):
    drive, model = Drive(scenario("straight", barriers=())), write_model(tmp_path / "m.onnx", "logits")
    changes = {
        "detector.source": "model",
        "detector.model_file": str(model),
        "detector.with_builtin": with_builtin,
    }
    errors = ego_errors_m(changes, drive.frame(1), drive.truth(1))
    assert len(errors) == 2 and max(errors) < 0.15


def test_a_mask_alone_gives_lanes_where_the_image_shows_none():
    drive, changes = Drive(scenario("unmarked")), {"detector.source": "mask", "detector.with_builtin": False}
    errors = ego_errors_m(changes, replace(drive.frame(1), lane_mask=mask_of(drive.truth(1))), drive.truth(1))
    assert len(errors) == 2 and max(errors) < 0.15


@pytest.mark.parametrize(("with_builtin", "found"), [(False, 0), (True, 2)])
def test_without_its_mask_a_frame_has_only_the_built_in_evidence(with_builtin, found):
    drive, changes = (
        Drive(scenario("straight")),
        {"detector.source": "mask", "detector.with_builtin": with_builtin},
    )
    assert len(ego_errors_m(changes, drive.frame(1), drive.truth(1))) == found
