"""The second stage: features in, measurements out. It keeps nothing from frame to frame.

All tables are in the vehicle frame:
- `road`: one row, read by `features.road.Road`.
- `points`: marking points. `x`, `y` with lateral `sigma`; `slope` with `slope_sigma`; `contrast`;
  `yellowness`; `quality`, from 0 to 1, judged by the stroke alone; `line`, the row of `lines` it lies on, or
  -1; and `log_ratio`, for lying on a lane boundary against being clutter, all things considered.
- `lines`: line hypotheses, left to right, read by `features.lines.line_y`. The columns of
  `features.lines.find_lines`, and `stray0` to `stray2` of `features.lines.fit_lines`.
- `splines`: control points for the IPDA back end, as in `features.splines.find_splines`.
"""

import numpy as np

from lane_tracker_ros.arrays import Array, Table, select, table
from lane_tracker_ros.features.lines import find_lines, fit_lines
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.features.segments import find_segments
from lane_tracker_ros.features.splines import find_splines
from lane_tracker_ros.measurements import Features, Measurements

ROAD_SCORE = 8.0
MIN_QUALITY = 0.03
OFF_LINE_LOG_RATIO = -1.0


class Extractor:
    """Turns features into measurements."""

    def process(self, features: Features, splines: bool = True) -> Measurements:
        """Measure one frame. A caller that knows its back end to need no splines can save their cost."""
        road, grid = Road.from_table(features.tables["road"]), features.tables["grid"]
        profile = dict(features.tables["profile"])
        points = _points(features.tables["strokes"], road, features.view.camera.intrinsics.fx)

        # Where nothing at all lines up there is no road, whatever single columns look like.
        profile["log_odds"] = profile["log_odds"] - max(ROAD_SCORE - road.score, 0) / 2
        if not features.view.usable:
            profile["log_odds"] = np.full_like(profile["log_odds"], -np.inf)
            points = select(points, np.empty(0, int))
        lines = find_lines(profile)
        stray, covariance, belongs = fit_lines(lines, points, road)
        strays = {f"stray{order}": values for order, values in enumerate(stray.T)}
        lines = table(**lines, **strays)
        points |= table(**_membership(belongs, points, lines["log_odds"]))

        curves: Table = {}
        if splines:
            segments = find_segments(features.layers["contrast"], grid["x"], road)
            curves = find_splines(segments, lines, covariance, profile["log_odds"], road)
        return Measurements(features.stamp, features.view, features.tables["road"], points, lines, curves)


def _points(strokes: Table, road: Road, focal_px: float) -> Table:
    x, ahead = strokes["x"], strokes["x"] - road.origin_x_m
    askew = strokes["slope"] - road.slope_at(x, road.offset_of(x, strokes["y"]))
    askew = (askew / (2 * strokes["slope_sigma"] + 0.03)) ** 2
    along_the_road = 1 / (1 + askew * askew)
    strength = np.minimum((strokes["salience"] - 0.9) / 1.3, 1) * np.minimum(strokes["contrast"] / 0.25, 1)
    quality = strength * along_the_road * np.sqrt(np.minimum(strokes["rows"] / 4, 1)) * strokes["open"]
    sigma = np.hypot(0.035, ahead * np.hypot(0.6 / focal_px, 0.0015))
    kept = {name: strokes[name] for name in strokes if name not in ("rows", "salience", "open")}
    return select(table(**kept, sigma=sigma, quality=quality), (quality > MIN_QUALITY) & (x <= road.far_m))


def _membership(belongs: Array, points: Table, log_odds: Array) -> Table:
    nearness = np.vstack([np.full(len(points["x"]), 0.2), belongs / points["quality"]])
    line = nearness.argmax(0) - 1
    context = np.append(np.clip(log_odds, OFF_LINE_LOG_RATIO, 3), OFF_LINE_LOG_RATIO)[line]
    return {"line": line, "log_ratio": context + np.log(2 * points["quality"])}
