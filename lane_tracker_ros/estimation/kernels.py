"""Gaussian process kernels in state-space form, and across outputs (Akbari et al. 2023, section II)."""

import math

import numpy as np

from lane_tracker_ros.arrays import Array


def matern32_step(length: float, step: float) -> tuple[Array, Array]:
    """Transition and process noise of a value and its rate: k = (1 + a t) exp(-a t), a = sqrt(3) / l."""
    rate = math.sqrt(3) / length
    turn = rate * step
    transition = math.exp(-turn) * np.array([[1 + turn, step], [-rate * turn, 1 - turn]])
    stationary = np.array([[1, 0], [0, rate * rate]])
    return transition, stationary - transition @ stationary @ transition.T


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
