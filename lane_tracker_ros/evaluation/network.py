"""Any ONNX model that takes one image, run only to time it."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.errors import InputError
from lane_tracker_ros.io.files import naming

FREE_SIZE_PX = (360, 640)
TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(uint8)": np.uint8}


class Network:
    """Scales an image to the model's input (640x360 where that is free) and runs it on one thread."""

    def __init__(self, path: Path) -> None:
        try:
            import onnxruntime
        except ImportError:
            raise InputError("--model needs onnxruntime: pip install onnxruntime") from None
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        with naming(path):
            path.stat()
            try:
                self._session = onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
                self._read_input()
                self(np.zeros((*FREE_SIZE_PX, 3), np.uint8))
            except Exception as error:  # onnxruntime's errors have no common base.
                raise InputError(f"cannot run this as an ONNX model of one image: {error}") from None

    def __call__(self, image: Array) -> Any:
        """The model's outputs."""
        small = cv2.resize(image, self._size)
        if small.ndim == 2:
            small = cv2.cvtColor(small, cv2.COLOR_GRAY2BGR)
        small = cv2.cvtColor(small, cv2.COLOR_BGR2GRAY if self._grey else cv2.COLOR_BGR2RGB)
        batch = np.atleast_3d(small)[None]
        batch = (batch if self._channels_last else batch.transpose(0, 3, 1, 2)).astype(self._type, order="C")
        return self._session.run(None, {self._name: batch if self._type is np.uint8 else batch / 255})

    def _read_input(self) -> None:
        inputs = self._session.get_inputs()
        if len(inputs) != 1 or len(inputs[0].shape) != 4 or inputs[0].type not in TYPES:
            raise InputError("it takes " + ", ".join(f"{item.type} {item.shape}" for item in inputs))
        self._name, self._type, shape = inputs[0].name, TYPES[inputs[0].type], inputs[0].shape
        self._channels_last = shape[3] in (1, 3)
        self._grey = shape[3 if self._channels_last else 1] == 1
        sides = zip(shape[1:3] if self._channels_last else shape[2:], FREE_SIZE_PX, strict=True)
        height, width = (side if isinstance(side, int) and side > 0 else free for side, free in sides)
        self._size = width, height
