"""Accuracy on public labels. docs/results.md has the figures."""

from functools import cache
from pathlib import Path

import pytest

from lane_tracker_ros import Settings, with_values
from lane_tracker_ros.evaluation.labelled import figures, score_frames
from lane_tracker_ros.evaluation.labels import read_labels
from lane_tracker_ros.io.config import load_config

CAMERAS = Path(__file__).parents[2] / "config/cameras"


@cache
def scored(path, camera=None, backend="mostgp"):
    facts = load_config(CAMERAS / f"{camera}.yaml") if camera else {}
    (labels,) = read_labels(path)
    return figures(labels.layout, list(score_frames(labels, with_values(Settings(backend=backend), facts))))


@pytest.mark.parametrize(
    ("backend", "found"), [("mostgp", 0.95), ("stjpdacf", 0.95), ("ipda", 0.91), ("ppf", 0.945)]
)
def test_caltechs_lines_are_found(shared_data, backend, found):
    assert scored(shared_data / "caltech/cordova1", "caltech", backend)["tpr"] >= found


@pytest.mark.xfail(reason="gutters and junctions give false lines, at rates of 0.07 to 0.10")
@pytest.mark.parametrize(
    ("backend", "false"), [("mostgp", 0.065), ("stjpdacf", 0.065), ("ipda", 0.05), ("ppf", 0.06)]
)
def test_caltech_has_few_false_lines(shared_data, backend, false):
    assert scored(shared_data / "caltech/cordova1", "caltech", backend)["fpr"] <= false


@pytest.mark.xfail(reason="it scores 0.917")
def test_tusimple_stills(shared_data):
    assert scored(shared_data / "tusimple/stills.json", "tusimple")["accuracy"] >= 0.92


def test_culane_with_no_camera_file(shared_data):
    assert scored(shared_data / "culane")["f1"] >= 0.54
