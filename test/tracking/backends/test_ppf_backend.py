import itertools
from dataclasses import replace

import numpy as np
import pytest

from lane_tracker_ros import Pipeline, Settings, with_values
from lane_tracker_ros.arrays import table
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.evaluation.metric import MetricScore
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.measurements import Measurements
from lane_tracker_ros.parameters import declarations
from lane_tracker_ros.results import State
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import LANE_WIDTH_M, Blackout, Manoeuvre
from lane_tracker_ros.tracking.backends.ppf.backend import PpfBackend

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ROAD = Road(0, 0, 0, 0, 0, 0, 2e-3, 2e-4, 5e-4, 4.0, 60.0, 100.0)
X = ROAD.stations_m()


def frame_with(offsets, log_odds=4.0, hidden=(), far_bend=0.0, road=ROAD, stray_points=()):
    """Painted and hidden lines. Only the points know of `far_bend`, which begins at 20 m."""
    painted = [(x, road.y_at(x, u) + far_bend * max(x - 20, 0) ** 2) for u in offsets for x in X]
    x, y = np.reshape([*painted, *stray_points], (-1, 2)).T
    each = {"sigma": 0.05, "slope_sigma": 0.05, "contrast": 0.4, "yellowness": 0, "log_ratio": 3, "line": -1}
    points = table(x=x, y=y, slope=road.slope_at(x, 0), **{name: 0 * x + each[name] for name in each})
    visible = np.array([1.0] * len(offsets) + [0.0] * len(hidden))
    zeros = dict.fromkeys(("double", "stray0", "stray1", "stray2"), 0 * visible)
    lines = table(
        offset=[*offsets, *hidden],
        sigma=0.3 - 0.25 * visible,
        log_odds=0 * visible + log_odds,
        visible=visible,
    )
    return Measurements(0.0, None, road.to_table(), points, lines | table(**zeros), {})


def backend_with(**changes):
    settings = with_values(Settings(), {f"ppf.{name}": value for name, value in changes.items()})
    return PpfBackend(settings, itertools.count(1))


def run(frames, backend=None, motion=None, **changes):
    backend = backend or backend_with(**changes)
    return [backend.update(frame, 0.05, motion).tracks for frame in frames]


def test_the_first_frame_gives_every_line_and_a_hidden_one_has_a_wide_band():
    left, right, hidden = backend_with().update(frame_with([1.8, -1.8], hidden=[5.4]), 0.0, None).tracks
    assert [track.y[4] for track in (left, right, hidden)] == pytest.approx([1.8, -1.8, 5.4], abs=0.05)
    assert (left.state, hidden.state) == (State.MEASURED, State.INFERRED)
    assert hidden.covariance[4, 4] > 0.3**2 > 25 * left.covariance[4, 4]


def test_a_track_is_tentative_then_confirmed_then_ended_and_its_id_is_not_used_again():
    history = run([frame_with([1.8], 0.5)] * 5 + [frame_with([])] * 60 + [frame_with([1.8])])
    assert not history[0][0].confirmed and history[4][0].confirmed
    assert history[10][0].state == State.PREDICTED
    assert history[10][0].covariance[4, 4] > 4 * history[4][0].covariance[4, 4]
    assert history[-2] == [] and history[-1][0].id == 2


def test_any_number_of_lines_keep_their_ids_while_they_slide():
    history = run(frame_with(np.arange(-12, 12, 2.5) + 0.05 * step) for step in range(40))
    assert [track.id for track in history[-1]] == list(range(1, 11))
    assert history[-1][0].y == pytest.approx(-12 + 0.05 * 39, abs=0.05)


def test_tracks_that_meet_are_merged_under_the_older_id():
    history = run(
        [frame_with([0.0])] * 5 + [frame_with([0.0, max(2 - 0.04 * step, 0)]) for step in range(60)]
    )
    assert len(history[20]) == 2 and [track.id for track in history[-1]] == [1]


def test_the_same_seed_gives_the_same_lines_and_another_does_not():
    first, again, other = (run([frame_with([1.8, -1.8])] * 5, seed=seed)[-1][0] for seed in (3, 3, 4))
    assert np.array_equal(first.y, again.y) and np.array_equal(first.covariance, again.covariance)
    assert not np.array_equal(first.y, other.y)


@pytest.mark.parametrize("seed", range(5))
def test_fresh_particles_take_a_track_to_its_line_and_never_to_halfway(seed):
    frames = [frame_with([1.0])] * 10 + [frame_with([2.2], 0.0)] * 5
    places = [tracks[0].y[4] for tracks in run(frames, seed=seed)[10:]]
    assert places[1] == pytest.approx(2.2, abs=0.05)
    assert all(min(abs(place - 1.0), abs(place - 2.2)) < 0.1 for place in places)
    assert run(frames, seed=seed, fresh_share=0)[11][0].y[4] == pytest.approx(1.0, abs=0.1)


def test_a_hidden_line_keeps_its_distance_and_does_not_take_its_neighbours_paint():
    frames = [frame_with([0.0, 1.2])] * 10 + [frame_with([0.04 * step]) for step in range(10)]
    seen, hidden = run(frames)[-1]
    assert hidden.state == State.PREDICTED and hidden.y - seen.y == pytest.approx(1.2, abs=0.1)
    assert run(frames, parallel=False)[-1][1].y[4] == pytest.approx(1.2, abs=0.2)


def test_a_hidden_line_does_not_jump_to_a_stripe_that_is_no_boundary():
    seam = frame_with([-1.8], stray_points=[(x, 3.0) for x in X])
    tracks = run([frame_with([1.8, -1.8])] * 10 + [seam] * 8)[-1]
    assert tracks[0].state == State.PREDICTED and tracks[0].y[4] == pytest.approx(1.8, abs=0.15)


@pytest.mark.parametrize("nodes", [0, 3])
def test_far_points_bend_the_far_field_and_leave_the_near_field_exactly_as_it_was(nodes):
    clutter = np.random.default_rng(0).uniform((25, 0), (60, 4), (40, 2))
    straight, bent, cluttered = (
        run([frame_with([1.8], **change)] * 15, quadrature_nodes=nodes)[-1][0].y
        for change in ({}, {"far_bend": 3e-4}, {"stray_points": clutter})
    )
    assert bent[-1] == pytest.approx(1.8 + 3e-4 * 40**2, abs=0.1)
    assert np.array_equal(bent[X < 20], straight[X < 20]) and np.array_equal(
        cluttered[X < 20], straight[X < 20]
    )


def test_partitions_lower_the_far_error_at_equal_particle_counts():
    frames = [frame_with([5.4, 1.8, -1.8, -5.4], far_bend=2e-4)] * 30
    truth = np.array([5.4, 1.8, -1.8, -5.4]) + 2e-4 * 40**2
    staged, plain = (
        np.abs(
            [[track.y[-1] for track in tracks] for tracks in run(frames, partition=name)[10:]] - truth
        ).mean()
        for name in ("stages", "none")
    )
    assert staged < plain < 0.3


def test_odometry_carries_an_unseen_bend():
    backend, motion, road = backend_with(), Motion(1.0, 0.0, 0.001), replace(ROAD, bend=1e-3)
    run([frame_with([1.8], road=road)] * 20, backend)
    x = np.linspace(0, 100, 400)
    y = road.y_at(x, 1.8)
    for step in range(1, 9):
        x, y = motion.apply(x, y)
        (track,) = run([frame_with([], road=replace(road, heading=0.001 * step))], backend, motion)[0]
    assert track.y[:10] == pytest.approx(np.interp(X[:10], x, y), abs=0.06)


@pytest.mark.parametrize("partition", ["stages", "lines", "none"])
def test_every_setting_at_its_limits_stays_finite_through_gaps_and_reversing(partition):
    steps = [(0.0, None), (1e-6, None), (2.0, Motion(50, 1, 0.3)), (0.05, Motion(-5, 0, 0)), (0.05, None)]
    frames = [
        frame_with([1.8, -1.8]),
        frame_with([1.8], hidden=[5]),
        frame_with([]),
        *[frame_with([0.5])] * 2,
    ]
    limited = [declared for declared in declarations(Settings().ppf) if declared.limits]
    for name, value in [(declared.name, limit) for declared in limited for limit in declared.limits]:
        backend = backend_with(partition=partition, **{name: value})
        for frame, step in zip(frames, steps, strict=True):
            for track in backend.update(frame, *step).tracks:
                assert np.isfinite(track.y).all() and 0 < track.existence < 1, name
                assert np.linalg.eigvalsh(track.covariance)[0] > 0, name


def test_it_is_back_on_the_lines_within_five_frames_of_a_blind_lane_change():
    events = {
        "manoeuvres": (Manoeuvre(0.0, 4.0, LANE_WIDTH_M),),
        "blackouts": (Blackout(1.5, 1.0, grey=110),),
    }
    pipeline, score = Pipeline(Settings(backend="ppf")), MetricScore()
    for frame, truth in Drive(scenario("lane_change", duration_s=3.6, fps=20, **events)):
        lanes = pipeline.process(frame)
        if frame.stamp >= 2.5 + 4 / 20:
            score.add(lanes, truth)
    figures = score.figures()
    assert figures["ego_lane_found"] == 1 and figures["rmse_at_10_m"] < 0.08 and figures["false_share"] == 0
