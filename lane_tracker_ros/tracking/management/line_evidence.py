"""What one frame says of each line, once the back end has shared the segments out."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.tracking.chains import FULL_CELLS, strengths
from lane_tracker_ros.tracking.management.existence import spacing_log_odds
from lane_tracker_ros.tracking.management.extent import along_the_road
from lane_tracker_ros.tracking.management.marking import Marking
from lane_tracker_ros.tracking.memory import GUESS_CELLS
from lane_tracker_ros.tracking.reference import KNOTS, SAMPLES_PER_KNOT
from lane_tracker_ros.tracking.scan import Scan, direction_ratios

SECTION_WEIGHT = 0.5
"""The network judges a section with its neighbours in view, so sections are not independent."""
MISS_LOG_RATIO = -1.5
"""Of a section in clear view that shows nothing."""
BARE_LOG_RATIO = -4.0
"""Of bare road where a solid line should be. The network bridges it, as it does the gaps of a dashed one."""
GAP_LOG_RATIOS = 0.6, -8.0
"""For a junction: of a section that is bare, which between dashes says little, and of one with paint, which
outweighs a neighbour that ends."""
CROSSING_RATIO = 0.3
"""A segment whose direction suits a line less than this speaks the less for it, though no other wants it."""
WHOLE_VIEW_SECTIONS = 3.0
CLEAR_SHARE = 0.3
NEAR_M, NEAR_SHARE = 8.0, 0.04
"""Kind, style and colour are those of about this much of the nearest stretch, less its slightest sections."""
AHEAD_M = 15.0
"""The stretch ahead lies about this far beyond it."""
BESIDE_M = 2.5
_SECTION_STARTS = np.maximum(np.arange(KNOTS) * SAMPLES_PER_KNOT - SAMPLES_PER_KNOT // 2, 0)


class LineEvidence(NamedTuple):
    """Of one line."""

    sections: Array
    """The log likelihood ratio of each section."""
    gaps: Array
    """The same for a junction there. The network may bridge one, so only paint speaks against it."""
    log_ratio: float
    """The same for the line as a whole, wherever it begins and ends."""
    beside_m: float
    prior_log_odds: float
    in_view: float
    """From 0 for a line that is hidden, to 1 for one that could be judged."""
    clear_m: float
    """How far its paint, or its edge, is in clear view."""
    edge: float
    """That it is a kerb, verge or barrier."""
    marking: Marking
    marking_ahead: Marking
    recalled: bool
    """Whether the memory has a piece of it beside the vehicle."""
    appearance_weight: float
    """How many cells of it showed, rather than being guessed behind a vehicle."""


def weigh(
    scan: Scan, associations: Array, offsets: Array, visibility: Array, unbroken: Array
) -> list[LineEvidence]:
    """`visibility` (lines, samples - 1) is how well each line could be seen; see `Track.unbroken`."""
    segments = scan.segments
    by_section = segments.section[:, None] == np.arange(KNOTS)
    in_view = np.add.reduceat(visibility, _SECTION_STARTS, axis=1) / SAMPLES_PER_KNOT
    missed = in_view * (1 - associations @ by_section)
    clear = 1 - segments.hidden
    whole = np.minimum(segments.cells / FULL_CELLS, 1)
    bare = clear * (1 - segments.paint) ** 2 * whole
    ratios = (
        strengths(segments) * np.minimum(direction_ratios(scan, offsets) / CROSSING_RATIO, 1)
        + BARE_LOG_RATIO * unbroken[:, None] * bare
    )
    sections = SECTION_WEIGHT * ((associations * ratios) @ by_section + MISS_LOG_RATIO * missed)
    gaps = (GAP_LOG_RATIOS[0] - BARE_LOG_RATIO * unbroken[:, None]) * (
        missed + (associations * bare) @ by_section
    )
    gaps += GAP_LOG_RATIOS[1] * (associations * (segments.paint**2 * np.minimum(2 * whole, 1))) @ by_section
    log_ratios = along_the_road(sections).log_ratio
    votes = associations * (np.minimum(segments.cells, 2 * FULL_CELLS) * expit(segments.log_ratio) * clear)
    weights = votes.sum(1)
    nearest_m = np.where(votes > 1, segments.s, np.inf).min(1, initial=np.inf)
    beyond_m = np.maximum(segments.s - nearest_m[:, None], 0)
    near = np.concatenate([votes * np.exp(-np.abs(beyond_m - at) / NEAR_M) + 1e-9 for at in (0, AHEAD_M)])
    painted = near * (segments.paint + 1e-3)
    # Where it cannot see, the network guesses at a marking. So only paint speaks against an edge.
    for_edge, for_paint = near[: len(votes)] @ segments.edge, painted[: len(votes)] @ (1 - segments.edge)
    edge = for_edge / (for_edge + for_paint + 1e-30)
    styles = segments.dashed, segments.doubled, segments.dots, segments.dashed_left, segments.dashed_right
    looks = [_mean(segments.yellow, painted), *(_mean(each, near) for each in styles)]
    counted = near > NEAR_SHARE * near.sum(1, keepdims=True)
    widest_gaps = (counted * (1 - segments.paint)).max(1, initial=0).tolist()
    markings = list(map(Marking.with_gap, map(Marking.seen, *looks), widest_gaps))
    plain = associations * (clear * np.maximum(segments.paint, segments.edge)) > CLEAR_SHARE
    columns = (
        log_ratios,
        beside_m := offsets @ scan.stations.mean_in(scan.bend_per_m),
        spacing_log_odds(beside_m, log_ratios),
        np.minimum(in_view.sum(1) / WHOLE_VIEW_SECTIONS, 1),
        (plain * segments.end).max(1, initial=0),
    )
    return list(
        map(
            LineEvidence._make,
            zip(
                sections,
                gaps,
                *(each.tolist() for each in columns),
                edge.tolist(),
                markings[: len(votes)],
                markings[len(votes) :],
                (
                    associations.dot((segments.cells < 1e3 * GUESS_CELLS) & (segments.s < BESIDE_M)) > 0.5
                ).tolist(),
                weights.tolist(),
                strict=True,
            ),
        )
    )


def _mean(values: Array, weights: Array) -> list[float]:
    return list((weights @ values / (weights.sum(1) + 1e-30)).tolist())
