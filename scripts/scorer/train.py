"""Train the boundary scorer on random roads and on TuSimple (Apache-2.0). Needs PyTorch.

    python scripts/scorer/train.py WORK_FOLDER LABELS.json ... [--folds 4]

WORK_FOLDER receives `scorer.npz`, which ships as `lane_tracker_ros/features/scorer.npz`. With --folds it also
receives `fold_N.npz` and `fold_N.txt`: weights that never saw the frames listed, for `cross_validate.py`.
Examples and the weights from random roads alone are kept there and used again.
"""

import argparse
import copy
from pathlib import Path

import cv2
import numpy as np
import torch
from examples import SHIFT, simulated, tusimple
from network import Scorer, loss

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.features.bands import CUES

BATCH = 32
SHARD = 2000
REAL_SHARE = 0.3
COPIES = 30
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


def real_roads(folder: Path, labels: list[Path]) -> tuple[Array, Examples]:
    """Frame names and examples from TuSimple label files."""
    path = folder / "tusimple.npz"
    if not path.exists():
        rng = np.random.default_rng(0)
        names, examples = zip(*(item for file in labels for item in tusimple(file, COPIES, rng)), strict=True)
        cues, targets = zip(*examples, strict=True)
        np.savez(path, names=names, cues=cues, targets=targets)
    stored = np.load(path)
    return stored["names"], (stored["cues"], stored["targets"])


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


def fit(scorer: Scorer, sources: list[tuple[Examples, float]], steps: int, rate: float) -> Scorer:
    """A trained copy of a scorer. Each source fills its share of every batch."""
    scorer, rng, recent = copy.deepcopy(scorer), np.random.default_rng(0), 0.0
    optimiser = torch.optim.AdamW(scorer.parameters(), rate, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps, pct_start=0.1)
    for step in range(1, steps + 1):
        cues, targets = zip(
            *(draw(examples, round(BATCH * share), rng) for examples, share in sources), strict=True
        )
        with torch.autocast("cpu"):
            outputs = scorer(torch.cat(cues))
        error = loss(outputs, torch.cat(targets))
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
    """Train on random roads, then on those and the real frames together."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("labels", type=Path, nargs="+")
    parser.add_argument("--roads", type=int, default=28000)
    parser.add_argument("--steps", type=int, nargs=2, default=(16000, 1500), help="random roads, then both")
    parser.add_argument("--folds", type=int, default=0)
    arguments = parser.parse_args()
    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.manual_seed(0)

    roads, (names, real) = random_roads(folder, arguments.roads), real_roads(folder, arguments.labels)
    base, stored = Scorer(), folder / "simulated.npz"
    if not stored.exists():
        np.savez(stored, **fit(base, [(roads, 1.0)], arguments.steps[0], 4e-3).arrays())
    base.load_state_dict({name: torch.from_numpy(value) for name, value in np.load(stored).items()})

    # Neighbours in name are often neighbours on the road, so a fold is a run of names.
    folds = np.array_split(np.unique(names), arguments.folds) if arguments.folds else []
    for name, held_out in [
        ("scorer", np.array([], str)),
        *((f"fold_{n}", fold) for n, fold in enumerate(folds)),
    ]:
        used = ~np.isin(names, held_out)
        sources = [(roads, 1 - REAL_SHARE), ((real[0][used], real[1][used]), REAL_SHARE)]
        np.savez(folder / f"{name}.npz", **fit(base, sources, arguments.steps[1], 1.2e-3).arrays())
        if len(held_out):
            (folder / f"{name}.txt").write_text("\n".join(held_out))


if __name__ == "__main__":
    main()
