"""Lane markings, from the exact share of each pixel that paint covers."""

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.results import Colour, Style
from lane_tracker_ros.simulation.motion import Moment
from lane_tracker_ros.simulation.scene import Line, Scenario

PAINT_BGR = {Colour.WHITE: (222, 224, 224), Colour.YELLOW: (60, 186, 222), Colour.UNKNOWN: (170, 170, 170)}
# Each stripe's centre and width across the line.
STRIPES_M = {Style.DOUBLE: ((-0.11, 0.11), (0.11, 0.11)), Style.DOTS: ((0.0, 0.11),)}
ONE_STRIPE_M = ((0.0, 0.15),)
# Painted length and period along the line. A raised dot hides more road than its own diameter.
PATTERNS_M = {Style.DASHED: (3.0, 12.0), Style.DOTS: (0.22, 1.2)}
WIDEST_HALF_M = 0.17


def paint_lines(ground: Array, ahead: Array, offsets: Array, scenario: Scenario, moment: Moment) -> None:
    """Paint onto `ground`, whose pixels lie at `offsets` and at stations `ahead` of the vehicle's."""
    station = moment.station_m
    across = _footprint(offsets).ravel()
    reach = np.minimum(across, 2.0) / 2 + WIDEST_HALF_M
    pixels, columns = ground.reshape(-1, 3), offsets.shape[1]
    ahead, offsets = ahead.ravel(), offsets.ravel()
    for line in scenario.lines:
        centre = line.offset_at(station + ahead) if line.shift_m else line.offset_m
        at = np.flatnonzero(np.abs(offsets - centre) < reach)
        stations = station + ahead[at].astype(float)
        steps = [ahead.take(at + step, mode="clip") - ahead[at] for step in (columns, -columns)]
        along = np.maximum(np.abs(steps[0] - steps[1]) / 2, 1e-3)
        cover = _cover(line, stations, along, offsets[at] - line.offset_at(stations), across[at])
        cover *= scenario.paint_left(line, moment.stamp)
        under = pixels.take(at, 0)
        pixels[at] = under + cover[:, None] * (np.array(PAINT_BGR[line.colour]) - under) + 0.5


def _footprint(values: Array) -> Array:
    """The width of a box with the same variance as a value has over one pixel."""
    slopes = (
        cv2.Sobel(values, cv2.CV_32F, dx, 1 - dx, ksize=1, scale=0.5, borderType=cv2.BORDER_REPLICATE)
        for dx in (0, 1)
    )
    return cv2.magnitude(*slopes) + 1e-5


def _cover(line: Line, stations: Array, along: Array, aside: Array, across: Array) -> Array:
    cover = np.zeros(len(stations))
    for centre, width in STRIPES_M.get(line.style, ONE_STRIPE_M):
        low, high = (np.clip(aside - centre + side * across, -width / 2, width / 2) for side in (-0.5, 0.5))
        cover += (high - low) / across
    if line.style in PATTERNS_M:
        length, period = PATTERNS_M[line.style]
        # The id sets the phase, so that the dashes of neighbouring lines are not abreast.
        periods, rest = np.divmod(stations + 4.3 * line.id + np.array([[-0.5], [0.5]]) * along, period)
        painted = periods * length + np.minimum(rest, length)
        cover *= (painted[1] - painted[0]) / along
    return cover * line.exists_at(stations)
