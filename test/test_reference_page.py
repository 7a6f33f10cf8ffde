"""docs/reference.md follows the declarations."""

import runpy
from pathlib import Path

from lane_tracker_ros.nodes.core.topics import NODES, TOPICS

ROOT = Path(__file__).parents[1]


def test_the_reference_is_current(capsys):
    runpy.run_path(str(ROOT / "scripts" / "reference.py"), run_name="__main__")
    is_current = capsys.readouterr().out == (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert is_current, "run `make reference`"


def test_the_nodes_use_every_declared_topic_and_no_other():
    assert {topic for lists in NODES.values() for topics in lists for topic in topics} == set(TOPICS)
