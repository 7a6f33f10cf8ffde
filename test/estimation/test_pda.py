import datetime
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import chi2, multivariate_normal

from lane_tracker_ros.estimation.pda import Association, pda_update, update_existence


def update_one(mean, covariance, measured, noise, log_ratios, gate, missed):
    result = pda_update(
        mean[None], covariance[None], measured, np.eye(2, 4)[None], noise, log_ratios, gate, missed
    )
    return Association(*(values[0] for values in vars(result).values()))


def random_problem(seed, count=4):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(4, 4))
    mean, covariance = rng.normal(size=4), root @ root.T + np.eye(4)
    return mean, covariance, mean[:2] + rng.normal(0, 3, (count, 2)), np.diag(rng.uniform(0.3, 2, 2))


@pytest.mark.parametrize("seed", range(8))
def test_weights_mean_and_covariance_equal_stone_soups(seed):
    pytest.importorskip("stonesoup")
    from stonesoup.hypothesiser.probability import PDAHypothesiser
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, RandomWalk
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.types.track import Track
    from stonesoup.updater.probability import PDAUpdater

    mean, covariance, measured, noise = random_problem(seed)
    now, model = datetime.datetime(2020, 1, 1), LinearGaussian(4, (0, 1), noise)
    updater = PDAUpdater(model)
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([RandomWalk(0.0)] * 4))
    hypothesiser = PDAHypothesiser(predictor, updater, 0.02, prob_detect=0.8, prob_gate=0.95)
    detections = [Detection(z, now, model) for z in measured]
    hypotheses = hypothesiser.hypothesise(Track([GaussianState(mean, covariance, now)]), set(detections), now)
    hypotheses.normalise_probabilities(1)
    expected = updater.update(hypotheses, gm_method=True)
    by_detection = {hypothesis.measurement: float(hypothesis.probability) for hypothesis in hypotheses}

    ratios, gate = np.full(4, math.log(0.8 / 0.02)), chi2.ppf(0.95, 2)
    result = update_one(mean, covariance, measured, noise, ratios, gate, 1 - 0.8 * 0.95)

    assert result.weights == pytest.approx([by_detection.get(detection, 0) for detection in detections])
    assert result.mean == pytest.approx(np.ravel(expected.state_vector).astype(float))
    assert result.covariance == pytest.approx(np.array(expected.covar, float))


def test_a_feature_ratio_multiplies_a_measurements_odds():
    mean, covariance, measured, noise = random_problem(0, 2)
    plain, bright = (
        update_one(mean, covariance, measured, noise, np.log(ratios), 1e9, 0.2).weights
        for ratios in ([1, 1], [7, 1])
    )
    assert bright[0] / bright[1] == pytest.approx(7 * plain[0] / plain[1])


@pytest.mark.parametrize("seed", range(20))
def test_measurements_with_their_own_noise_give_the_moments_of_the_mixture(seed):
    mean, covariance, measured, noise = random_problem(seed, 3)
    observation, noises = np.eye(2, 4), np.array([noise * scale for scale in (0.2, 1, 5)])
    weights, means, covariances = [0.3], [mean], [covariance]
    for z, own in zip(measured, noises, strict=True):
        weights.append(20 * multivariate_normal(mean[:2], covariance[:2, :2] + own).pdf(z))
        covariances.append(
            np.linalg.inv(np.linalg.inv(covariance) + observation.T @ np.linalg.inv(own) @ observation)
        )
        means.append(
            covariances[-1] @ (np.linalg.solve(covariance, mean) + observation.T @ np.linalg.solve(own, z))
        )
    spread = np.average(covariances, 0, weights) + np.cov(np.transpose(means), aweights=weights, bias=True)

    result = update_one(mean, covariance, measured, noises, np.log([20] * 3), 1e9, 0.3)

    assert result.mean == pytest.approx(np.average(means, 0, weights))
    assert result.covariance == pytest.approx(spread)
    assert np.linalg.eigvalsh(result.covariance).min() > 0


def test_no_measurement_leaves_the_prediction():
    mean, covariance, _, noise = random_problem(0)
    result = update_one(mean, covariance, np.empty((0, 2)), noise, np.empty(0), 9, 0.2)
    assert (
        (result.mean == mean).all()
        and result.covariance == pytest.approx(covariance)
        and result.evidence == 0
    )


@pytest.mark.parametrize(
    ("existence", "evidence", "expected"),
    [
        # Bayes' rule with P_D P_G = 0.9. Nothing seen: 0.5 * 0.1 / (0.5 * 0.1 + 0.5).
        (0.5, 0.0, Fraction(1, 11)),
        # A measurement 3.9 times as likely from the line as from clutter: 0.2 * 4 / (0.2 * 4 + 0.8).
        (0.2, 3.9, Fraction(1, 2)),
        # Evidence that just makes up for the expected detection changes nothing.
        (0.7, 0.9, Fraction(7, 10)),
    ],
)
def test_existence_in_cases_worked_out_by_bayes_rule(existence, evidence, expected):
    assert update_existence(existence, evidence, 0.1) == pytest.approx(float(expected))


def test_existence_is_the_share_of_simulated_worlds_with_a_line():
    rng, worlds, prior, detect, clutter = np.random.default_rng(0), 400_000, 0.4, 0.7, 0.05
    exists = rng.random(worlds) < prior
    from_line, false_count = exists & (rng.random(worlds) < detect), rng.poisson(clutter * 10, worlds)
    place = np.where(from_line, rng.normal(0, 1, worlds), rng.uniform(-5, 5, worlds))
    one_measurement_near_1 = (from_line + false_count == 1) & (np.abs(place - 1) < 0.1)
    evidence = detect * multivariate_normal(0, 1).pdf(1) / clutter
    expected = exists[one_measurement_near_1].mean()
    assert update_existence(prior, evidence, 1 - detect) == pytest.approx(expected, abs=0.02)


def test_in_turn_a_second_target_gets_only_what_the_first_leaves():
    twins = np.zeros((2, 4)), np.array([np.eye(4)] * 2)
    model = np.zeros((1, 2)), np.eye(2, 4)[None], np.eye(2), np.log([200.0]), 9, 0.2
    first, second = pda_update(*twins, *model, in_turn=True).evidence
    assert first == pytest.approx(200 / (4 * math.pi))
    assert second == pytest.approx(first * 0.2 / (0.2 + first))
