"""One tracked line."""

import math
from dataclasses import dataclass, field

import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.results import State
from lane_tracker_ros.tracking.chains import FULL_CELLS
from lane_tracker_ros.tracking.management.existence import INDEPENDENT_S, Existence
from lane_tracker_ros.tracking.management.line_evidence import LineEvidence
from lane_tracker_ros.tracking.management.marking import Marking
from lane_tracker_ros.tracking.reference import KNOTS

EXTENT_MEMORY_S, APPEARANCE_MEMORY_S, STEADY_S = 0.1, 2.0, 1.0
CLEAR_MEMORY_S = 0.3
EXTENT_LOOKS = 1.5
"""Dashes and vehicles move, so many frames say a little more of a line's ends than one does."""
ALONGSIDE_LOG_RATIO = 3.0
IN_A_BEND_SHARE = 0.4
"""A line that a tight bend keeps out of view is missed so much more slowly."""
NO_EVIDENCE = 1e-3


@dataclass
class Track:
    """All that is known of a line but its course, which the back end holds."""

    id: int
    existence: Existence
    evidence: Array = field(default_factory=lambda: np.zeros(KNOTS))
    """The recent log likelihood ratio of each section."""
    gaps: Array = field(default_factory=lambda: np.zeros(KNOTS))
    """The same for a junction."""
    presence: Array = field(default_factory=lambda: np.ones(KNOTS))
    start_m: float = 0.0
    end_m: float = 0.0
    clear_m: float = 0.0
    """How far it has lately been in clear view."""
    beside_m: float = 0.0
    """Its mean offset."""
    usual_m: float = 0.0
    """The same over the last STEADY_S."""
    marking: Marking = field(default_factory=Marking)
    marking_ahead: Marking = field(default_factory=Marking)
    """Of the stretch beyond the nearest, where a change of lane would cross it."""
    edge: float = 0.0
    """The mean of `LineEvidence.edge` over APPEARANCE_MEMORY_S."""
    appearance_weight: float = 0.0
    state: State = State.MEASURED
    recalled: bool = False
    """Whether its measured part lies beside the vehicle."""
    alongside: bool = False
    """The same, or that it has since been out of view in a tight bend."""
    confirmed: bool = False
    age_s: float = 0.0
    seen_s: float = 0.0
    unseen_s: float = 0.0
    frames: int = 0

    @property
    def is_edge(self) -> bool:
        """Whether it is a kerb, verge or barrier rather than paint."""
        return self.edge >= 0.5

    @property
    def shows_paint(self) -> bool:
        """Whether it is a confirmed marking that showed in the last frame."""
        return self.confirmed and not (self.is_edge or self.unseen_s)

    @property
    def paint_probability(self) -> float:
        """That what showed in the last frame is real, and is paint."""
        return self.shows_paint * self.existence.shown * (1 - self.edge)

    @property
    def unbroken(self) -> float:
        """How sure it is, from 0 to 1, that the line is painted all along."""
        return ((1 - self.marking.broken) * max(1 - 2 * self.edge, 0)) ** 2 if self.frames else 0.0

    @property
    def weighed_evidence(self) -> Array:
        """`evidence`, counted as often as the frames so far are worth."""
        evidence = self.evidence * min(1 + self.seen_s / INDEPENDENT_S, EXTENT_LOOKS)
        evidence[0] += ALONGSIDE_LOG_RATIO * self.alongside
        return evidence

    def observe(self, found: LineEvidence, elapsed_s: float, tight: bool = False) -> None:
        """Take in a frame. One that does not show the line says nothing of its extent or its looks."""
        self.beside_m = found.beside_m
        if self.frames:
            self.existence.correct(found.log_ratio, elapsed_s, found.prior_log_odds, found.in_view)
        else:
            self.existence.correct(found.log_ratio + found.prior_log_odds, INDEPENDENT_S, 0.0, 0.0)
        in_a_bend = tight and self.alongside and found.in_view < 1
        self.recalled, self.alongside = found.recalled, found.recalled or in_a_bend
        if self.frames and found.log_ratio <= NO_EVIDENCE:
            self.state = State.INFERRED
            self.unseen_s += elapsed_s * (IN_A_BEND_SHARE if in_a_bend else 1)
            return
        self.state = State.MEASURED if found.appearance_weight > FULL_CELLS else State.INFERRED
        self.frames, self.seen_s, self.unseen_s = self.frames + 1, self.seen_s + elapsed_s, 0.0
        gain = self._gain(elapsed_s, EXTENT_MEMORY_S)
        self.evidence = self.evidence + gain * (found.sections - self.evidence)
        self.gaps = self.gaps + gain * (found.gaps - self.gaps)
        self.clear_m += self._gain(elapsed_s, CLEAR_MEMORY_S) * (found.clear_m - self.clear_m)
        self.usual_m += self._gain(elapsed_s, STEADY_S) * (self.beside_m - self.usual_m)
        self.appearance_weight = (
            self.appearance_weight * math.exp(-elapsed_s / APPEARANCE_MEMORY_S) + found.appearance_weight
        )
        self.edge += found.appearance_weight / (self.appearance_weight + 1e-9) * (found.edge - self.edge)
        shown = min(found.appearance_weight / (2 * FULL_CELLS), 1)
        since_s = elapsed_s if self.frames > 1 else math.inf
        self.marking = self.marking.corrected(found.marking, since_s, shown)
        self.marking_ahead = self.marking_ahead.corrected(found.marking_ahead, since_s, shown)

    def _gain(self, elapsed_s: float, memory_s: float) -> float:
        return max(-math.expm1(-elapsed_s / memory_s), 1 / self.frames)
