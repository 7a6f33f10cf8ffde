"""The compiled network against OpenCV's, and its loops against NumPy."""

import cv2
import numpy as np
import pytest

from lane_tracker_ros import compiled
from lane_tracker_ros.preprocessing import network
from lane_tracker_ros.preprocessing.network_input import BLOCK, HEIGHT, WIDTH, normalise_into, normalised

SIZES = [(WIDTH, HEIGHT), (256, 96), (288, 96), (352, 128), (32, 32)]
needs_loops = pytest.mark.skipif(
    not compiled.has_wide_vectors(),
    reason="the convolutions are not built, or this processor cannot run them",
)


def any_window(size, seed=0):
    random = np.random.default_rng(seed)
    shade = cv2.resize(random.random((4, 9, 3)), size)
    return (shade * random.integers(0, 256, (*size[::-1], 3))).astype(np.uint8)


def assert_agrees_with_opencv(engine, size):
    plain = network.opencv_engine()
    for window in (any_window(size, seed) for seed in range(2)):
        np.testing.assert_allclose(engine(window), plain(window), atol=1e-3)


@pytest.mark.parametrize("size", SIZES)
def test_onnx_runtime_gives_the_same_evidence(size):
    pytest.importorskip("onnxruntime")
    assert_agrees_with_opencv(network.onnx_runtime_engine(), size)


@needs_loops
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("avx512", [False, True])
def test_the_compiled_network_gives_the_same_evidence(monkeypatch, size, avx512):
    if avx512 and not compiled.loops.has_avx512:
        pytest.skip("this processor has no AVX-512")
    monkeypatch.setattr(compiled.loops, "has_avx512", avx512)
    assert_agrees_with_opencv(network.compiled_engine(size), size)


@needs_loops
@pytest.mark.parametrize("size", [*SIZES, (32, 16)])
def test_normalising(size):
    window, (width, height) = any_window(size), size
    normalise_into(phases := np.zeros((3, 8, 8, height // 8, width // 8), np.float32), window)
    whole = phases.transpose(3, 1, 4, 2, 0).reshape(height, width, 3)
    np.testing.assert_allclose(whole, normalised(window), atol=2e-5)


@needs_loops
@pytest.mark.parametrize("columns", [1, 7, 8, 33])
def test_splitting_and_joining_phases(columns):
    whole = np.random.default_rng(columns).random((3, 6, 2 * columns), np.float32)
    compiled.loops.split_phases(whole, phases := np.zeros((3, 2, 2, 3, columns), np.float32))
    for row, column in np.ndindex(2, 2):
        assert (phases[:, row, column] == whole[:, row::2, column::2]).all()
    for add in False, True:
        compiled.loops.join_phases(joined := np.ones_like(whole), phases, add)
        assert (joined == whole + add).all()


def convolved(source, offsets, weights, ends, cells):
    target, inside = np.zeros((BLOCK * len(ends), cells), np.float32), np.ones(cells, np.float32)
    bias = np.arange(len(target), dtype=np.float32)
    compiled.loops.convolve(source, np.array(offsets), weights, np.array(ends), bias, inside, target, -np.inf)
    return target - bias[:, None]


@needs_loops
@pytest.mark.parametrize("cells", range(16, 129, 16))
def test_each_block_sums_its_own_taps_even_if_it_has_none(cells):
    random = np.random.default_rng(cells)
    source, weights = random.random(cells + 50, np.float32), random.random((9, BLOCK), np.float32)
    offsets, ends = random.integers(0, 51, 9), [4, 4, 9]
    taps = source[offsets[:, None] + np.arange(cells)]
    expected = [weights[block].T @ taps[block] for block in np.split(np.arange(9), ends[:-1])]
    np.testing.assert_allclose(
        convolved(source, offsets, weights, ends, cells), np.vstack(expected), atol=1e-5
    )


@needs_loops
@pytest.mark.parametrize(("offsets", "ends"), [([0, 5], [2]), ([-1, 0], [2]), ([0, 4], [3]), ([0, 4], [-1])])
def test_taps_outside_their_arrays_are_refused(offsets, ends):
    with pytest.raises(ValueError, match="convolve"):
        convolved(np.zeros(20, np.float32), offsets, np.zeros((2, BLOCK), np.float32), ends, 16)
