"""Train the evidence network: python -m lane_tracker_ros.training.network.train ALBUM out/evidence.onnx

With --workers 1 --bfloat16, it gives the shipped weights. After an interruption, the same command goes on
from its checkpoint.
"""

import argparse
from pathlib import Path

import torch
from torch.utils.data import DataLoader
from tqdm import tqdm

from lane_tracker_ros.training.network import files
from lane_tracker_ros.training.network.lessons import Lessons
from lane_tracker_ros.training.network.model import WIDTHS, Network
from lane_tracker_ros.training.network.optimiser import Learner
from lane_tracker_ros.training.pictures.album import Album
from lane_tracker_ros.training.pictures.chance import Chance
from lane_tracker_ros.training.pictures.develop import develop
from lane_tracker_ros.training.pictures.examples import example

STEPS, CHECKPOINT_STEPS = 20000, 500
RATE, WARM_UP = 5e-3, 0.005
"""The learning rate rises over this share of the steps, and then falls to nothing."""
STEPS_PER_HELD_OUT = 100
"""For so many steps, one further picture is drawn to calibrate the evidence."""


def train(
    album: Path | None, output: Path, size: str, steps: int, seed: int, workers: int, bfloat16: bool = False
) -> None:
    """On a GPU if there is one."""
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    network, checkpoint, first, mean = Network(size), output.with_suffix(".checkpoint"), 0, 0.0
    output.parent.mkdir(parents=True, exist_ok=True)
    if checkpoint.exists():
        first, weights = torch.load(checkpoint, "cpu")
        network.load_state_dict(weights)
    learner = Learner(network, fused=steps > CHECKPOINT_STEPS, bfloat16=bfloat16)
    batches = DataLoader(Lessons(album, range(first, steps), seed), batch_size=None, num_workers=workers)
    for step, (windows, targets) in enumerate(
        bar := tqdm(batches, initial=first, total=steps, mininterval=5), first + 1
    ):
        mean += learner.step(windows, targets, RATE * min(step / steps / WARM_UP, 1.003 - step / steps))
        if step % CHECKPOINT_STEPS == 0:
            bar.set_postfix(loss=mean / CHECKPOINT_STEPS)
            torch.save([step, network.state_dict()], checkpoint)
            mean = 0.0
    chance, pictures = Chance(seed), Album(album)
    held_out = (example(chance.getrandbits(62), pictures) for _ in range(steps // STEPS_PER_HELD_OUT + 1))
    files.write_calibrated(
        network, output, (one._replace(picture=develop(one.picture, chance)) for one in held_out)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("album", type=Path, help="what lane_tracker_ros.training.pictures.collect wrote")
    parser.add_argument("output", type=Path)
    parser.add_argument("--size", choices=WIDTHS, default="tiny")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=0, help="further processes that draw pictures")
    parser.add_argument("--bfloat16", action="store_true", help="quicker where the processor has that type")
    train(**vars(parser.parse_args()))
