"""The lives of the particle filter's lines: what starts, confirms, merges and ends them."""

import math
from dataclasses import dataclass

import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.lines import STRAY, stray_basis, strays_of
from lane_tracker_ros.results import State
from lane_tracker_ros.tracking.backends.ppf.model import OFFSET, SLOPE, Model
from lane_tracker_ros.tracking.backends.ppf.settings import PpfSettings

MAX_LOG_ODDS = 4.0
MAX_EXISTENCE = 1 - 1e-6
ON_HYPOTHESIS_SIGMAS = 4.0
EVIDENCE_PERIOD_S = 0.15
"""Frames closer than this see the same gap or the same vehicle, so their misses are not independent."""


@dataclass(frozen=True)
class Hypotheses:
    """A frame's `lines` in the terms of the model: states (3, n), and the variance of their offsets."""

    states: Array
    variance: Array
    odds: Array
    visible: Array

    @classmethod
    def of(cls, lines: Table, model: Model) -> "Hypotheses":
        """Read a `lines` table."""
        states, strays = model.parallel(lines["offset"]), strays_of(lines)
        states[OFFSET] += strays @ stray_basis(np.array([model.middle_m]), model.road)[0]
        states[SLOPE:] += strays.T[SLOPE:]
        odds = np.exp(np.minimum(lines["log_odds"], MAX_LOG_ODDS))
        return cls(states, lines["sigma"] ** 2 + float(STRAY[OFFSET]) ** 2, odds, lines["visible"] > 0.5)

    def gaps_m(self, offsets: Array) -> Array:
        """(lines, hypotheses) distances across the near field."""
        return np.abs(self.states[OFFSET] - offsets[:, None])


@dataclass
class Line:
    """All that is known of a line apart from its place."""

    existence: float
    id: int | None = None
    """Given once the line has outlived its first frame."""
    confirmed: bool = False
    state: State = State.PREDICTED
    inferred_variance: float = 0.0
    """The error of a hypothesis without paint. It repeats in every frame, so filtering cannot lessen it."""
    age_s: float = 0.0

    @property
    def leads(self) -> bool:
        """Whether lines that are not seen may follow this one."""
        return self.state == State.MEASURED and self.confirmed and self.id is not None

    @property
    def follows(self) -> bool:
        """Whether it is an old line that was not seen."""
        return self.state != State.MEASURED and self.id is not None

    def match(self, found: Hypotheses, sigmas: list[float]) -> None:
        """Take the state from the hypothesis that the line lies on, given how far it is from each."""
        self.state = State.PREDICTED
        if min(sigmas, default=math.inf) < ON_HYPOTHESIS_SIGMAS:
            nearest = sigmas.index(min(sigmas))
            self.state = State.MEASURED if found.visible[nearest] else State.INFERRED
            self.inferred_variance = 0.0 if found.visible[nearest] else float(found.variance[nearest])

    def weigh(self, evidence: float, elapsed_s: float, settings: PpfSettings) -> None:
        """Bayes' rule for existence. A new line already has this frame's evidence."""
        if self.confirmed and evidence < 1:
            evidence **= min(elapsed_s / EVIDENCE_PERIOD_S, 1.0)
        if self.id is not None:
            support = self.existence * evidence
            self.existence = min(support / (support + 1 - self.existence), MAX_EXISTENCE)
        self.confirmed |= self.existence > settings.confirm_existence


def survivors(lines: list[Line], offsets: list[float], settings: PpfSettings) -> dict[int, int]:
    """The index of each line that lives on, and the index of the particles that it keeps."""
    rows: dict[int, int] = {}
    for index in sorted(range(len(lines)), key=lambda at: (not lines[at].confirmed, -lines[at].age_s)):
        line = lines[index]
        if line.existence < settings.end_existence:
            continue
        close = (at for at, row in rows.items() if abs(offsets[row] - offsets[index]) < settings.merge_m)
        twin = next(close, None)
        if twin is None:
            rows[index] = index
        elif line.confirmed and line.state != State.PREDICTED and lines[twin].state == State.PREDICTED:
            # The older id lives on, at the place where the paint now is.
            rows[twin], lines[twin].state = index, line.state
            lines[twin].existence = max(lines[twin].existence, line.existence)
    return rows
