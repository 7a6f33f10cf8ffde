"""Gaussian process kernels as linear stochastic differential equations (Akbari et al. 2023, section II)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov

from lane_tracker_ros.arrays import Array


@dataclass(frozen=True)
class StateSpace:
    """df = `drift` f dt + noise, where f is a value and its derivatives; the noise drives the last."""

    drift: Array
    density: float
    """Spectral density of the white noise."""
    initial: Array
    """Covariance of f before any measurement."""
    stationary: bool = True

    def discretise(self, step: float) -> tuple[Array, Array]:
        """The transition and the process noise over any step that is not negative."""
        transition = expm(self.drift * step)
        if self.stationary:
            return transition, self.initial - transition @ self.initial @ transition.T
        # White noise integrated i and j times.
        times = np.arange(len(self.drift))[::-1]
        powers = times[:, None] + times + 1
        factorials = np.array([math.factorial(count) for count in times])
        return transition, self.density * step**powers / (powers * np.outer(factorials, factorials))


def matern12(sigma: float, length: float) -> StateSpace:
    """k = sigma^2 exp(-t / l)."""
    return _stationary([1 / length], 2 * sigma**2 / length)


def matern32(sigma: float, length: float) -> StateSpace:
    """k = sigma^2 (1 + a t) exp(-a t), with a = sqrt(3) / l."""
    rate = math.sqrt(3) / length
    return _stationary([rate**2, 2 * rate], 4 * rate**3 * sigma**2)


def rbf(sigma: float, length: float, order: int = 2) -> StateSpace:
    """k = sigma^2 exp(-t^2 / 2 l^2), with 1 / spectrum cut to a Taylor series (equations 12 to 15).

    The approximation's variance is too large: by 14 % at order 2, and by 0.3 % at order 6.
    """
    # The series in s = i w l, whose roots to the left are the poles of the stable factor.
    series = np.zeros(2 * order + 1)
    series[::2] = [(-0.5) ** n / math.factorial(n) for n in range(order + 1)]
    roots = np.roots(series[::-1])
    stable = np.poly(roots[roots.real < 0] / length).real
    density = sigma**2 * math.sqrt(2 * math.pi) * length * math.factorial(order) * (2 / length**2) ** order
    return _stationary(stable[:0:-1].tolist(), density)


def integrated_wiener(density: float, initial: Array) -> StateSpace:
    """A polynomial with a coefficient for each row of `initial`, whose highest derivative wanders."""
    return StateSpace(np.eye(len(initial), k=1), density, initial, stationary=False)


def coregionalisation(mixing: Array, own: Array) -> Array:
    """B = W W' + diag(xi) for outputs with a row of W each. Positive xi make it positive definite."""
    return add_to_diagonal(mixing.dot(mixing.T), own)


def add_to_diagonal(matrix: Array, values: Array | list[float]) -> Array:
    """Change a square matrix in place, and return it."""
    matrix.flat[:: len(matrix) + 1] += values
    return matrix


def kron(left: Array, right: Array) -> Array:
    """The Kronecker product of two matrices, without the overhead of `np.kron`."""
    shape = left.shape[0] * right.shape[0], left.shape[1] * right.shape[1]
    return (left[:, None, :, None] * right[:, None]).reshape(shape)


def _stationary(coefficients: list[float], density: float) -> StateSpace:
    drift = np.eye(len(coefficients), k=1)
    drift[-1] = np.negative(coefficients)
    noise = np.zeros_like(drift)
    noise[-1, -1] = density
    initial = solve_continuous_lyapunov(drift, -noise)
    return StateSpace(drift, density, (initial + initial.T) / 2)
