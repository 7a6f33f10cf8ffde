import math

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm

from lane_tracker_ros.estimation.kalman import Gaussian, Step, correct, smooth, smooth_jointly, smoother_gain
from lane_tracker_ros.estimation.kernels import (
    coregionalisation,
    integrated_wiener,
    kron,
    matern12,
    matern32,
    rbf,
)

SIGMA, LENGTH = 1.3, 2.5
MATERNS = {
    matern12: lambda lag: SIGMA**2 * np.exp(-lag / LENGTH),
    matern32: lambda lag: SIGMA**2 * (1 + 3**0.5 * lag / LENGTH) * np.exp(-(3**0.5) * lag / LENGTH),
}
MODELS = [matern12(1, 2), matern32(2, 3), rbf(1, 2), rbf(1, 2, 5), integrated_wiener(0.7, np.eye(3))]


@pytest.mark.parametrize("make", MATERNS)
@pytest.mark.parametrize("outputs", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_filter_and_smoother_equal_batch_gp_regression(make, outputs, seed):
    rng, model = np.random.default_rng(seed), make(SIGMA, LENGTH)
    times, values = np.sort(rng.uniform(0, 12, 9)), rng.normal(size=(9, outputs))
    coupling = coregionalisation(rng.normal(size=(outputs, 2)), rng.uniform(0.05, 0.3, outputs))
    shown = rng.random((9, outputs)) < 0.6
    shown[:, 0] = True

    state, steps = Gaussian(np.zeros(len(model.initial) * outputs), kron(model.initial, coupling)), []
    for step, row, which in zip(np.diff(times, prepend=times[0]), values, shown, strict=True):
        transition, noise = model.discretise(step)
        transition, rows = kron(transition, np.eye(outputs)), np.flatnonzero(which)
        cross = transition @ state.covariance
        predicted = Gaussian(transition @ state.mean, cross @ transition.T + kron(noise, coupling))
        seen = predicted.covariance[rows]
        state = correct(
            predicted, seen, seen[:, rows] + 0.1 * np.eye(len(rows)), row[rows] - predicted.mean[rows]
        )
        steps.append(Step(predicted, state, smoother_gain(cross, predicted.covariance)))

    gram, kept = np.kron(MATERNS[make](np.abs(times[:, None] - times)), coupling), shown.ravel()
    gain = gram[:, kept] @ np.linalg.inv(gram[kept][:, kept] + 0.1 * np.eye(kept.sum()))
    mean, covariance = smooth_jointly(steps, outputs)
    assert mean == pytest.approx(gain @ values[shown], abs=1e-8)
    assert covariance == pytest.approx(gram - gain @ gram[kept], abs=1e-8)
    assert smooth(steps)[0].mean[:outputs] == pytest.approx(mean[:outputs])


def test_the_rbf_approximation_tends_to_the_kernel():
    assert rbf(SIGMA, LENGTH).initial[0, 0] == pytest.approx(1.14 * SIGMA**2, rel=0.002)
    model = rbf(SIGMA, LENGTH, 6)
    for lag in (0, 1, 2.5, 5, 9):
        covariance = (model.discretise(lag)[0] @ model.initial)[0, 0]
        assert covariance == pytest.approx(SIGMA**2 * math.exp(-0.5 * (lag / LENGTH) ** 2), abs=0.008)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("step", [0.01, 0.7, 6.0])
def test_process_noise_is_the_integral_of_white_noise_over_any_step(model, step):
    def added(age):
        response = expm(model.drift * age)[:, -1]
        return model.density * np.outer(response, response)

    assert model.discretise(step)[1] == pytest.approx(quad_vec(added, 0, step)[0], rel=1e-6, abs=1e-10)


@pytest.mark.parametrize("count", range(1, 12))
def test_coregionalisation_is_positive_definite_and_keeps_its_entries_when_an_output_is_added(count):
    rng = np.random.default_rng(count)
    mixing, own = rng.normal(size=(count + 1, 1)), rng.uniform(1e-4, 1, count + 1)
    larger = coregionalisation(mixing, own)
    assert np.linalg.eigvalsh(larger).min() > 0
    assert larger[:-1, :-1] == pytest.approx(coregionalisation(mixing[:-1], own[:-1]))
