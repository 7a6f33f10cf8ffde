"""How the camera turned between two frames and where it was going, from points of unknown depth.

Once the turn is taken out, a fixed point moves straight away from the direction of travel. What is left
across that way is the residual of a robust least-squares fit.
"""

from typing import NamedTuple

import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.estimation.kalman import Gaussian, inverse

NOISE_PX, NOISE_SHARE = 0.1, 0.03
"""Of a corner's flow: a floor, and a share of it, since a patch that comes nearer changes its shape."""
PASSES, SETTLED = 8, 1.0
"""The fit ends early with a step of less than this squared Mahalanobis length."""
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
FEWEST_CORNERS = 8
ROADSIDE, QUICKEST = 8.0, 0.75
"""Of the corners within the first number of heights to the side, this quantile gives the distance."""
SCENERY_RAD = np.radians(3)
ALIKE = 3.0
"""So many corners count as one, since neighbours lie on one object."""


ONE_WAY = 0.85
"""Corners give no distance unless this share of those that move do so the same way."""
_ZOOM = 0.01


class EpipolarFit(NamedTuple):
    """In the vehicle frame that the rays were given in."""

    turn: Gaussian
    """About x, y and z."""
    travel: Gaussian
    """The slopes of the direction of travel to the left of x and above it, as the corners alone give them."""
    agreeing: int
    """How many corners the fit explains."""
    support: float
    """The same, less those that never tremble, and in part those that it explains poorly."""
    distance: float
    """Roughly how far the camera went, in its heights, by the corners near the road. NaN if they disagree."""
    lens: Gaussian | None
    """With the focal length set free: the turn about z, and the change of the focal length's logarithm."""

    @property
    def sees_scenery(self) -> bool:
        """Whether enough passes by to show the direction. Otherwise the corners may all be on the glass."""
        return bool(self.travel.covariance[0, 0] < SCENERY_RAD**2)


def fit_epipolar(
    rays: Array,
    pixel_rad: float,
    prior: Gaussian,
    distance: float,
    axis: Array | None = None,
    sure: Array | float = 1.0,
) -> EpipolarFit | None:
    """From unit rays (2, 3, n) to points, earlier and later. `prior` is of the turn and the direction.

    `distance` is how far the camera should have gone, in its heights, and `sure` weighs the points.
    Given the lens's `axis`, it also finds what a turn says of the focal length.
    """
    if rays.shape[2] < FEWEST_CORNERS:
        return None
    middle, flow, floor = (rays[0] + rays[1]) / 2, rays[1] - rays[0], (NOISE_PX * pixel_rad) ** 2
    moved = (flow * flow).sum(0)
    # Scenery always trembles. What does not is more likely on the glass, or on the picture.
    trust = sure * (moved + 0.02 * floor) / (moved + floor)
    prior_information, estimate = inverse(prior.covariance), prior.mean
    for _ in range(PASSES):
        start, (misses, across, rest, sine) = estimate, _across(middle, flow, estimate, floor)
        outward = across[_NEXT] * middle[_LAST] - across[_LAST] * middle[_NEXT]
        parallax = (outward * rest).sum(0)
        # Nothing fixed lies beyond the road. A corner that is slower than that is traffic, or has slipped.
        shortfall = np.maximum(abs(distance) * -middle[2] * sine - np.abs(parallax), 0)
        variances = floor + (NOISE_SHARE * parallax) ** 2 + shortfall**2
        # Noise along the way is no parallax, and must not seem to tell where the way leads.
        nearness = parallax / sine * (parallax * parallax > 9 * floor)
        jacobian = np.concatenate([-outward, across[1:] * nearness])
        squares = misses * misses / variances
        scale = max(2 * _weighted_median(squares, trust), 1.0)
        weights = trust / (ALIKE * scale * variances * (1 + squares / (4 * scale)) ** 2)
        weighted = jacobian * weights
        information = weighted.dot(jacobian.T)
        covariance = inverse(information + prior_information)
        pull = information.dot(estimate - prior.mean) - weighted.dot(misses)
        estimate = prior.mean + covariance.dot(pull)
        if (estimate - start).dot(information).dot(estimate - start) < SETTLED:
            break
    # The prior on the direction is taken out again, since it came from the filter that this fit informs.
    prior_information[3:, 3:] = np.eye(2)
    own = inverse(information + prior_information)
    alone, lens = prior.mean + own.dot(pull), None
    if axis is not None:
        zoomed = rays + _ZOOM * axis[:, None] * axis.dot(rays)[:, None]
        zoomed /= np.sqrt((zoomed * zoomed).sum(1))[:, None]
        other = _across((zoomed[0] + zoomed[1]) / 2, zoomed[1] - zoomed[0], start, floor)[0]
        # A longer lens shrinks the noise too, which is no reason to prefer it.
        column = (other - misses) / _ZOOM + misses * axis.dot(middle) ** 2
        lens = _with_lens(
            jacobian,
            column,
            weights,
            misses + (alone - start).dot(jacobian),
            information + prior_information,
            alone,
        )
    return EpipolarFit(
        Gaussian(estimate[:3], covariance[:3, :3]),
        Gaussian(alone[3:], own[3:, 3:]),
        int(np.count_nonzero(squares < 25)),
        float(trust.dot(1 / (1 + squares / 4))),
        _distance(middle, nearness, pixel_rad),
        lens,
    )


def skyline_turn(rays: Array, floor_rad: float) -> Array:
    """A first guess at the turn: the median motion of the corners above the horizon that move at all."""
    (x, y, z), flow = rays[0], rays[1] - rays[0]
    high = (z > 0) & (np.abs(flow).max(0, initial=0) > floor_rad)
    if not high.any():
        return np.zeros(3)
    turns = np.sort([flow[2, high], ((y * flow[0] - x * flow[1]) / (x * x + y * y))[high]])
    return np.array([0.0, *turns[:, turns.shape[1] // 2]])


def _across(middle: Array, flow: Array, estimate: Array, floor: float) -> tuple[Array, Array, Array, Array]:
    """The misses, their directions, the flow less the turn, and the sine of each ray's angle to the way."""
    roll, pitch, yaw, left, up = estimate.tolist()
    rest = flow + _crossing(roll, pitch, yaw).dot(middle)
    across = _crossing(1.0, left, up).dot(middle)
    sine = np.sqrt((across * across).sum(0) + 100 * floor)
    across /= sine
    return (across * rest).sum(0), across, rest, sine


def _with_lens(
    jacobian: Array, column: Array, weights: Array, misses: Array, information: Array, estimate: Array
) -> Gaussian:
    """One more step from the best fit, with one more unknown."""
    wider, weighted = np.empty((6, 6)), column * weights
    wider[:5, :5], wider[5, 5] = information, weighted.dot(column) + 1
    wider[5, :5] = wider[:5, 5] = jacobian.dot(weighted)
    covariance = inverse(wider)[2::3, 2::3]
    return Gaussian(np.array([estimate[2], 0]) - covariance[1] * weighted.dot(misses), covariance)


def _distance(middle: Array, nearness: Array, pixel_rad: float) -> float:
    """Corners on lines and on traffic show less motion than there is, and few show more."""
    low = (-middle[2] > np.maximum(np.abs(middle[1]) / ROADSIDE, 10 * pixel_rad)) & (nearness != 0)
    distances = nearness[low] / -middle[2, low]
    ranked = np.sort(distances * (way := 1 if distances.sum() > 0 else -1))
    if len(ranked) < FEWEST_CORNERS or ranked[int((1 - ONE_WAY) * len(ranked))] < 0:
        return np.nan
    return way * float(ranked[int(QUICKEST * len(ranked))])


def _crossing(x: float, y: float, z: float) -> Array:
    """The matrix that takes the cross product of this vector with another."""
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def _weighted_median(values: Array, weights: Array) -> float:
    order = values.argsort()
    sums = weights[order].cumsum()
    return float(values[order[sums.searchsorted(sums[-1] / 2)]])
