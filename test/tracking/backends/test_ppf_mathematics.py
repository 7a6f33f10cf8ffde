import numpy as np
import pytest
from scipy.integrate import quad

from lane_tracker_ros.arrays import table
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.tracking.backends.ppf.likelihood import (
    ExactLikelihood,
    LinearisedLikelihood,
    linear_density,
    parabolic_density,
)
from lane_tracker_ros.tracking.backends.ppf.model import Model
from lane_tracker_ros.tracking.backends.ppf.points import Kernels, colour_kernel, observation_space
from lane_tracker_ros.tracking.backends.ppf.sampling import (
    STRAY_SHARE,
    STRAY_VARIANCE,
    heaviest_mode,
    resample,
    walk_toward,
)
from lane_tracker_ros.tracking.backends.ppf.settings import PpfSettings

SEEDS = pytest.mark.parametrize("seed", range(5))


def random_model(random):
    shape = random.normal(0, (0.03, 2e-3, 3e-6, 1e-5))
    road = Road(1.5, 0.2, *shape, 1e-3, 1e-5, 5e-4, random.uniform(3, 6), random.uniform(40, 90), 100.0)
    return Model.for_road(road, PpfSettings())


def curve(model, state, across, x):
    return state @ model.basis(x) + model.remainder(x, across)[0]


def integrated(point, line, slope):
    """Equation 12 for one point, by adaptive integration."""
    x, y, angle, x_variance, y_variance, angle_variance, weight = point

    def kernels(at):
        misses = (at - x) ** 2 / x_variance + (line(at) - y) ** 2 / y_variance
        misses += (np.arctan(slope(at)) - angle) ** 2 / angle_variance
        return np.exp(-misses / 2) / np.sqrt(2 * np.pi * x_variance)

    return weight * quad(kernels, x - 8 * x_variance**0.5, x + 8 * x_variance**0.5, points=[x])[0]


@SEEDS
@pytest.mark.parametrize(("bend", "nodes", "tolerance"), [(0, None, 1e-6), (0.01, 9, 1e-6), (0.01, 2, 1e-2)])
def test_the_densities_equal_numerical_integration(seed, bend, nodes, tolerance):
    random = np.random.default_rng(seed)
    offset, slope, bend = random.normal(0, (2, 0.3, bend))

    def line(x):
        return offset + slope * (x - 10) + bend * (x - 15) ** 2

    def tangent(x):
        return slope + 2 * bend * (x - 15)

    x = random.uniform(20, 60, 6)
    place = [x, line(x) + random.normal(0, 0.1, 6), np.arctan(tangent(x)) + random.normal(0, 0.03, 6)]
    points = np.vstack([place, random.uniform((0.01, 0.002, 0.001, 0.1), (0.5, 0.02, 0.01, 1), (6, 4)).T])
    states, kernels = np.reshape([offset, slope, bend], (3, 1, 1)), Kernels(*points[:, None, :, None])
    found = (
        parabolic_density(states, kernels, 10, 15, nodes) if nodes else linear_density(states, kernels, 10)
    )
    expected = sum(integrated(point, line, tangent) for point in points.T)
    assert expected > 0.1 and found.item() == pytest.approx(expected, rel=tolerance)


@SEEDS
def test_the_linearised_likelihood_stays_close_to_the_exact_one(seed):
    random = np.random.default_rng(seed)
    model, across = random_model(random), np.array([5.0, -1.8])
    x = random.uniform(model.road.near_m, model.road.far_m, 120)
    on = across[random.integers(2, size=120)]
    points = table(
        x=x,
        y=model.road.y_at(x, on) + random.normal(0, 0.05, 120),
        slope=model.road.slope_at(x, on) + random.normal(0, 0.03, 120),
        sigma=0.035 + 0.001 * x,
        **dict(
            zip(
                ("slope_sigma", "contrast", "yellowness", "log_ratio"),
                random.random((4, 120)) / 3,
                strict=True,
            )
        ),
        line=np.full(120, -1),
    )
    expected = model.parallel(across)
    kernels = observation_space(points, table(double=[]), model, expected, np.zeros(2), 1.5)
    states = (expected[:, :, None] + random.normal(0, (0.1, 0.005, 1e-4), (300, 2, 3)).T).astype(np.float32)
    exact, fast = ExactLikelihood(kernels, model, 9), LinearisedLikelihood(kernels, model, expected)
    for field in ("near", "far"):
        truth, found = getattr(exact, field)(states), getattr(fast, field)(states)
        assert truth.max() > 0.5 and np.abs(found - truth).max() < 0.02 * truth.max()


def test_white_and_yellow_paint_outweigh_dim_or_blue_marks():
    white, yellow, dim, blue = colour_kernel(
        table(contrast=[0.6, 0.3, 0.04, 0.4], yellowness=[0, 0.25, 0, -0.2])
    )
    assert min(white, yellow) > 2 * max(dim, blue)


@SEEDS
def test_place_and_direction_are_continuous_at_the_border(seed):
    random = np.random.default_rng(seed)
    model = random_model(random)
    y = curve(model, random.normal(0, (3, 0.1, 5e-3)), 3.0, model.border_m + 1e-4 * np.array([-2, -1, 1, 2]))
    slopes = np.diff(y) / (1e-4, 2e-4, 1e-4)
    assert np.ptp(slopes) < 1e-5


@SEEDS
def test_a_parallel_state_with_its_remainder_is_the_shared_shape(seed):
    model, across = random_model(np.random.default_rng(seed)), np.array([-5.0])
    x, state = model.road.stations_m(), model.parallel(across)
    assert curve(model, state[:, 0], across, x) == pytest.approx(model.road.y_at(x, across), abs=1e-9)
    assert model.across(state[0]) == pytest.approx(across)


def test_the_border_comes_nearer_as_the_road_bends():
    roads = [Road(0, 0, 0, bend, 0, 0, 0, 0, 0, 4.0, 80.0, 0) for bend in (0, 1.25e-3, -3e-3, 0.05)]
    borders = [Model.for_road(road, PpfSettings()).border_m for road in roads]
    assert borders == pytest.approx([20.0, 16.65, 12.16, 9.6], abs=0.01)


@SEEDS
@pytest.mark.parametrize("forward_m", [-2.0, 1.0, 20.0])
def test_a_carried_state_passes_through_the_moved_points(seed, forward_m):
    random = np.random.default_rng(seed)
    model, across = random_model(random), np.array([1.8])
    later, motion = random_model(random), Motion(forward_m, 0.2, 0.004)
    state = model.parallel(across) + [[0.1], [0.003], [0]]
    carried = model.carry(state[:, :, None], across, later, motion)[:, 0, 0]
    x = np.linspace(-10, 100, 2000)
    x, y = motion.apply(x, curve(model, state[:, 0], across, x))
    border = np.array([later.border_m])
    assert carried @ later.basis(border) == pytest.approx(np.interp(border, x, y), abs=0.01)
    assert carried[1] == pytest.approx(np.interp(border, x, np.gradient(y, x)).item(), abs=1e-3)


@SEEDS
def test_resampling_gives_each_particle_its_share_to_within_one(seed):
    random = np.random.default_rng(seed)
    weights = random.random((4, 300)) ** 20 * [[1e-20], [1], [1e9], [1]]
    counts = np.bincount(resample(weights, 200, random).ravel(), minlength=1200).reshape(4, 300)
    assert np.abs(counts - 200 * weights / weights.sum(1, keepdims=True)).max() < 1


def test_the_guided_walk_samples_the_product_of_the_walk_and_the_constraint():
    random, x = np.random.default_rng(0), np.linspace(-12, 12, 4001)
    values, weights = walk_toward(random.normal(0, 1, (1, 200_000)), 0.5, 2.0, 0.2, random)

    def normal(mean, variance):
        return np.exp(-((x - mean) ** 2) / 2 / variance) / np.sqrt(variance)

    held = (1 - STRAY_SHARE) * normal(2, 0.2) + STRAY_SHARE * normal(2, 0.2 * STRAY_VARIANCE)
    for power in (1, 2):
        expected = np.average(x**power, weights=normal(0, 1.5) * held)
        assert np.average(values**power, weights=weights) == pytest.approx(expected, rel=0.01)


@SEEDS
def test_the_heaviest_mode_is_taken_whole_and_alone(seed):
    random = np.random.default_rng(seed)
    two = np.concatenate([random.normal(0, 0.3, 140), random.normal(8, 0.3, 106), [2, 3.5, 5, 6.5]])
    modes = heaviest_mode(np.array([two, random.normal(0, 100, 250)]))
    assert modes[0].sum() > 125 and abs(two[modes[0]].mean()) < 0.1 and modes[1].all()
