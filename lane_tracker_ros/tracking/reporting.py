"""From a back end's tracks to the lanes that users get."""

import numpy as np

from lane_tracker_ros.estimation.cubics import MIN_POINTS, cubic_fitter, positions
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.results import Lane, Sensor, State
from lane_tracker_ros.tracking.backends.base import Estimate, Track
from lane_tracker_ros.tracking.bend_doubt import BendDoubt
from lane_tracker_ros.tracking.character import Character, Characters
from lane_tracker_ros.tracking.image_points import image_points
from lane_tracker_ros.tracking.settings import LaneSettings

KEEP_ODDS = 0.6
"""A boundary stays until its odds fall to this share of those that first report it, against flicker."""
STILL_ODDS = 1 / 3
"""A still gets no second look, so it cannot wait for better evidence and needs this share of the odds."""


class Reporter:
    """Chooses the tracks that bound lanes, and numbers and describes them."""

    def __init__(self) -> None:
        self._characters, self._doubt = Characters(), BendDoubt()

    def lanes(
        self, estimate: Estimate, elapsed_s: float, settings: LaneSettings, sensors: Sensor, still: bool
    ) -> list[Lane]:
        """The boundaries of one frame, left to right. A still has no later frame to confirm a track."""
        road = Road.from_table(estimate.frame.road)
        characters = self._characters.update(estimate.frame, road, estimate.tracks, elapsed_s)
        tracks = self._doubt.widen(estimate.tracks, estimate.frame.lines, road, elapsed_s)
        candidates = []
        for track, character in zip(tracks, characters, strict=True):
            existence = character.probability * (1.0 if still else track.existence * track.confirmed)
            candidates.append((float(track.y[0]), track, character, existence))
        chosen, counted = [], {True: 0, False: 0}
        # Working outward gives each candidate the position that it would have.
        for y, track, character, existence in sorted(candidates, key=lambda candidate: abs(candidate[0])):
            bar = needed_existence(
                settings, STILL_ODDS if still else _caution(counted[y > 0] + 1, track, character, settings)
            )
            character.reported = existence >= bar and _reach(track, settings) >= MIN_POINTS
            if character.reported:
                counted[y > 0] += 1
                chosen.append((track, character, existence))
        return _describe(chosen, estimate, road, settings, sensors) if chosen else []


def needed_existence(settings: LaneSettings, odds_factor: float = KEEP_ODDS) -> float:
    """`min_existence` with its odds multiplied; by default, what a reported boundary needs to stay."""
    odds = odds_factor * settings.min_existence / (1 - settings.min_existence)
    return odds / (1 + odds)


def _caution(position: int, track: Track, character: Character, settings: LaneSettings) -> float:
    """A factor on the odds needed. Further out, kerbs are commoner and a missed line matters less.

    No kerb grows out of a line's paint.
    """
    outward = 1.0 if track.forked else settings.outward_odds ** min(position - 1, 2)
    return outward * (KEEP_ODDS if character.reported else 1)


def _reach(track: Track, settings: LaneSettings) -> int:
    """How many of a track's points are believed."""
    believed = (track.covariance.diagonal() <= settings.max_sigma_m**2).tolist()
    return [*believed, False].index(False)


def _describe(
    chosen: list[tuple[Track, Character, float]],
    estimate: Estimate,
    road: Road,
    settings: LaneSettings,
    sensors: Sensor,
) -> list[Lane]:
    x = road.stations_m()
    counts = [_reach(track, settings) for track, _, _ in chosen]
    fitters = {count: cubic_fitter(x[:count]) for count in set(counts)}
    points = np.empty((len(chosen), len(x), 2))
    points[..., 0], points[..., 1] = x, [track.y for track, _, _ in chosen]
    sigmas = np.sqrt(np.maximum([track.covariance.diagonal() for track, _, _ in chosen], 0))
    pixels = image_points(estimate.frame.view, x, points[..., 1], [x[count - 1] for count in counts])
    cubics = [
        fitters[count].dot(track.y[:count]) for (track, _, _), count in zip(chosen, counts, strict=True)
    ]
    order = sorted(range(len(chosen)), key=lambda index: -cubics[index][0])
    lanes = []
    for index, position in zip(order, positions([cubics[index][0] for index in order]), strict=True):
        (track, character, existence), count = chosen[index], counts[index]
        lanes.append(
            Lane(
                id=track.id,
                position=position,
                existence=float(existence),
                points=points[index, :count],
                sigma_m=sigmas[index, :count],
                coefficients=cubics[index],
                covariance=fitters[count].dot(track.covariance[:count, :count]).dot(fitters[count].T),
                image_points=pixels[index],
                style=character.style,
                colour=character.colour,
                sensors=sensors,
                state=track.state if character.visible or track.state == State.PREDICTED else State.INFERRED,
                age_s=track.age_s,
            )
        )
    return lanes
