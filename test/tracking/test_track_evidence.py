"""What counts for a line's course, ends, appearance and id, and what does not."""

from dataclasses import replace

import numpy as np
import pytest

from lane_tracker_ros.results import Kind, State, Style
from lane_tracker_ros.tracking.backends import BACKENDS
from lane_tracker_ros.tracking.management.existence import spacing_log_odds
from support.painted_road import FPS, S, ids, line, measure, tracker_with, y_at


def joined(one, other):
    return replace(one, pieces=one.pieces + other.pieces)


def last_of(frames, backend="mostgp"):
    tracker = tracker_with({"backend": backend})
    return [tracker.process(replace(frame, stamp=index / FPS)) for index, frame in enumerate(frames)][-1]


@pytest.mark.parametrize("backend", ["mostgp", "stjpdacf"])
def test_faint_clutter_does_not_lead_a_concealed_line_away(backend):
    others = [line(5.4), line(-1.8)]
    asides = np.random.default_rng(0).uniform(0, 0.8, 30)
    faint = [measure([line(1.8 + aside_m, s=S[4:9])], log_ratio=-1.0) for aside_m in asides]
    frames = [measure([*others, line(1.8)])] * 40 + [joined(measure(others), each) for each in faint]
    concealed = last_of(frames, backend).lanes[1]
    assert concealed.state == State.INFERRED
    assert y_at(concealed, 10) == pytest.approx(1.8, abs=0.2), "the clutter's mean is 0.4 m away"


@pytest.mark.parametrize(("edge", "carried"), [(0.0, True), (0.2, False), (1.0, False)])
def test_what_may_be_a_kerb_carries_no_line_across_a_junction(edge, carried):
    outer = measure([line(-5.4)], edge=edge)
    result = last_of([joined(measure([line(-1.8)]), outer)] * 40 + [outer] * 20)
    assert len(result.lanes) == 1 + carried


@pytest.mark.parametrize("backend", BACKENDS)
def test_pieces_that_cross_a_line_do_not_keep_it_alive(backend):
    crossing = measure([line(-1.8)])
    crossing.pieces.angle[:] = 0.9 * (-1) ** np.arange(len(crossing.pieces.angle))
    crossing = replace(crossing, pieces=crossing.pieces[np.arange(0, 30, 5)])
    left = measure([line(1.8)], edge=1)
    result = last_of([joined(left, measure([line(-1.8)]))] * 10 + [joined(left, crossing)] * 20, backend)
    assert [lane.position for lane in result.lanes] == [1]


@pytest.mark.parametrize(("dashed", "ends"), [(0, True), (1, False)])
def test_a_solid_line_ends_with_its_paint_and_a_dashed_one_does_not(dashed, ends):
    guessed = measure([line(1.8, s=S[S > 14]), line(-1.8, s=S[S > 14])], log_ratio=1.0, dashed=1)
    guessed.pieces.paint[:] = 0
    frame = joined(measure([line(1.8, s=S[S < 15]), line(-1.8, s=S[S < 15])], dashed=dashed), guessed)
    before = measure([line(1.8), line(-1.8)], dashed=dashed)
    assert [lane.points[-1, 0] < 20 for lane in last_of([before] * 20 + [frame] * 5).lanes] == [ends] * 2


@pytest.mark.parametrize(
    ("appearance", "kind", "style"),
    [({"edge": 1}, Kind.ROAD_EDGE, Style.UNKNOWN), ({"dashed": 1}, Kind.MARKING, Style.DASHED)],
)
def test_what_is_guessed_behind_a_vehicle_leaves_the_looks_alone(appearance, kind, style):
    lines = [line(1.8), line(-1.8)]
    result = last_of([measure(lines, **appearance)] * 20 + [measure(lines, hidden=1)] * 40)
    assert [(lane.kind, lane.style) for lane in result.lanes] == [(kind, style)] * 2


@pytest.mark.parametrize("near_m", [8, 12, 20])
@pytest.mark.parametrize(("edge", "kind"), [(0.2, Kind.ROAD_EDGE), (0.01, Kind.MARKING)])
def test_a_marking_that_is_guessed_far_ahead_does_not_outvote_what_shows_nearby(near_m, edge, kind):
    near, far = measure([line(-1.8, s=S[near_m > S])], edge=edge), measure([line(-1.8, s=S[near_m < S])])
    near.pieces.paint[:], far.pieces.paint[:] = kind == Kind.MARKING, 0
    assert [lane.kind for lane in last_of([joined(near, far)] * 5).lanes] == [kind]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("looks", "lane"), [({}, False), ({"dashed": 1}, True), ({"yellow": 1}, True)])
def test_the_verge_of_a_hard_shoulder_bounds_no_lane(side, looks, lane):
    paint = measure([line(1.8), line(-1.8)], **looks)
    if "dashed" in looks:
        paint.pieces.paint[::2] = 0
    result = last_of([joined(paint, measure([line(5.4 * side)], edge=1))] * 20)
    assert [each.position for each in result.lanes if each.kind == Kind.ROAD_EDGE] == [2 * side] * lane


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("looks", [{}, {"dashed": 1}, {"yellow": 1}])
def test_a_kerb_bounds_the_lane_whatever_paint_lies_beyond_it(side, looks):
    paint = measure([line(-1.8 * side), line(5.4 * side)], **looks)
    result = last_of([joined(paint, measure([line(1.8 * side)], edge=1))] * 20)
    assert [each.position for each in result.lanes if each.kind == Kind.ROAD_EDGE] == [side]


@pytest.mark.parametrize("side", [1, -1])
def test_at_a_fork_the_id_stays_with_the_branch_that_runs_on(side):
    others = [line(-5.4 * side), line(-1.8 * side)]
    branches = [line(side * (1.8 + 0.06 * np.maximum(S - start_m, 0))) for start_m in np.arange(70, 4, -1.0)]
    frames = [measure([*others, branch]) for branch in branches]
    forked = measure([*others, branches[-1], line(1.8 * side, s=S[S > 15])])
    before, after = last_of(frames), last_of(frames + [forked] * 10)
    *_, straight, leaving = after.lanes[::-side]
    assert straight.id == before.lanes[::-side][-1].id and leaving.id not in ids(before)
    assert y_at(straight, 30) == pytest.approx(1.8 * side, abs=0.2)


@pytest.mark.parametrize("side", [1, -1])
def test_a_branch_that_leaves_takes_no_id_with_it(side):
    lines = [line(-5.4 * side), line(-1.8 * side), line(1.8 * side)]
    branch = line(side * (1.8 + 0.06 * (S[S > 15] - 5)), s=S[S > 15])
    before, after = (
        last_of([measure(lines)] * 40),
        last_of([measure(lines)] * 40 + [measure([*lines, branch])] * 10),
    )
    assert len(after.lanes) == 4 and ids(after)[::-side][:3] == ids(before)[::-side]


def test_a_narrow_gap_on_both_sides_counts_more_than_twice_one_on_one_side():
    def prior(*sure_m):
        return spacing_log_odds(np.array([0.0, *sure_m]), np.array([1.0, *[9.0] * len(sure_m)]))[0]

    assert prior(1.75, -1.75) - prior(3.5, -3.5) < 2.5 * (prior(1.75) - prior(3.5)) < 0


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("column", ["hidden", "paint"])
def test_the_band_widens_where_a_line_is_only_guessed(backend, column):
    clear, guessed = (measure([line(1.8), line(-1.8)], dashed=1) for _ in range(2))
    getattr(guessed.pieces, column)[(guessed.pieces.x > 20) & (guessed.pieces.y > 0)] = column == "hidden"
    sure, unsure = (last_of([frame] * 20, backend).lanes[0] for frame in (clear, guessed))
    near, far = np.interp([10, 50], unsure.points[:, 0], unsure.sigma_m) / np.interp(
        [10, 50], sure.points[:, 0], sure.sigma_m
    )
    assert near == pytest.approx(1, abs=0.1) and far > 1.5
