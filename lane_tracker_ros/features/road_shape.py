"""The pitch, heading and bend under which a frame's strokes line up best.

Everything that runs along a road is parallel: paint, seams, kerbs and tyre marks. So the shape can be found
before anything is known to be a lane boundary. A stroke at (x, y) lies at the lateral offset

    u = (y - heading x - bend x^2 - twist x^3) / (1 + fan x^2)

once the error in the camera's pitch (tilt) is taken out. `fan` is how a dip or a crest looks on a flat plane.
"""

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np
from scipy.linalg.lapack import dgesv

from lane_tracker_ros.arrays import Array, Table

TILT, HEADING, BEND, TWIST, FAN = range(5)
BIN_M = 0.2
BINS = 128
_IDENTITY = np.eye(5)
TIGHT_BENDS = 5.0
SCARCE_STROKES = 15
SEARCHED = np.array([1.2, 1.2, 1.2, 0, 0])


@dataclass(frozen=True)
class Shape:
    """Gaussian over (tilt, heading, bend, twist, fan), and how well the strokes support it."""

    mean: Array
    covariance: Array
    score: float = 0.0


@dataclass(frozen=True)
class Effort:
    """How hard to search: shapes drawn from the prior, how many are refined, and each step's tolerance."""

    draws: int
    starts: int
    widths: tuple[float, ...]
    strokes: int
    witness_rows: float = 16
    """A ridge longer than this gains little more weight. A solid line that splits off must not outvote the
    dashed ones being followed; with nothing to follow, long lines are the best witnesses there are."""


FOLLOW = Effort(48, 1, (1.2,), 128)
RECOVER = Effort(300, 1, (2, 1.3, 1), 128)
ACQUIRE = Effort(2000, 5, (2, 1.5, 1.2, 1, 1, 1), 256, 1000)


def fit_shape(strokes: Table, height_m: float, focal_px: float, prior: Shape, effort: Effort) -> Shape:
    """Search the prior for the sharpest alignment, then refine it by robust least squares.

    A column `open`, if there is one, scales the weight of each stroke.
    """
    weight = _weights(strokes, effort.witness_rows)
    strongest = np.argsort(-weight)[: effort.strokes]
    if len(strongest) < 4:
        return Shape(prior.mean, prior.covariance)
    columns = np.array([*(strokes[name] for name in ("x", "y", "slope", "slope_sigma")), weight], np.float32)
    fit = _Alignment(columns.take(strongest, 1), height_m, focal_px, prior, effort is not FOLLOW)
    sigma = np.sqrt(prior.covariance.diagonal()) * SEARCHED
    starts = fit.best(prior.mean + _draws(effort.draws) * sigma, effort.starts)
    if effort is FOLLOW:
        # One small step hardly changes the score, so it is not worked out again.
        return Shape(*fit.refine(starts[0][0], effort.widths), starts[0][1])
    shapes = []
    for start, _ in starts:
        nearby = start + _draws(effort.draws // 10) * sigma * 0.15
        mean, covariance = fit.refine(fit.best(nearby, 1)[0][0], effort.widths)
        shapes.append(Shape(mean, covariance, fit.best(mean[None], 1)[0][1]))
    return max(shapes, key=lambda shape: shape.score)


def bend_spread(bend: float, expected: float = 0.0) -> Array:
    """Further spread of a shape whose bend is far from what was expected.

    Most roads are nearly straight and a few are very tight, which no one Gaussian describes. On a tight bend
    a circle also departs from a parabola (twist), and the inner line turns faster than the outer one (fan).
    """
    square = abs(bend * bend - expected * expected)
    return np.array([0.0, 0.0, 0.5 * abs(bend - expected), 0.6 * square, 2 * square])


def is_scarce(strokes: Table) -> bool:
    """Whether there is little clear paint near the vehicle."""
    clear = (
        (strokes["salience"] > 2) & (np.abs(strokes["y"]) < 6) & (strokes["x"] < 40) & (strokes["rows"] > 3)
    )
    return bool(np.count_nonzero(clear) < SCARCE_STROKES)


def _weights(strokes: Table, witness_rows: float) -> Array:
    strength = np.minimum(strokes["salience"] - 0.8, 2.0) * np.minimum(strokes["contrast"] * 6, 1) ** 0.5
    aside = (strokes["y"] / (7 + 0.1 * strokes["x"])) ** 2
    near_the_vehicle = 1 / (1 + aside * aside)
    one_witness = np.minimum(witness_rows / strokes["ridge_rows"], 1)
    weight = 0.5 * strength * np.sqrt(one_witness * np.minimum(strokes["rows"], 6) / 6) * near_the_vehicle
    return weight * strokes["open"] if "open" in strokes else weight


def _inverse(matrix: Array) -> Array:
    """LAPACK without NumPy's checks, which take several times as long for so small a matrix."""
    return dgesv(matrix, _IDENTITY)[2]


@lru_cache
def _draws(count: int) -> Array:
    """Fixed standard normal draws, a third of them with far more bend; the first is the mean itself."""
    draws = np.random.default_rng(0).standard_normal((count, 5))
    draws[0] = 0
    draws[1::3, BEND] *= TIGHT_BENDS
    return draws


class _Alignment:
    def __init__(self, strokes: Array, height_m: float, focal_px: float, prior: Shape, wide: bool) -> None:
        self._x, self._y, self._slope, self._slope_sigma, self._weight = strokes
        self._height_m, self._prior, self._wide = height_m, prior, wide
        self._information = _inverse(prior.covariance)
        self._intercept = self._y - self._slope * self._x
        self._variance = 0.04**2 + self._x**2 * np.float32(focal_px**-2 + 0.002**2)
        # A vehicle's side or a post is smeared along the ray from the camera, and says nothing of the road.
        upright = np.abs(self._intercept) < 0.25 + self._slope_sigma * self._x * 0.5
        self._weight = np.where(upright & (np.abs(self._y) > 1), 0.4 * self._weight, self._weight)

    def best(self, shapes: Array, count: int) -> list[tuple[Array, float]]:
        """The highest scoring of some shapes (n, 5), with their scores."""
        scores = self._scores(shapes)
        return [(shapes[index], float(scores[index])) for index in np.argsort(-scores)[:count]]

    def refine(self, mean: Array, widths: tuple[float, ...]) -> tuple[Array, Array]:
        """Gauss-Newton steps that draw together the strokes which are already near each other."""
        covariance = self._prior.covariance
        for width in widths:
            information, gradient = self._normal_equations(mean, width)
            further = bend_spread(mean[BEND], self._prior.mean[BEND]) ** 2
            prior = _inverse(self._prior.covariance + np.diag(further))
            covariance = _inverse(information + prior)
            mean = mean - covariance @ (gradient + prior @ (mean - self._prior.mean))
        return mean, covariance

    def _straighten(self, shapes: Array) -> tuple[Array, Array, Array, Array]:
        """Range, offset, error of direction, and the tilt's scale, for each shape and stroke."""
        tilt, heading, bend, twist, fan = shapes.astype(np.float32).T[:, :, None]
        convergence = tilt / np.float32(self._height_m)
        scale = 1 / np.maximum(1 + convergence * self._x, 0.4)
        x = self._x * scale
        offset = (self._y * scale - x * (heading + x * (bend + x * twist))) / np.maximum(1 + fan * x * x, 0.3)
        along = heading + x * (2 * (bend + fan * offset) + 3 * twist * x)
        return x, offset, self._slope - convergence * self._intercept - along, scale

    def _scores(self, shapes: Array) -> Array:
        _, offset, askew, scale = self._straighten(shapes)
        weight = self._weight * (scale < 2.4) / (1 + 0.25 * (askew / self._slope_sigma) ** 2)
        away = shapes - self._prior.mean
        penalty = 2 * (np.sqrt(1 + 0.5 * ((away @ self._information) * away).sum(1)) - 1)
        if self._wide:
            # Too high a horizon shrinks everything into heaps, which a wide search would take for lines.
            weight = weight * np.minimum(scale, 1) ** 0.25
            penalty += away[:, TILT] ** 2 * self._information[TILT, TILT]
        bins = (offset / BIN_M + BINS / 2).clip(0, BINS - 1).astype(np.intp)
        bins += BINS * np.arange(len(shapes))[:, None]
        counts = np.bincount(bins.ravel(), weight.ravel(), BINS * len(shapes)).reshape(-1, BINS)
        piles = 0.5 * (counts[:, 1:-2] + counts[:, 2:-1])
        return (piles * np.sqrt(piles)).sum(1) - penalty

    def _normal_equations(self, mean: Array, width: float) -> tuple[Array, Array]:
        x, offset, askew, scale = (rows[0] for rows in self._straighten(mean[None]))
        weight = self._weight * (scale < 2.4) / (1 + 0.25 * (askew / (width * self._slope_sigma)) ** 2)

        # Each pair of strokes is a spring. Dividing by the company a stroke has keeps its pull bounded.
        variance = self._variance * scale * scale
        stiffness = 1 / (variance[:, None] + variance)
        gap = offset[:, None] - offset
        together = cv2.exp(np.maximum(gap * gap * stiffness * np.float32(-0.25 / width**2), -30)) * weight
        company = together.sum(1) + 1
        springs = together * weight[:, None] * stiffness * (4 / (company[:, None] + company))

        # The offset of a stroke's line, not its own: or shrinking the whole picture would pass for a fit.
        line = together @ offset / (company - 0.999)
        squeeze = 1 / np.maximum(1 + np.float32(mean[FAN]) * x * x, 0.3)
        ones, converging = np.ones_like(x), line / self._height_m
        of_offset = -squeeze * x * np.array([converging, ones, x, x * x, line * x])
        of_askew = -np.array([converging, ones, 2 * x, 3 * x * x, 2 * line * x])
        pull = (of_offset * springs.sum(1) - of_offset @ springs).astype(float)
        steer = (of_askew * (0.3 * weight * (1 - 1 / company) / self._slope_sigma**2)).astype(float)
        information = pull @ of_offset.T + steer @ of_askew.T
        return (information + information.T) / 2, pull @ offset + steer @ askew
