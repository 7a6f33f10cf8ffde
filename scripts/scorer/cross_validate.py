"""TuSimple figures in which no frame is scored by weights that were trained on it.

    python scripts/scorer/cross_validate.py WORK_FOLDER LABELS.json ... [--backend NAME]

WORK_FOLDER is that of `train.py --folds N`.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import cv2
from examples import TUSIMPLE_CAMERA

from lane_tracker_ros.evaluation.labelled import ScoredFrame, figures, score_frames
from lane_tracker_ros.evaluation.labels import LabelSet, read_labels
from lane_tracker_ros.io.config import load_config
from lane_tracker_ros.parameters import with_values
from lane_tracker_ros.settings import Settings


def held_out(labels: LabelSet, folder: Path, settings: Settings, independent: bool) -> list[ScoredFrame]:
    """Every frame, scored with the weights of the fold that left it out."""
    scored: list[ScoredFrame] = []
    for listing in sorted(folder.glob("fold_*.txt")):
        names = set(listing.read_text().splitlines())
        fold = replace(labels, frames=[frame for frame in labels.frames if frame.name in names])
        weights = {"features.scorer_file": str(listing.with_suffix(".npz"))}
        if fold.frames:
            scored += score_frames(fold, with_values(settings, weights), independent)
    return scored


def main() -> None:
    """Print the figures of each label file, tracked through its clips where it has them, and as stills."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("labels", type=Path, nargs="+")
    parser.add_argument("--backend", default=Settings().backend)
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    settings = with_values(Settings(), load_config(TUSIMPLE_CAMERA) | {"backend": arguments.backend})
    for path in arguments.labels:
        (labels,) = read_labels(path)
        has_clips = all(frame.image.with_stem("1").exists() for frame in labels.frames)
        for independent in (False, True) if has_clips else (True,):
            found = figures("tusimple", held_out(labels, arguments.folder, settings, independent))
            print(
                path.name, "stills" if independent else "clips", *(f"{k} {v:.3g}" for k, v in found.items())
            )


if __name__ == "__main__":
    main()
