"""The stages on two hosts, which are network namespaces that are joined only to each other."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "link_cut.py"


def test_lanes_cross_a_link_expire_when_it_is_cut_and_return_with_it():
    done = subprocess.run([sys.executable, BENCHMARK, "1"], capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip(done.stderr.strip())
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1])["stayed_invalid"]
