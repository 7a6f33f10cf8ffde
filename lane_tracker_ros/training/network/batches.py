"""From examples to what the network reads and should write."""

from collections.abc import Sequence

import cv2
import numpy as np
import torch
from torch import Tensor

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.preprocessing.network_input import MIRROR_SIGNS, MIRRORED, normalised
from lane_tracker_ros.training.pictures.chance import Chance
from lane_tracker_ros.training.pictures.targets import Example


def half_mirrored(one: Example, chance: Chance) -> Example:
    """Left for right, with even odds."""
    if chance.odds(0.5):
        return one
    targets = one.targets[MIRRORED, :, ::-1].copy()
    targets[MIRROR_SIGNS.ravel() < 0] *= -1
    return Example(cv2.flip(one.picture, 1), targets)


def as_windows(pictures: Sequence[Array]) -> Tensor:
    """(n, 3, height, width), as the preprocessor prepares them."""
    planes = torch.from_numpy(np.concatenate([normalised(picture) for picture in pictures]))
    return planes.contiguous(memory_format=torch.channels_last)


def as_batch(examples: Sequence[Example]) -> tuple[Tensor, Tensor]:
    """Windows and targets."""
    pictures, targets = zip(*examples, strict=True)
    return as_windows(pictures), torch.from_numpy(np.array(targets))
