"""The second stage: features in, measurements out. It keeps nothing from frame to frame, and names no lanes.

Tables:
- `pieces`: short straight pieces of boundary on the ground, in the vehicle frame. `x`, `y`, `angle` and
  `length`; `sigma` across the piece and `angle_sigma`; `cells`, its length in the network's output;
  `log_ratio`, for lying on a boundary against being clutter; the shares that are `hidden` and show `paint`;
  and the `measurements.LOOKS`.
- `geometry`: the preprocessor's.
- `cover`: the preprocessor's layers, row by row.
"""

import numpy as np

from lane_tracker_ros.arrays import select, table
from lane_tracker_ros.camera.ground_strokes import on_ground, stroke_rays
from lane_tracker_ros.camera.surface import Surface
from lane_tracker_ros.measurements import LOOKS, Features, Measurements

EVEN_LOG_ODDS = -0.6
"""Where the network says this, a piece is as likely on a real road's boundary as in its clutter."""
HIDDEN_GAIN, PAINT_GAIN = 1.0, 1.0
"""On real roads the network is too unsure behind a vehicle, and too sure where it sees no paint."""


class Extractor:
    """Turns features into measurements."""

    def process(self, features: Features) -> Measurements:
        """Measure one frame."""
        strokes, geometry, camera = (
            features.tables["strokes"],
            features.tables["geometry"],
            features.view.camera,
        )
        surface = Surface(camera, float(geometry["curvature"][0]))
        ground = on_ground(strokes, stroke_rays(strokes, camera.intrinsics), surface)
        pieces = table(
            **ground._asdict(),
            cells=strokes["length"],
            log_ratio=strokes["log_odds"]
            - EVEN_LOG_ODDS
            + HIDDEN_GAIN * strokes["hidden"]
            + PAINT_GAIN * strokes["paint"],
            **{name: strokes[name] for name in (*LOOKS, "hidden", "paint")},
        )
        cover = table(**{name: layer.ravel() / np.float32(255) for name, layer in features.layers.items()})
        if not (on_road := np.isfinite(sum(ground))).all():
            pieces = select(pieces, on_road)
        return Measurements(features.stamp, features.view, pieces, geometry, cover)
