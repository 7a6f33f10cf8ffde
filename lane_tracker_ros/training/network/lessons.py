"""The batches of a training. A picture takes far longer to draw than to learn from, so each is used often."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path

import cv2
from torch import Tensor
from torch.utils.data import IterableDataset, get_worker_info

from lane_tracker_ros.preprocessing.network_input import CELL, COARSEST, WIDTH
from lane_tracker_ros.training.network.batches import as_batch, half_mirrored
from lane_tracker_ros.training.pictures.album import Album
from lane_tracker_ros.training.pictures.chance import Chance
from lane_tracker_ros.training.pictures.develop import develop
from lane_tracker_ros.training.pictures.examples import example
from lane_tracker_ros.training.pictures.targets import Example

BATCH, USES = 12, 16
FIRST, KEPT = 100, 10000
"""Pictures that are drawn before the first step, and that are in memory at a time: 4.5 GB."""


class Lessons(IterableDataset[tuple[Tensor, Tensor]]):
    """Each use of a picture shifts it and develops it anew. Workers take turns, each with its own pool."""

    def __init__(self, album: Path | None, steps: range, seed: int) -> None:
        self._album, self._steps, self._seed = album, steps, seed

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        cv2.setNumThreads(1)
        turn, workers = (worker.id, worker.num_workers) if (worker := get_worker_info()) else (0, 1)
        album, drawn = Album(self._album), 0
        pool: deque[Example] = deque(maxlen=KEPT // workers)
        for done, step in enumerate(self._steps[turn::workers]):
            chance = Chance(self._seed * 10**7 + step)
            while drawn < min(FIRST, len(self._steps)) + done * BATCH / USES:
                pool.append(example(chance.getrandbits(62), album))
                drawn += 1
            # While the pool fills, late pictures are chosen more often, so that all are used about equally.
            chosen = (pool[int(len(pool) * chance.random() ** 0.6)] for _ in range(BATCH))
            yield as_batch([half_mirrored(_varied(one, chance), chance) for one in chosen])


def _varied(one: Example, chance: Chance) -> Example:
    left, width = chance.randint(0, COARSEST // CELL), (WIDTH - COARSEST) // CELL
    picture = one.picture[:, CELL * left : CELL * (left + width)]
    return Example(develop(picture, chance), one.targets[..., left : left + width])
