import numpy as np
import pytest

from lane_tracker_ros.road_edges.association import match


def as_in_the_paper(likelihoods):
    likelihoods, chosen = likelihoods.copy(), {}
    while likelihoods.any():
        which, track = np.unravel_index(likelihoods.argmax(), likelihoods.shape)
        chosen[which], likelihoods[which], likelihoods[:, track] = track, 0, 0
    return chosen


@pytest.mark.parametrize("seed", range(20))
def test_gives_what_the_loop_of_the_paper_gives(seed):
    random = np.random.default_rng(seed)
    likelihoods = random.random((30, 20)) * (random.random((30, 20)) < seed / 40)
    which, tracks = match(*likelihoods.nonzero(), likelihoods[likelihoods > 0])
    assert dict(zip(which, tracks, strict=True)) == as_in_the_paper(likelihoods)
