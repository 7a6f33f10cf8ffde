"""What is learned over time about each track: whether it bounds a lane, its style and its colour."""

import math
from dataclasses import dataclass, field

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.features.lines import MIN_LOG_ODDS, line_y
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.measurements import Measurements
from lane_tracker_ros.results import Colour, State, Style
from lane_tracker_ros.tracking.backends.base import Track

STYLES = {"solid": Style.SOLID, "dashed": Style.DASHED, "double": Style.DOUBLE, "dots": Style.DOTS}
COLOURS = {"white": Colour.WHITE, "yellow": Colour.YELLOW}
ODDS_MEMORY_S = 0.2
HIDDEN_MEMORY_S = 2.5
LOOK_MEMORY_S = 0.4
MAX_LOG_ODDS = 5.0
MATCH_M = 0.5
UNRESOLVED_M = 1.0
"""Lines this close may give one hypothesis, so its absence says nothing against one that shows paint."""
MATCH_STATIONS = slice(1, 9)
MIN_VOTE = 0.15
SURE_LOG_ODDS = 2.0


@dataclass
class Character:
    """A kerb persists as well as paint does, so a track's existence alone cannot tell them apart."""

    log_odds: float = MIN_LOG_ODDS
    votes: Array = field(default_factory=lambda: np.zeros(len(STYLES) + len(COLOURS)))
    frames: int = 0
    reported: bool = False
    visible: bool = True
    """False where the line is believed only because of what lies beside it."""

    @property
    def probability(self) -> float:
        """That the track is a lane boundary, given that it exists."""
        return 1 / (1 + math.exp(-self.log_odds))

    @property
    def style(self) -> Style:
        """The style with most votes."""
        votes = self.votes[: len(STYLES)]
        return list(STYLES.values())[votes.argmax()] if votes.max() > MIN_VOTE else Style.UNKNOWN

    @property
    def colour(self) -> Colour:
        """The colour with most votes."""
        votes = self.votes[len(STYLES) :]
        return list(COLOURS.values())[votes.argmax()] if votes.max() > MIN_VOTE else Colour.UNKNOWN

    def observe(self, log_odds: float, votes: Array | None, elapsed_s: float, memory_s: float) -> None:
        """Average a frame in. Frames are far from independent, so their odds are not multiplied."""
        self.frames += 1
        gain = max(1 - math.exp(-elapsed_s / memory_s), 1 / self.frames)
        self.log_odds += gain * (min(log_odds, MAX_LOG_ODDS) - self.log_odds)
        if votes is not None:
            self.votes += max(1 - math.exp(-elapsed_s / LOOK_MEMORY_S), 1 / self.frames) * (
                votes - self.votes
            )


class Characters:
    """The character of every live track."""

    def __init__(self) -> None:
        self._by_id: dict[int, Character] = {}

    def update(
        self, frame: Measurements, road: Road, tracks: list[Track], elapsed_s: float
    ) -> list[Character]:
        """Credit each track with the line hypothesis that it lies on."""
        self._by_id = {track.id: self._by_id.get(track.id) or Character() for track in tracks}
        seen = line_y(frame.lines, road.stations_m()[MATCH_STATIONS], road)
        votes = np.array([frame.lines[name] for name in (*STYLES, *COLOURS)]).T
        courses = np.array([track.y[MATCH_STATIONS] for track in tracks]).reshape(len(tracks), seen.shape[1])
        gaps = np.abs(courses[:, None] - seen).sum(2) / seen.shape[1]
        log_odds = frame.lines["log_odds"].tolist()
        # Paint may be hidden for long, but not all of it: then the markings have ended, as at a junction.
        hidden_s = HIDDEN_MEMORY_S if max(log_odds, default=0.0) > SURE_LOG_ODDS else ODDS_MEMORY_S
        nearest = gaps.min(0, initial=math.inf).tolist()
        for track, row in zip(tracks, gaps.tolist(), strict=True):
            character, gap = self._by_id[track.id], min(row, default=math.inf)
            line = row.index(gap) if gap < MATCH_M else None
            # Two boundaries share paint where they merge or split, but a newcomer may not borrow a line.
            if line is not None and (gap <= nearest[line] or character.reported):
                character.observe(log_odds[line], votes[line], elapsed_s, ODDS_MEMORY_S)
                character.visible = bool(frame.lines["visible"][line] > 0.5)
            elif not (gap < UNRESOLVED_M and character.reported and track.state == State.MEASURED):
                memory_s = ODDS_MEMORY_S if track.state == State.MEASURED else hidden_s
                character.observe(MIN_LOG_ODDS, None, elapsed_s, memory_s)
        return list(self._by_id.values())
