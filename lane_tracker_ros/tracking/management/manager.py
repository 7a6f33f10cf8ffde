"""The track manager of every back end: birth, confirmation, extent, merging, ending and ids."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.core.measurements import FULL_WIDTH_M
from lane_tracker_ros.results import State
from lane_tracker_ros.tracking.backends.base import MIN_UNSEEN_S, Backend, Lines, Step
from lane_tracker_ros.tracking.chains import find_chains, strengths
from lane_tracker_ros.tracking.management.existence import INDEPENDENT_S, Existence
from lane_tracker_ros.tracking.management.extent import find_ends
from lane_tracker_ros.tracking.management.forks import settle_fork
from lane_tracker_ros.tracking.management.line_evidence import weigh
from lane_tracker_ros.tracking.management.track import STEADY_S, Track
from lane_tracker_ros.tracking.reference import KNOTS, Reference, Stations
from lane_tracker_ros.tracking.scan import Scan
from lane_tracker_ros.tracking.settings import NARROWEST_LANE_M
from lane_tracker_ros.tracking.visibility import Visibility

MAX_TRACKS = 9
LATE_BIRTH_LOG_ODDS = -2.0
"""Once the lines in view have tracks, a new chain is less likely to be one."""
BIRTH_STRENGTH = 1.0
MIN_PRESENCE = 0.2
"""A line is also sought beyond its ends, since more of it comes into view."""
WITNESS_PROBABILITY = 0.95
"""Only sure paint speaks for a line that does not show. A kerb runs on where markings stop."""
OWN_SHARE = 0.25


class TrackManager:
    """`tracks` are in the order of the back end's lines."""

    def __init__(self, backend: Backend, stations: Stations, ids: Iterator[int]) -> None:
        self.backend, self._stations, self._ids = backend, stations, ids
        self.tracks: list[Track] = []
        self.tracked: Array = np.zeros(0, bool)
        """Which of the last scan's segments belong to a confirmed track."""
        self._unreviewed_s = 0.0

    def update(
        self, scan: Scan, reference: Reference, visibility: Visibility, step: Step, is_key: bool
    ) -> Lines:
        """Advance every line to a frame and correct it.

        Frames close together say the same of which lines there are. So between key frames the tracks are
        reviewed only if the vehicle's own lane is in doubt.
        """
        self._carry(step)
        if is_key:
            self._predict_existence()
        presence = np.array([track.presence for track in self.tracks]).reshape(-1, KNOTS)
        showing = np.array([track.existence.showing for track in self.tracks])
        associations = self.backend.correct(scan, np.maximum(presence, MIN_PRESENCE) * showing[:, None])
        confirmed = np.array([track.confirmed for track in self.tracks], float)
        self.tracked = confirmed.dot(associations) > 0.5
        if not is_key:
            if self._unreviewed_s < INDEPENDENT_S and self._bound_the_lane(
                associations.dot(strengths(scan.segments))
            ):
                return self.backend.lines()
            self._predict_existence()
        return self._review(scan, associations, reference, visibility)

    def snapshot(self) -> list[Track]:
        """Copies that later frames leave alone."""
        return [replace(track, existence=track.existence.copy()) for track in self.tracks]

    def _carry(self, step: Step) -> None:
        self.backend.predict(step)
        for track in self.tracks:
            track.age_s += step.elapsed_s
            track.usual_m, track.clear_m = step.rescale * track.usual_m, step.rescale * track.clear_m
            if step.forward_m or step.rescale != 1 or step.stations is not self._stations:
                track.evidence, track.gaps, track.presence = (
                    np.interp(step.stations.knots / step.rescale + step.forward_m, self._stations.knots, each)
                    for each in (track.evidence, track.gaps, track.presence)
                )
        self._stations = step.stations
        self._unreviewed_s += step.elapsed_s

    def _predict_existence(self) -> None:
        rules = self.backend.rules
        shown = [track for track in self.tracks if track.paint_probability > WITNESS_PROBABILITY]
        for track in self.tracks:
            supported = track.confirmed and _is_supported(track, shown)
            hidden_s = min(rules.hidden_s, 2 * track.seen_s) if supported else 0.0
            track.existence.predict(self._unreviewed_s, rules.lifetime_s, hidden_s)

    def _bound_the_lane(self, associated: Array) -> bool:
        """Whether a measured line on each side of the vehicle has again got enough to start a track."""
        sides = {
            track.beside_m > 0
            for track, strength in zip(self.tracks, associated.tolist(), strict=True)
            if track.confirmed and track.state == State.MEASURED
            if abs(track.beside_m) < FULL_WIDTH_M and strength > BIRTH_STRENGTH
        }
        return len(sides) == 2

    def _review(self, scan: Scan, associations: Array, reference: Reference, visibility: Visibility) -> Lines:
        """Start tracks, judge whether each exists and how far, and end some."""
        elapsed_s, self._unreviewed_s = self._unreviewed_s, 0.0
        associations = self._start_tracks(scan, associations, LATE_BIRTH_LOG_ODDS if self.tracks else 0.0)
        lines = self.backend.lines()
        if not self.tracks:
            return lines
        seen = visibility.along(reference.place(lines.offsets))
        unbroken = np.array([track.unbroken for track in self.tracks])
        for track, found in zip(
            self.tracks, weigh(scan, associations, lines.offsets, seen, unbroken), strict=True
        ):
            track.observe(found, elapsed_s, reference.is_tight)
        self._confirm(lines.offsets)
        self._find_ends(scan, associations)
        kept = self._merge_and_retire(lines.offsets)
        return Lines(lines.offsets[kept], lines.covariances[kept])

    def _confirm(self, offsets: Array) -> None:
        for index, track in enumerate(self.tracks):
            if not track.confirmed and track.existence.probability >= self.backend.rules.confirm_existence:
                track.confirmed = True
                settle_fork(self.tracks, index, offsets, self.backend.rules.merge_m)

    def _start_tracks(self, scan: Scan, associations: Array, log_odds: float) -> Array:
        """Chains of unclaimed segments start tracks, which those segments alone then correct."""
        free, needed = associations.sum(0) < 0.5, BIRTH_STRENGTH - log_odds
        if np.maximum(strengths(scan.segments), 0).dot(free) < needed:
            return associations
        rest = scan.only(free)
        courses, chains = list(self.backend.lines().offsets), []
        for chain in find_chains(rest.segments, needed)[: MAX_TRACKS - len(self.tracks)]:
            d, section = rest.segments.d[chain], rest.segments.section[chain]
            if all(np.abs(course[section] - d).mean() > self.backend.rules.merge_m for course in courses):
                chains.append(chain)
                courses.append(np.interp(np.arange(KNOTS), section, d))
        if not chains:
            return associations
        self.backend.add(rest, chains)
        presence = np.repeat([0.0, 1.0], [len(self.tracks), len(chains)])[:, None].repeat(KNOTS, 1)
        associations = np.vstack([associations, np.zeros((len(chains), len(free)))])
        associations[:, free] += self.backend.correct(rest, presence)
        self.tracks += [Track(next(self._ids), Existence(log_odds)) for _ in chains]
        return associations

    def _find_ends(self, scan: Scan, associations: Array) -> None:
        """The first and last section of each line, and where its pieces stop within them."""
        segments, borders = scan.segments, scan.stations.borders
        extents = find_ends(
            np.array([track.weighed_evidence for track in self.tracks]),
            np.array([track.gaps for track in self.tracks]),
            np.array([track.shows_paint for track in self.tracks]),
        )
        anything_shown = any(not track.unseen_s for track in self.tracks)
        for track, own, presence, first, last in zip(self.tracks, associations > 0.5, *extents, strict=True):
            track.presence, track.start_m, track.end_m = presence, borders[first], borders[last + 1]
            if first and len(starts := segments.start[own & (segments.section == first)]):
                track.start_m = float(starts[0])
            if last < KNOTS - 1 and len(ends := segments.end[own & (segments.section == last)]):
                track.end_m = float(ends[0])
            if not anything_shown:
                track.state = State.PREDICTED

    def _merge_and_retire(self, offsets: Array) -> Array:
        """Gives the mask of the tracks that stay.

        A track duplicates another if little of its evidence lies where they are apart. Of established
        duplicates the steadier stays, since the other has merged into it. But if it is fading, its id passes
        to the duplicate that has the line's pieces.
        """
        rules, tracks, kept = self.backend.rules, self.tracks, np.zeros(len(self.tracks), bool)
        weights = np.maximum([track.evidence * track.presence for track in tracks], 1e-9)
        apart = np.abs(offsets[:, None] - offsets) > rules.merge_m
        totals = weights.sum(1)
        duplicates = (apart @ weights[:, :, None])[..., 0] < OWN_SHARE * totals[:, None]
        rank = [
            (track.confirmed, min(track.seen_s, STEADY_S), -abs(track.beside_m - track.usual_m), total)
            for track, total in zip(tracks, totals.tolist(), strict=True)
        ]
        sure = [track.existence.probability >= rules.confirm_existence for track in tracks]
        for index in sorted(range(len(tracks)), key=rank.__getitem__, reverse=True):
            track, steadier = tracks[index], (duplicates[index] & kept).nonzero()[0].tolist()
            likely = track.existence.probability >= rules.end_existence
            recent = track.unseen_s <= max(rules.hidden_s, MIN_UNSEEN_S)
            kept[index] = likely and recent and all(sure[index] and not sure[at] for at in steadier)
            for at in steadier if kept[index] else ():
                kept[at], track.id, track.age_s = False, tracks[at].id, tracks[at].age_s
        if not kept.all():
            self.backend.keep(kept)
            self.tracks = [track for track, stays in zip(tracks, kept, strict=True) if stays]
        return kept


def _is_supported(track: Track, shown: list[Track]) -> bool:
    """Whether the lines that show speak for this one: it bounds the vehicle's lane, or one lies beyond.

    One that shows too near for a lane to lie between is more likely this line, found again. But one
    that has long been followed has come closer in a merge.
    """
    others, offset_m = [other for other in shown if other is not track], track.beside_m
    if any(
        abs(other.beside_m - offset_m) < NARROWEST_LANE_M and other.seen_s < min(track.seen_s, 2 * STEADY_S)
        for other in others
    ):
        return False
    same_side = [abs(other.beside_m) for other in others if other.beside_m * offset_m > 0]
    return bool(others) and (not same_side or max(same_side) > abs(offset_m))
