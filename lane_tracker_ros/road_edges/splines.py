"""Polynomial pieces joined end to end along the road, as B-splines of arc length."""

import functools

import numpy as np
from scipy.interpolate import BSpline

CELL_M = 4.0
STATIONS_M = np.arange(-8.0, 121.0, CELL_M)
"""Arc lengths from the vehicle. Each is the middle of a cell."""
ABREAST = 2
"""The index of the vehicle's station."""
PIECE_M = 8.0
SMOOTHING = 2.0


class Basis:
    """Matrices that take a spline's coefficients to its value and derivatives at each station."""

    def __init__(self, order: int) -> None:
        pieces = round((STATIONS_M[-1] - STATIONS_M[0]) / PIECE_M)
        knots = STATIONS_M[0] + PIECE_M * np.arange(-order, pieces + order + 1)
        spline = BSpline(knots, np.eye(pieces + order), order)
        self.value, self.slope, self.bend = (spline(STATIONS_M, derivative) for derivative in range(3))
        rough = np.diff(np.eye(pieces + order), 2, axis=0)
        self.smoother = np.linalg.solve(self.value.T @ self.value + SMOOTHING * rough.T @ rough, self.value.T)
        """Takes noisy values to coefficients."""
        self.from_slopes = np.linalg.pinv(np.vstack([self.value[ABREAST], self.slope]))[:, 1:]
        """Takes slopes to the coefficients of a spline that is zero at the vehicle."""


basis = functools.cache(Basis)
