import itertools
from dataclasses import replace

import numpy as np
import pytest

from lane_tracker_ros import Pipeline, Settings, with_values
from lane_tracker_ros.arrays import table
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.evaluation.metric import MetricScore
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.features.segments import control_stations_m
from lane_tracker_ros.features.splines import COLUMNS
from lane_tracker_ros.measurements import Measurements
from lane_tracker_ros.results import State
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import LANE_WIDTH_M, Hidden, Manoeuvre
from lane_tracker_ros.tracking.backends.ipda import IpdaBackend

ROAD = Road(0, 0, 0, 0, 0, 0, 1e-3, 1e-5, 5e-4, 4.0, 60.0, 100.0)
NOTHING = Measurements(0.0, None, ROAD.to_table(), {}, {}, {})


def frame_with(offsets, log_ratio=1.0, bend=0.0):
    controls = np.reshape(offsets, (-1, 1)) + bend * control_stations_m(ROAD) ** 2
    rows = np.reshape(
        [[*row, *(1e-3 * np.eye(4)).ravel(), 20, log_ratio] for row in controls], (-1, len(COLUMNS))
    )
    return replace(NOTHING, splines=table(**dict(zip(COLUMNS, rows.T, strict=True))))


def run(frames, backend=None, motion=None, **changes):
    settings = with_values(Settings(), {f"ipda.{name}": value for name, value in changes.items()})
    backend = backend or IpdaBackend(settings, itertools.count(1))
    return [backend.update(frame, 0.05, motion).tracks for frame in frames]


def test_a_track_is_tentative_then_confirmed_then_terminated_and_its_id_is_not_used_again():
    history = run([frame_with(1.8)] * 5 + [frame_with([])] * 60 + [frame_with(1.8)])
    assert not history[0][0].confirmed and history[4][0].confirmed
    assert (
        history[10][0].state == State.PREDICTED
        and history[10][0].covariance[0, 0] > history[4][0].covariance[0, 0]
    )
    assert history[-2] == [] and history[-1][0].id == 2


def test_a_bright_line_is_confirmed_sooner_than_a_faint_one():
    waits = [
        sum(not tracks[0].confirmed for tracks in run([frame_with(1.8, ratio)] * 12)) for ratio in (3.0, -1.0)
    ]
    assert waits[0] < waits[1]


def test_any_number_of_lines_keep_their_ids_while_they_slide():
    history = run(frame_with(np.arange(-12, 12, 2.5) + 0.05 * step) for step in range(60))
    assert [track.id for track in history[-1]] == list(range(1, 11))
    assert history[-1][0].y == pytest.approx(-12 + 0.05 * 59, abs=0.03)


def test_tracks_that_meet_are_merged_under_the_older_id():
    history = run([frame_with(0.0)] * 5 + [frame_with([0.0, max(2 - 0.04 * step, 0)]) for step in range(60)])
    assert len(history[20]) == 2 and [track.id for track in history[-1]] == [1]


def test_a_track_that_fits_badly_for_long_is_ended():
    jumpy = [frame_with(0.11 * (-1) ** step, 4.0) for step in range(25)]
    ids = [{track.id for track in run(jumpy, prob_gate=0.99999, fit_tail=tail)[-1]} for tail in (1e-9, 0.5)]
    assert 1 in ids[0] and 1 not in ids[1]


def test_odometry_carries_an_unseen_bend():
    backend, motion = IpdaBackend(Settings(), itertools.count(1)), Motion(1.0, 0.0, 0.001)
    run([frame_with(1.8, 4.0, 1e-3)] * 20, backend)
    x = np.linspace(0, 100, 400)
    y = 1.8 + 1e-3 * x**2
    for _ in range(8):
        x, y = motion.apply(x, y)
    track = run([frame_with([])] * 8, backend, motion)[-1][0]
    assert track.y[:12] == pytest.approx(np.interp(ROAD.stations_m()[:12], x, y), abs=0.02)


def test_ids_survive_dashes_a_short_occlusion_and_a_lane_change():
    events = {"manoeuvres": (Manoeuvre(1.5, 4.0, LANE_WIDTH_M),), "hidden": (Hidden(3, 0.8, 0.4),)}
    pipeline, score = Pipeline(with_values(Settings(), {"backend": "ipda"})), MetricScore([1, 2, 3])
    for frame, truth in Drive(scenario("straight", duration_s=6, fps=15, **events)):
        score.add(pipeline.process(frame), truth)
    figures = score.figures()
    assert figures["id_switches"] == 0 and figures["found"] > 0.95 and figures["rmse_at_10_m"] < 0.08
