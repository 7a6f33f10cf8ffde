import functools
import math
from dataclasses import replace

import numpy as np
import pytest

from lane_tracker_ros.core.errors import InputError
from lane_tracker_ros.core.parameters import with_values
from lane_tracker_ros.core.timeline import ArrivalStamps
from lane_tracker_ros.extraction.measurements import Measurements
from lane_tracker_ros.pipeline import Pipeline
from lane_tracker_ros.results import Departure, Sensor, State
from lane_tracker_ros.sensors import Odometry, RadarScan
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import Blackout, Manoeuvre, Radar
from lane_tracker_ros.tracking.backends import BACKENDS
from support.encodings import ENCODINGS
from support.faults import FAULTS, is_finite, play_fault
from support.formats import ego_boundaries
from support.replay import measured, replay

IPDA = Settings(backend="ipda")
LAG = 3


@functools.cache
def recorded(**changes):
    drive = Drive(
        scenario("bend", **{"duration_s": 3.0, "fps": 10.0, "radars": (Radar(rate_hz=8),), **changes})
    )
    return drive, list(measured(drive.messages()))


def frames():
    return [message for message in recorded()[1] if isinstance(message, Measurements)]


def ids(result):
    return {lane.id for lane in result.lanes if abs(lane.position) == 1}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("backend", BACKENDS)
def test_tracking_is_back_within_a_second_of_any_fault(backend, fault):
    drive, messages = recorded()
    # The radar's tracker is the same for every back end.
    with_radar = backend == "ipda"
    messages = [message for message in messages if with_radar or not isinstance(message, RadarScan)]
    outcome = play_fault(fault, drive, messages, (0.7, 1.7), Settings(backend=backend))
    assert outcome.all_finite
    assert outcome.lanes_back_s <= 1.0
    assert outcome.edges_back_s <= 1.0 or not with_radar
    if fault.startswith(("radar", "odometry")):
        assert sum(bool(result.ego and result.ego.valid) for result in outcome.during) >= 5
    if fault.startswith(("camera", "odometry")) and with_radar:
        assert sum(result.source == "radar" and bool(result.lanes) for result in outcome.during) >= 4


@pytest.mark.parametrize("backend", BACKENDS)
def test_odometry_carries_lanes_through_a_blackout_of_a_second(backend):
    drive, messages = recorded(blackouts=(Blackout(1.3, 1.0),))
    results = replay(messages, Settings(backend=backend), without=(RadarScan,))
    assert [result.stamp for result in results] == list(drive.stamps())
    for result in results[13:23]:
        assert not result.ego.valid
        assert ids(result) == ids(results[12])
        for lane in (lane for lane in result.lanes if abs(lane.position) == 1):
            true = next(line for line in drive.truth(result.stamp).lanes if line.position == lane.position)
            x, y = lane.points[lane.points[:, 0] < 30].T
            assert y == pytest.approx(true.y_at(x), abs=0.3)
            assert (lane.state, lane.sensors) == (State.PREDICTED, Sensor.CAMERA | Sensor.ODOMETRY)
    assert results[-3].ego.valid


@pytest.mark.parametrize(("without", "lasts_s"), [((RadarScan, Odometry), 0.5), ((), 1.3)])
def test_lanes_expire_when_the_camera_stays_blind(without, lasts_s):
    results = replay(recorded(blackouts=(Blackout(0.5, 9.0),))[1], Settings(), without)
    assert 0.5 <= max(result.stamp for result in results if result.lanes) < 0.4 + lasts_s
    assert all(map(is_finite, results))


def test_a_frozen_camera_loses_its_lanes_within_half_a_second():
    drive = recorded()[0]
    live = [drive.frame(index / 20) for index in range(8)]
    results = replay(live + [replace(live[-1], stamp=index / 20) for index in range(8, 18)], Settings())
    assert results[7].ego.valid
    assert not results[-1].ego.valid
    assert not results[-1].lanes


def test_a_stopped_camera_expires_once_and_tracking_resumes():
    pipeline = Pipeline(IPDA)
    assert pipeline.expire(9.0) == []
    assert [pipeline.process(frame) for frame in frames()[:8]][-1].ego.valid
    assert pipeline.expire(0.2) == []
    (expired,) = pipeline.expire(0.5)
    assert (expired.lanes, expired.ego.valid, expired.stamp) == ([], False, pytest.approx(1.2))
    assert pipeline.expire(0.6) == []
    assert [pipeline.process(frame) for frame in frames()[14:18]][-1].ego.valid


def test_lanes_name_the_sensors_that_support_them():
    def sensors(*without):
        return next(
            lane.sensors for lane in replay(recorded()[1], IPDA, without)[-1].lanes if lane.position == 1
        )

    assert sensors(RadarScan, Odometry) == Sensor.CAMERA
    assert sensors(RadarScan) == Sensor.CAMERA | Sensor.ODOMETRY
    assert sensors() == Sensor.CAMERA | Sensor.ODOMETRY | Sensor.RADAR


@pytest.mark.parametrize("indicated", [Departure.NONE, Departure.RIGHT])
def test_a_rendered_drift_is_warned_of_unless_it_is_indicated(indicated):
    drive, messages = recorded(manoeuvres=(Manoeuvre(0.5, 5.0, -2.0),), duration_s=3.3, radars=())
    pipeline = Pipeline()
    pipeline.set_indicator(1.7e9, indicated)
    warned = [result for result in map(pipeline.process, messages) if result and result.ego.departure]
    if indicated:
        assert not warned
    else:
        assert warned[0].ego.departure == Departure.RIGHT
        assert 0.5 <= drive.crossings()[0].stamp - warned[0].stamp <= 1.5


@pytest.mark.parametrize(
    ("changes", "restarts"),
    [({"ipda.merge_m": 0.4}, True), ({"departure.warn_s": 2, "lanes.coast_s": 1}, False)],
)
def test_only_a_change_to_what_the_back_end_reads_restarts_it(changes, restarts):
    pipeline = Pipeline(IPDA)
    before = [pipeline.process(frame) for frame in frames()[:8]][-1]
    pipeline.configure(with_values(IPDA, changes))
    after = [pipeline.process(frame) for frame in frames()[8:12]][-1]
    assert len(ids(after)) == 2
    assert ids(before).isdisjoint(ids(after)) == restarts


def test_a_smoother_answers_every_frame_in_order_across_loops_blindness_and_new_settings():
    settings = with_values(Settings(backend="mostgp"), {"mostgp.lag_frames": LAG})
    blind = [replace(frame, view=replace(frame.view, usable=False)) for frame in frames()[8:10]]
    given, pipeline, results = frames()[:8] + blind + frames()[10:16] + frames()[:12], Pipeline(settings), []
    for index, frame in enumerate(given):
        if index == 22:
            pipeline.configure(with_values(settings, {"mostgp.lag_frames": LAG + 1}))
        results.append(pipeline.process(frame))
    assert [result.stamp for result in filter(None, results + pipeline.flush())] == [
        frame.stamp for frame in given
    ]


def test_a_change_to_less_lag_shortens_the_delay_and_says_so(caplog):
    pipeline = Pipeline(with_values(Settings(backend="mostgp"), {"mostgp.lag_frames": LAG}))
    assert [pipeline.process(frame) for frame in frames()[:8]][-1].stamp == frames()[7 - LAG].stamp
    pipeline.configure(IPDA)
    assert pipeline.process(frames()[8]).stamp == frames()[8].stamp
    assert f"{LAG} smoothed frames" in caplog.text


def test_zero_stamps_give_lanes_but_no_ego_lane_and_one_warning(caplog):
    pipeline = Pipeline()
    results = [pipeline.process(replace(frame, stamp=0.0)) for frame in frames()[:5]]
    assert all(len(ids(result)) == 2 and not result.ego.valid for result in results[1:])
    assert "zero" in pipeline.problem
    assert len(caplog.records) == 1


def test_arrival_times_stand_in_from_the_second_zero(caplog):
    stamps = ArrivalStamps("/image")
    assert [stamps.mend(stamp, 9.0) for stamp in (0.0, 0.1, 0.0, 0.0, 0.0)] == [0.0, 0.1, 0.0, 9.0, 9.0]
    assert [record.getMessage()[:6] for record in caplog.records] == ["/image"]


def test_stuck_stamps_and_another_clock_are_named_while_they_last():
    pipeline = Pipeline(IPDA)
    for frame in frames()[:15]:
        pipeline.process(Odometry(frame.stamp + 1.7e9, 25.0, 0.0))
        result = pipeline.process(frame)
    assert result.ego.valid
    assert pipeline.problem.startswith("odometry stamps are +1700000000.0 s")
    pipeline.process(Odometry(1.5, 25.0, 0.0))
    pipeline.process(frames()[15])
    assert not pipeline.problem
    (withdrawal,) = filter(None, [pipeline.process(frames()[15]) for _ in range(50)])
    assert not withdrawal.lanes
    assert "do not advance" in pipeline.problem


@pytest.mark.parametrize("rows", ["pieces", "relief", "cover"])
def test_measurements_with_a_nan_are_refused_and_leave_the_tracks_alone(rows):
    pipeline, frame = Pipeline(IPDA), frames()[8]
    before = [pipeline.process(frame) for frame in frames()[:8]][-1]
    poisoned = {name: column * math.nan for name, column in vars(getattr(frame, rows)).items()}
    with pytest.raises(InputError, match="not finite"):
        pipeline.process(replace(frame, **{rows: replace(getattr(frame, rows), **poisoned)}))
    assert ids(pipeline.process(frame)) == ids(before)


def test_every_pixel_format_gives_the_same_ego_boundaries():
    images = [recorded()[0].frame(index / 10) for index in range(4)]
    found = {encoding: ego_boundaries(images, encoding, IPDA)[-1] for encoding in ENCODINGS}
    assert {encoding for encoding, y in found.items() if not np.abs(y - found["bgr8"]).max() <= 0.15} == set()


@pytest.mark.parametrize(("error_deg", "kept"), [(0.5, True), (-4, False), (7, False)])
def test_tracks_do_not_outlive_a_guess_at_the_pitch_that_was_far_off(error_deg, kept):
    pipeline, found = Pipeline(), []
    for index, frame in enumerate(frames()[:12]):
        mount = frame.view.resting_mount
        mount = mount.with_pitch(mount.pitch_rad + math.radians(error_deg) * (index < 6))
        relief = replace(frame.relief, pitch_sigma_rad=0.25) if index == 5 else frame.relief
        frame = replace(frame, view=replace(frame.view, resting_mount=mount), relief=relief)
        found.append(ids(pipeline.process(frame)))
    assert len(found[4]) == len(found[-1]) == 2 and bool(found[4] & found[-1]) == kept
