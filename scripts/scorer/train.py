"""Train the boundary scorer on random roads. Needs PyTorch.

    python scripts/scorer/train.py WORK_FOLDER

WORK_FOLDER receives `scorer.npz`, which ships as `lane_tracker_ros/features/scorer.npz`. The examples are
kept there and used again.
"""

import argparse
from pathlib import Path

import cv2
import numpy as np
import torch
from examples import SHIFT, simulated
from network import Scorer, loss

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.features.bands import CUES

BATCH = 32
SHARD = 2000
RATE = 4e-3
Examples = tuple[Array, Array]


def random_roads(folder: Path, count: int) -> Examples:
    """Seeded examples from the generator."""
    paths = [folder / f"roads_{seed}.npz" for seed in range(count // SHARD)]
    for seed, path in enumerate(paths):
        if not path.exists():
            rng = np.random.default_rng(seed)
            cues, targets = zip(*(simulated(rng) for _ in range(SHARD)), strict=True)
            np.savez(path, cues=cues, targets=targets)
    shards = [np.load(path) for path in paths]
    return np.concatenate([s["cues"] for s in shards]), np.concatenate([s["targets"] for s in shards])


def draw(examples: Examples, count: int, rng: np.random.Generator) -> tuple[torch.Tensor, torch.Tensor]:
    """A batch, half of it mirrored so that traffic may keep to either side."""
    chosen = rng.integers(len(examples[0]), size=count)
    cues, targets = (torch.from_numpy(part[chosen]).float() for part in examples)
    half = count // 2
    cues[:half], targets[:half] = cues[:half].flip(-1), targets[:half].flip(-1)
    targets[:half, SHIFT] *= -1
    # No real camera's contrast and colour are those of the generator.
    cues[:, 1:-1] *= torch.from_numpy(rng.lognormal(0, 0.15, (count, CUES - 2, 1, 1))).float()
    return cues, targets


def fit(examples: Examples, steps: int) -> Scorer:
    """A new scorer."""
    scorer, rng, recent = Scorer(), np.random.default_rng(0), 0.0
    optimiser = torch.optim.AdamW(scorer.parameters(), RATE, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, RATE, total_steps=steps, pct_start=0.1)
    for step in range(1, steps + 1):
        cues, targets = draw(examples, BATCH, rng)
        with torch.autocast("cpu"):
            outputs = scorer(cues)
        error = loss(outputs, targets)
        optimiser.zero_grad()
        error.backward()
        torch.nn.utils.clip_grad_norm_(scorer.parameters(), 30.0)
        optimiser.step()
        schedule.step()
        recent += error.item()
        if step % 250 == 0:
            print(f"step {step} of {steps}: loss {recent / 250:.2f}", flush=True)
            recent = 0.0
    return scorer


def main() -> None:
    """Draw the examples that are missing, and train."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--roads", type=int, default=32000, help=f"a multiple of {SHARD}")
    parser.add_argument("--steps", type=int, default=30000)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    scorer = fit(random_roads(arguments.folder, arguments.roads), arguments.steps)
    np.savez(arguments.folder / "scorer.npz", **scorer.arrays())


if __name__ == "__main__":
    main()
