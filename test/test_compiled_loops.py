"""Each compiled loop against its twin in NumPy."""

import math
import shutil

import cv2
import numpy as np
import pytest

from lane_tracker_ros import Pipeline, compiled
from lane_tracker_ros.estimation.jpda import Rules, Scan, jpda_update
from lane_tracker_ros.estimation.kalman import Gaussian
from lane_tracker_ros.preprocessing.network_input import CAMERA_LIGHT, Output, normalise_into
from lane_tracker_ros.preprocessing.strokes import find_strokes
from lane_tracker_ros.road_edges.search import values_to_go
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler has built the loops")


@pytest.fixture
def both(monkeypatch):
    def results(work):
        assert compiled.loops, "the loops are not built: run `make setup`"
        quick = work()
        with monkeypatch.context() as patch:
            patch.setattr(compiled, "loops", None)
            return quick, work()

    return results


@pytest.mark.parametrize("shape", [(160, 512), (96, 256), (128, 352), (16, 32)])
def test_normalising(both, shape):
    random = np.random.default_rng(shape[1])
    shade = cv2.resize(random.random((4, 9, 3)), shape[::-1])
    window = (shade * random.integers(0, 256, (*shape, 3))).astype(np.uint8)

    def work():
        normalise_into(planes := np.zeros((3, *shape), np.float32), window)
        return planes

    np.testing.assert_allclose(*both(work), atol=2e-5)


@pytest.mark.parametrize("seed", range(8))
def test_strokes(both, seed):
    random = np.random.default_rng(seed)
    maps = random.normal(0, 3, (len(Output), *random.integers(2, 60, 2))).astype(np.float32)
    maps[[Output.RIGHT, Output.DOWN]] /= 7
    maps[Output.HORIZON] = random.uniform(-0.5, 1) + maps[Output.HORIZON] / 50
    maps[: Output.EDGE + 1, :, : None if seed == 0 else 1] = -np.inf
    quick, plain = (
        np.array(list(each.values()))[:, each["column"].argsort()]
        for each in both(lambda: find_strokes(maps))
    )
    assert bool(plain.size) == bool(seed)
    np.testing.assert_allclose(quick, plain, atol=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_joint_events(both, seed):
    random = np.random.default_rng(seed)
    targets, count, root = 1 + seed % 4, seed % 5, random.normal(0, 0.15, (9, 9))
    state = Gaussian(random.normal(0, 0.4, 9), root @ root.T)
    before, rows = [each.copy() for each in state], random.permutation(9)[:targets].tolist()
    scan = Scan(
        *random.uniform([[-1], [0.01]], [[1], [0.1]], (2, count)), random.uniform(1, 9, (targets, count))
    )
    (quick, events, weights), (plain, plain_events, plain_weights) = both(
        lambda: jpda_update(state, rows, scan, [0.8] * targets, Rules(math.inf, prob_shared=0.6))
    )
    assert events == plain_events and weights == pytest.approx(plain_weights)
    for ours, theirs in zip([*quick, *state], [*plain, *before], strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("shape", [(33, 177), (14, 177), (1, 1), (5, 3)])
def test_values_to_go(both, shape):
    gain = np.random.default_rng(shape[0]).normal(0, 2, shape)
    np.testing.assert_allclose(*both(lambda: values_to_go(gain, 0.3, 0.7)), atol=1e-4)


def test_a_drive_gives_the_same_lanes(both):
    frames = [frame for frame, _ in Drive(scenario("bend", duration_s=0.6, fps=10))]
    quick, plain = both(lambda: list(map(Pipeline().process, frames))[-1].lanes)
    assert len(plain) == 4
    for ours, theirs in zip(quick, plain, strict=True):
        assert ours.id == theirs.id and ours.points == pytest.approx(theirs.points, abs=1e-3)


def zeros(*shape, kind=np.float32):
    return np.zeros(shape, kind)


SOUND = {
    "normalise": [zeros(32, 32, 3, kind=np.uint8), CAMERA_LIGHT, zeros(3, 3), 0.04, zeros(3, 32, 32)],
    "ridge_means": [zeros(4, 4, 15), (0, 0.5, 0, 8, 1.2, 40), zeros(16, 16, kind=float)],
    "mix_events": [np.zeros(2), np.eye(2), [0, 1], [(0, -1)], [1.0], [0.5], [0.1]],
    "values_to_go": [zeros(2, 4), zeros(3), 0.5, zeros(3, 5, 6)],
}


@pytest.mark.parametrize(
    ("name", "index", "wrong"),
    [
        ("normalise", 0, zeros(32, 40, 3, kind=np.uint8)),
        ("normalise", 0, zeros(32, 64, 3, kind=np.uint8)[:, ::2]),
        ("normalise", 1, zeros(255)),
        ("normalise", 4, zeros(3, 32, 16)),
        ("normalise", 4, zeros(3, 32, 16, kind=float)),
        ("ridge_means", 0, zeros(4, 4, 14)),
        ("ridge_means", 1, (0, 0.5, 0, 0, 1.2, 40)),
        ("ridge_means", 2, zeros(15, 16, kind=float)),
        ("mix_events", 1, np.eye(3)),
        ("mix_events", 2, [0, 2]),
        ("mix_events", 3, [(1, 0)]),
        ("mix_events", 3, [(0,)]),
        ("mix_events", 4, []),
        ("mix_events", 6, ["noise"]),
        ("values_to_go", 0, zeros(8)),
        ("values_to_go", 1, zeros(4)),
        ("values_to_go", 3, zeros(2, 5, 6)),
        ("values_to_go", 3, zeros(3, 5, 5)),
    ],
)
def test_arguments_that_do_not_fit_are_refused(name, index, wrong):
    loop, arguments = getattr(compiled.loops, name), [*SOUND[name]]
    loop(*arguments)
    arguments[index] = wrong
    with pytest.raises((TypeError, ValueError)):
        loop(*arguments)


def test_a_covariance_that_is_not_positive_definite_is_named():
    with pytest.raises(np.linalg.LinAlgError):
        state = Gaussian(np.zeros(2), np.array([[1.0, 3.0], [3.0, 1.0]]))
        jpda_update(state, [0, 1], Scan([-0.1, 0.1], [0.01] * 2, [[9.0] * 2] * 2), [0.9] * 2, Rules(9.0))
