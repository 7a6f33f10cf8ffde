"""Which lines exist: confirmation, being carried by neighbours, and the end of a track."""

import math
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.pda import update_existence
from lane_tracker_ros.results import State
from lane_tracker_ros.tracking.backends.coupled.settings import CoupledSettings

MAX_EXISTENCE = 0.998
EVIDENCE_PERIOD_S = 0.15
"""Frames closer than this see the same gap or the same vehicle, so they are not independent."""
PROB_MISSED = 0.06
LIFETIME_S = 8.0
NARROWEST_LANE_M, WIDEST_LANE_M = 2.2, 5.2
DRIFT_MEMORY_S = 4.0
PARALLEL_RAD = 0.005
USUAL_STRAIN_M, STRAIN_GAIN, MAX_STRAINED_M = 0.08, 10.0, 0.7
SIGHT_S = 0.3
TWIN_M = 0.35
APART_M = 1.0


@dataclass(eq=False)
class Life:
    """What is known of a track besides its course."""

    id: int
    existence: float
    offset_m: float
    confirmed: bool = False
    ended: bool = False
    state: State = State.MEASURED
    age_s: float = 0.0
    unseen_s: float = 0.0
    astray_m: float = 0.0
    """How far it is from running parallel to either neighbour."""
    strain_m: float = 0.0
    """How far its distant paint has lately pulled it to the left."""
    drift_m: float = 0.0
    """How far it has lately moved across the other lines."""
    guess_sigma_m: float = 0.0
    """The error of the hypothesis that placed it, while it has never shown paint."""
    forked: bool = False
    stem: "Life | None" = None
    """The line that it branches from, until they are apart beside the vehicle."""

    @property
    def in_sight(self) -> bool:
        """Only paint can show that a line is astray. Without it, a loose line would take another's."""
        return self.unseen_s < SIGHT_S

    @property
    def loose_m(self) -> float:
        """How far it may be from parallel."""
        return self.astray_m + min(
            STRAIN_GAIN * max(abs(self.strain_m) - USUAL_STRAIN_M, 0.0), MAX_STRAINED_M
        )


class Sign(NamedTuple):
    """What one frame showed of a line."""

    ratio: float
    """Likelihood ratio for its existence."""
    painted: bool


def relate(lives: list[Life], offsets: Array, range_m: Array, elapsed_s: float) -> None:
    """Note how the lines lie to each other, given their offsets (lines, ranges) from the road's shape."""
    gaps = offsets[:, None] - offsets
    # The last index point lies beyond the paint, and proves nothing.
    skews = (np.abs(gaps[:, :, 2:-1] - gaps[:, :, 1:2]) - PARALLEL_RAD * range_m[2:-1]).max(2).tolist()
    distances, beside = np.abs(gaps).tolist(), offsets[:, 0].tolist()
    known = sorted(
        (beside[index], index) for index, life in enumerate(lives) if life.confirmed and life.in_sight
    )
    shifts = [now - life.offset_m for life, now in zip(lives, beside, strict=True)]
    together, kept = median(shifts), math.exp(-elapsed_s / DRIFT_MEMORY_S)
    for index, life in enumerate(lives):
        life.offset_m = beside[index]
        right = [skews[index][other] for offset, other in known if offset < life.offset_m - APART_M]
        left = [skews[index][other] for offset, other in known if offset > life.offset_m + APART_M]
        life.astray_m = max(min(right[-1:] + left[:1], default=0.0), 0.0) * life.in_sight
        life.drift_m = kept * life.drift_m + shifts[index] - together
        if life.stem and (life.stem.ended or abs(life.stem.offset_m - life.offset_m) > APART_M):
            life.stem = None
        for older, gap in zip(lives[:index], distances[index], strict=False):
            if gap[0] < TWIN_M and max(gap if life.stem is older else gap[:2]) < TWIN_M:
                _end_twin(older, life)


def advance(lives: list[Life], signs: list[Sign], elapsed_s: float, settings: CoupledSettings) -> None:
    """Weigh one frame by Musicki's recursion."""
    pillars = [
        life.offset_m for life, sign in zip(lives, signs, strict=True) if sign.painted and life.confirmed
    ]
    share, survival = min(elapsed_s / EVIDENCE_PERIOD_S, 1.0), math.exp(-elapsed_s / LIFETIME_S)
    for life, (ratio, painted) in zip(lives, signs, strict=True):
        life.unseen_s = 0.0 if painted else life.unseen_s + elapsed_s
        life.state = State.MEASURED if painted else State.INFERRED if ratio or pillars else State.PREDICTED
        if life.age_s and not (ratio < 1 and _is_carried(life, pillars, settings)):
            eager = ratio > 1 and not life.confirmed and not life.stem
            likelihood = (ratio + PROB_MISSED) ** (1.0 if eager else share)
            life.existence = min(update_existence(life.existence * survival, likelihood, 0.0), MAX_EXISTENCE)
        life.confirmed |= life.existence >= settings.confirm_existence
        life.ended |= life.existence < settings.end_existence


def _is_carried(life: Life, pillars: list[float], settings: CoupledSettings) -> bool:
    """Whether a line divides a strip that is too wide for one lane. An outer line ends."""
    if not life.confirmed or life.unseen_s > min(settings.hidden_s, 2 * (life.age_s - life.unseen_s)):
        return False
    left = min((other - life.offset_m for other in pillars if other > life.offset_m), default=math.inf)
    right = min((life.offset_m - other for other in pillars if other < life.offset_m), default=math.inf)
    return min(left, right) > NARROWEST_LANE_M and WIDEST_LANE_M < left + right < 3 * WIDEST_LANE_M


def _end_twin(one: Life, other: Life) -> None:
    """Of two tracks that have become one line, keep the one that was there first and kept its course."""
    if not (one.ended or other.ended):
        older, younger = (one, other) if one.id < other.id else (other, one)
        swerved = (
            younger.confirmed
            and younger.age_s > min(3.0, 0.8 * older.age_s)
            and abs(older.drift_m) > abs(younger.drift_m) + 0.5
        )
        (older if swerved or younger.confirmed > older.confirmed else younger).ended = True
