import numpy as np
import pytest

from lane_tracker_ros.estimation.catmull_rom import catmull_rom_basis


def test_even_knots_give_the_textbook_matrix():
    t = np.linspace(0, 1, 7)
    matrix = 0.5 * np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]])
    assert catmull_rom_basis(np.arange(4.0), 1 + t) == pytest.approx(np.vander(t, 4, True) @ matrix)


@pytest.mark.parametrize("seed", range(10))
def test_parabolas_are_kept_between_uneven_knots_and_continued_straight(seed):
    rng = np.random.default_rng(seed)
    knots, parabola = np.cumsum(rng.uniform(1, 30, 4)), np.polynomial.Polynomial(rng.normal(size=3))
    x = np.linspace(knots[0] - 5, knots[-1] + 5, 50)
    inside = x.clip(knots[0], knots[-1])
    expected = parabola(inside) + parabola.deriv()(inside) * (x - inside)
    assert catmull_rom_basis(knots, x) @ parabola(knots) == pytest.approx(expected)
