"""Reports how training goes."""

import time

from torch import Tensor

REPORT_STEPS = 500


class Progress:
    """Prints the mean losses every so many steps, and after the last."""

    def __init__(self, steps: int) -> None:
        self._steps, self._count = steps, 0
        self._totals: dict[str, float] = {}

    def is_due(self, step: int, losses: dict[str, Tensor]) -> bool:
        """Take a step's losses. True if they have been printed, which is the time for a checkpoint."""
        self._totals = {name: self._totals.get(name, 0.0) + loss.item() for name, loss in losses.items()}
        self._count += 1
        if (step + 1) % REPORT_STEPS and step + 1 < self._steps:
            return False
        means = (f"{name} {total / self._count:.3f}" for name, total in self._totals.items())
        print(step + 1, f"{time.process_time():.0f} s", *means, flush=True)
        self._totals, self._count = {}, 0
        return True
