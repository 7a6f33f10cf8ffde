"""Further training on a user's pictures, mixed with generated ones so that other roads are not forgotten."""

import copy
from collections.abc import Iterator

import torch
from torch import Tensor

from lane_tracker_ros.training.network.batches import as_batch, half_mirrored
from lane_tracker_ros.training.network.losses import as_targets
from lane_tracker_ros.training.network.model import Network
from lane_tracker_ros.training.network.optimiser import Learner
from lane_tracker_ros.training.pictures.album import Album
from lane_tracker_ros.training.pictures.chance import Chance
from lane_tracker_ros.training.pictures.develop import develop
from lane_tracker_ros.training.pictures.examples import example
from lane_tracker_ros.training.pictures.targets import Example
from lane_tracker_ros.training.tuning.completion import completed, unlabelled_share
from lane_tracker_ros.training.tuning.own_pictures import OwnPicture

RATE, WARM_UP_STEPS = 1.5e-3, 30
OWN, GENERATED = 5, 5
"""Pictures of each kind in a step."""
NEW, KEPT = 2, 600
"""Generated pictures that each step adds, and how many are kept."""
PARTIAL_SHARE = 0.35
"""Labels that leave out more of the lines that the network plainly sees are taken for partial."""


class Tuner:
    """On a GPU if there is one. `partial` labels may leave lines out; None finds out whether they do."""

    def __init__(self, network: Network, pictures: list[OwnPicture], partial: bool | None, seed: int) -> None:
        self._former, self._learner = Learner(copy.deepcopy(network)), Learner(network)
        self.device = self._learner.device
        self._pictures, self._seed = pictures, seed
        self._generated: list[Example] = []
        self.partial = self._unlabelled_share() > PARTIAL_SHARE if partial is None else partial

    def step(self, step: int, steps: int) -> float:
        """Learn from one batch, and return its loss."""
        chance = Chance(self._seed * 10**7 + step)
        new = [example(chance.getrandbits(62), Album()) for _ in range(NEW)]
        self._generated = self._generated[-KEPT:] + new
        own = [chance.choice(self._pictures).varied(chance) for _ in range(OWN)]
        generated = new + chance.choices(self._generated, k=GENERATED - NEW)
        own = list(
            map(Example, (one.picture for one in own), completed(*self._views(own), self.partial).numpy())
        )
        batch = [
            half_mirrored(one._replace(picture=develop(one.picture, chance)) if developed else one, chance)
            for one, developed in [(one, chance.odds(0.6)) for one in own]
            + [(one, True) for one in generated]
        ]
        return self._learner.step(
            *as_batch(batch), RATE * min((step + 1) / WARM_UP_STEPS, 1.01 - step / steps)
        )

    def examples(self, pictures: list[OwnPicture]) -> Iterator[Example]:
        """Their plain windows, with whole targets."""
        for one in map(OwnPicture.plain, pictures):
            yield Example(one.picture, completed(*self._views([one]), self.partial)[0].numpy())

    def _unlabelled_share(self) -> float:
        some = self._pictures[:: len(self._pictures) // 100 + 1]
        far, plain = (
            torch.cat([unlabelled_share(*self._views([one.plain()])) for one in some]).sum(0).tolist()
        )
        return float(far / max(plain, 1))

    def _views(self, own: list[Example]) -> tuple[Tensor, Tensor]:
        """The labels' targets, and the former network's."""
        windows, targets = as_batch(own)
        return targets.float(), as_targets(self._former.maps(windows))
