import dataclasses
import json

import numpy as np
import pytest

from lane_tracker_ros.evaluation.metric import MetricScore
from lane_tracker_ros.io.jsonl import to_record
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario

TRUTH = Drive(scenario("bend")).truth(1.0)
PERFECT = TRUTH.as_lane_set(range_m=70, sigma_m=0.1)


def moved(lane, aside, **fields):
    return dataclasses.replace(lane, points=lane.points + (0, aside), **fields)


def score(*frames, line_ids=None):
    total = MetricScore(line_ids)
    for lanes in frames:
        total.add(dataclasses.replace(PERFECT, lanes=list(lanes)), TRUTH)
    return total.figures()


def test_errors_are_pooled_by_range_and_tested_against_the_band():
    figures = score(*([moved(lane, aside) for lane in PERFECT.lanes] for aside in (0.1, -0.3)))
    assert [figures["rmse_at_10_m"], figures["rmse_m"]] == pytest.approx([0.05**0.5] * 2)
    assert np.isnan(figures["rmse_at_80_m"])
    assert (figures["found"], figures["ego_lane_found"], figures["band_coverage"]) == (1, 1, 0.5)


def test_a_duplicate_and_a_stray_are_false_and_a_missing_line_is_not_found():
    first, second, *_ = PERFECT.lanes
    figures = score([first, second, moved(second, 0.2, id=8), moved(second, -1.8, id=9)])
    assert (figures["found"], figures["false_share"], figures["ego_lane_found"]) == (0.5, 0.5, 0)


def test_a_new_id_after_a_gap_is_a_switch():
    lane = PERFECT.lanes[1]
    assert score([lane], [], [lane])["id_switches"] == 0
    assert score([lane], [], [moved(lane, 0, id=9)], [moved(lane, 0, id=9)])["id_switches"] == 1


def test_one_line_can_be_scored_alone():
    lanes = [moved(lane, 0.1 * lane.id) for lane in PERFECT.lanes]
    assert score(lanes, line_ids=[2])["rmse_m"] == pytest.approx(0.2)


@pytest.mark.parametrize("name", ["merge", "split", "exit", "lane_change"])
def test_the_truth_itself_has_no_switch_and_no_false_line(name):
    drive, total = Drive(scenario(name)), MetricScore()
    for truth in map(drive.truth, np.arange(0, 10, 0.2)):
        total.add(truth.as_lane_set(), truth)
    assert [total.figures()[key] for key in ("id_switches", "false_share", "rmse_m")] == [0, 0, 0]


@pytest.mark.parametrize("source", ["camera", "radar"])
def test_records_score_as_the_objects_do(source):
    lanes = TRUTH.as_lane_set(source, range_m=90)
    lanes = dataclasses.replace(lanes, lanes=[moved(lane, 0.2) for lane in lanes.lanes])
    objects, records = MetricScore(), MetricScore()
    objects.add(lanes, TRUTH)
    records.add(to_record(lanes), json.loads(json.dumps(TRUTH.as_record())))
    assert objects.figures()["rmse_m"] == pytest.approx(0.2)
    assert records.figures() == pytest.approx(objects.figures(), abs=1e-3)
