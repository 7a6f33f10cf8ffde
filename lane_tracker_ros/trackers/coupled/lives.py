"""Which lines exist: confirmation, being carried by neighbours, and the end of a track."""

import math
from dataclasses import dataclass

from lane_tracker_ros.estimation.pda import update_existence
from lane_tracker_ros.road.types import State
from lane_tracker_ros.trackers.coupled.settings import CoupledSettings

MAX_EXISTENCE = 0.998
EVIDENCE_PERIOD_S = 0.15
"""Frames closer than this see the same gap or the same vehicle, so their misses are not independent."""
PROB_MISSED = 0.06
LIFETIME_S = 30.0
NARROWEST_LANE_M = 2.2
WIDEST_LANE_M = 5.2
BEND_MEMORY_S = 3.0


@dataclass
class Life:
    """What is known of a track besides its course."""

    id: int
    existence: float
    offset_m: float
    confirmed: bool = False
    state: State = State.MEASURED
    age_s: float = 0.0
    unseen_s: float = 0.0
    astray_m: float = 0.0
    """How far it is from running parallel to the other lines."""
    was_astray_m: float = 0.0
    guess_sigma_m: float = 0.0
    """The error of the hypothesis that places it, while it has never shown paint."""
    ended: bool = False


def advance(
    lives: list[Life], evidence: list[float], seen: list[bool], elapsed_s: float, settings: CoupledSettings
) -> None:
    """Weigh one frame. `evidence` is each line's likelihood ratio, and `seen` whether it showed paint."""
    pillars = [life.offset_m for life, shows in zip(lives, seen, strict=True) if shows and life.confirmed]
    share = min(elapsed_s / EVIDENCE_PERIOD_S, 1.0)
    for life, ratio, shows in zip(lives, evidence, seen, strict=True):
        life.unseen_s = 0.0 if shows else life.unseen_s + elapsed_s
        life.state = State.MEASURED if shows else State.INFERRED if ratio or pillars else State.PREDICTED
        life.was_astray_m = max(life.astray_m, life.was_astray_m * math.exp(-elapsed_s / BEND_MEMORY_S))
        if life.age_s and not (ratio < 1 and _is_carried(life, pillars, settings)):
            existence = life.existence * math.exp(-elapsed_s / LIFETIME_S)
            likelihood = (ratio + PROB_MISSED) ** (share if life.confirmed or ratio < 1 else 1.0)
            life.existence = min(update_existence(existence, likelihood, 0.0), MAX_EXISTENCE)
        life.confirmed |= life.existence >= settings.confirm_existence
        life.ended |= life.existence < settings.end_existence


def _is_carried(life: Life, pillars: list[float], settings: CoupledSettings) -> bool:
    """Whether a line divides a strip that would otherwise be too wide for one lane. An outer line just ends."""
    if not life.confirmed or life.unseen_s > min(settings.hidden_s, 2 * (life.age_s - life.unseen_s)):
        return False
    left = min((other - life.offset_m for other in pillars if other > life.offset_m), default=math.inf)
    right = min((life.offset_m - other for other in pillars if other < life.offset_m), default=math.inf)
    return min(left, right) > NARROWEST_LANE_M and WIDEST_LANE_M < left + right < 3 * WIDEST_LANE_M


def end_twins(lives: list[Life], pairs: list[tuple[int, int]]) -> None:
    """Of two tracks that have become one line, keep the one that was there first and kept its course."""
    for one, other in pairs:
        if one < other and not (lives[one].ended or lives[other].ended):
            older, younger = lives[one], lives[other]
            swerved = (
                younger.confirmed and younger.age_s > 1 and older.was_astray_m > younger.was_astray_m + 0.5
            )
            (older if swerved or younger.confirmed > older.confirmed else younger).ended = True
