import numpy as np
import pytest

from lane_tracker_ros.road_edges.association import Pairs, associate


def as_in_the_paper(of_points, of_lines, ratio):
    of_points, of_lines, chosen = of_points.copy(), of_lines.copy(), {}
    while of_points.any():
        which, point = np.unravel_index(of_points.argmax(), of_points.shape)
        if np.sqrt(of_points[which, point]) > ratio * of_lines[which].max():
            chosen[which], of_points[:, point] = ("point", point), 0
        else:
            chosen[which] = "line", of_lines[which].argmax()
        of_points[which] = of_lines[which] = 0
    return chosen | {which: ("line", row.argmax()) for which, row in enumerate(of_lines) if row.any()}


@pytest.mark.parametrize("seed", range(20))
def test_gives_what_the_loop_of_the_paper_gives(seed):
    random = np.random.default_rng(seed)
    of_points, of_lines = (random.random((30, n)) * (random.random((30, n)) < seed / 40) for n in (20, 3))
    which, line = np.indices(of_lines.shape).reshape(2, -1)
    pairs = Pairs(line, which, *np.zeros((3, len(line))), of_lines.ravel())
    to_points, tracks, taken = associate(30, (*of_points.nonzero(), of_points[of_points > 0]), pairs, 1.2)
    chosen = {one: ("point", track) for one, track in zip(to_points, tracks, strict=True)}
    chosen |= {one: ("line", track) for one, track in zip(taken.which, taken.line, strict=True)}
    assert len(chosen) == len(to_points) + len(taken.which)
    assert chosen == as_in_the_paper(of_points, of_lines, 1.2)
