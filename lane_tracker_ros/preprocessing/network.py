"""The shipped evidence network. `scripts/evidence/` trains it."""

from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.preprocessing.network_input import CELL, Output, normalise_into

WEIGHTS = Path(__file__).with_name("evidence.onnx")
Engine = Callable[[Array], Array]


class EvidenceNetwork:
    """Runs in ONNX Runtime where that is installed, which takes half the time, and otherwise in OpenCV."""

    def __init__(self, size: tuple[int, int], both_ways: bool = False) -> None:
        """`both_ways` averages each window's maps with those of its mirror image, whose errors differ."""
        self.size = width, height = size
        self._both_ways = both_ways
        try:
            self._engine = onnx_runtime_engine()
        except ImportError:
            self._engine = opencv_engine()
        self._input = np.zeros((1, 3, height, width), np.float32)
        # The first run is slow, and no frame should wait for it.
        self(np.zeros((height, width, 3), np.uint8))

    def __call__(self, window: Array) -> Array:
        """The `Output` maps (outputs, rows, columns) of a window of 8-bit BGR or grey."""
        if window.ndim == 2:
            window = cv2.cvtColor(window, cv2.COLOR_GRAY2BGR)
        maps = self._maps(window)
        if self._both_ways:
            mirrored = self._maps(cv2.flip(window, 1))[:, :, ::-1]
            mirrored[[Output.RIGHT, Output.SIN]] *= -1
            maps = (maps + mirrored) / 2
        return maps

    def _maps(self, window: Array) -> Array:
        normalise_into(self._input[0], window)
        rows, columns = (side // CELL for side in window.shape[:2])
        blocks = self._engine(self._input).reshape(len(Output), 2, 2, rows // 2, -1)
        maps = np.empty((len(Output), rows, columns), np.float32)
        for row, column in (0, 0), (0, 1), (1, 0), (1, 1):
            maps[:, row::2, column::2] = blocks[:, row, column]
        return maps


def opencv_engine() -> Engine:
    """Every installation has this."""
    network = cv2.dnn.readNetFromONNX(str(WEIGHTS))

    def run(batch: Array) -> Array:
        network.setInput(batch)
        return network.forward()

    return run


def onnx_runtime_engine() -> Engine:
    """On the caller's thread alone."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    session = onnxruntime.InferenceSession(str(WEIGHTS), options, ["CPUExecutionProvider"])
    return lambda batch: session.run(None, {"window": batch})[0]
