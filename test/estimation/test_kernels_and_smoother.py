import numpy as np
import pytest

from lane_tracker_ros.estimation.kalman import Gaussian, correct, smoothed, smoother_gain
from lane_tracker_ros.estimation.kernels import coregionalisation, kron, matern32_step

LENGTH = 2.5


@pytest.mark.parametrize("outputs", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_filter_and_smoother_equal_batch_gp_regression(outputs, seed):
    rng = np.random.default_rng(seed)
    times, values = np.sort(rng.uniform(0, 12, 9)), rng.normal(size=(9, outputs))
    coupling = coregionalisation(rng.normal(size=(outputs, 2)), rng.uniform(0.05, 0.3, outputs))
    shown = rng.random((9, outputs)) < 0.6
    shown[:, 0] = True

    state, steps = Gaussian(np.zeros(2 * outputs), kron(np.diag([1, 3 / LENGTH**2]), coupling)), []
    for step, row, which in zip(np.diff(times, prepend=times[0]), values, shown, strict=True):
        transition, noise = matern32_step(LENGTH, step)
        transition, rows = kron(transition, np.eye(outputs)), np.flatnonzero(which)
        cross = transition @ state.covariance
        predicted = Gaussian(transition @ state.mean, cross @ transition.T + kron(noise, coupling))
        seen = predicted.covariance[rows]
        state = correct(
            predicted, seen, seen[:, rows] + 0.1 * np.eye(len(rows)), row[rows] - predicted.mean[rows]
        )
        steps.append((state, smoother_gain(cross, predicted.covariance), predicted))

    lags, kept = np.abs(times[:, None] - times) * 3**0.5 / LENGTH, shown.ravel()
    gram = np.kron((1 + lags) * np.exp(-lags), coupling)
    gain = gram[:, kept] @ np.linalg.inv(gram[kept][:, kept] + 0.1 * np.eye(kept.sum()))
    mean, covariance = gain @ values[shown], gram - gain @ gram[kept]
    for index in range(7, -1, -1):
        state, own = (
            smoothed(steps[index][0], *steps[index + 1][1:], state),
            slice(index * outputs, (index + 1) * outputs),
        )
        assert state.mean[:outputs] == pytest.approx(mean[own], abs=1e-8)
        assert state.covariance[:outputs, :outputs] == pytest.approx(covariance[own, own], abs=1e-8)


@pytest.mark.parametrize("count", range(1, 12))
def test_coregionalisation_is_positive_definite_and_keeps_its_entries_when_an_output_is_added(count):
    rng = np.random.default_rng(count)
    mixing, own = rng.normal(size=(count + 1, 1)), rng.uniform(1e-4, 1, count + 1)
    larger = coregionalisation(mixing, own)
    assert np.linalg.eigvalsh(larger).min() > 0
    assert larger[:-1, :-1] == pytest.approx(coregionalisation(mixing[:-1], own[:-1]))


@pytest.mark.parametrize("seed", range(10))
def test_kron_is_numpys_for_any_shapes(seed):
    random = np.random.default_rng(seed)
    left, right = (random.normal(size=random.integers(1, 7, 2)) for _ in range(2))
    assert np.array_equal(kron(left, right), np.kron(left, right))
