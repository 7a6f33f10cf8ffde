"""Make the album of real pictures that training draws on, from the JAAD clips.

    python -m lane_tracker_ros.training.pictures.collect JAAD_CLIPS out/album

DETR finds the vehicles and SAM cuts them out. Both are downloaded from Hugging Face.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
import torch
import transformers

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.training.pictures.album import SHELVES

FINDER, CUTTER = "facebook/detr-resnet-50", "facebook/sam2.1-hiera-tiny"
SHELF_OF = {"car": "cars", "truck": "lorries", "bus": "lorries", "person": "people"}
MIN_SCORE, MIN_HEIGHT = 0.9, 0.06
"""The second is a share of the frame's height."""
TILE, TILES = 256, 4
"""SAM takes as long for any picture, so it is given a mosaic."""
JPEG = cv2.IMWRITE_JPEG_QUALITY, 80


class Find(NamedTuple):
    """Something that DETR found, with its surroundings."""

    shelf: str
    tile: Array
    box: Array
    """Left, top, right and bottom, in the tile."""


def collect(clips: Path, album: Path) -> None:
    """Fill each of the album's `SHELVES`."""
    for shelf in SHELVES:
        (album / shelf).mkdir(parents=True, exist_ok=True)
    finder = transformers.pipeline("object-detection", FINDER)
    finds: list[Find] = []
    finder.image_processor.do_resize = False
    for index, frame in enumerate(_frames(clips, 14)):
        height = len(frame)
        cv2.imwrite(str(album / f"streets/{index}.jpg"), _scaled(frame[height // 2 :], 960), JPEG)
        if index % 4 == 0:
            scenery = frame[height // 8 : 2 * height // 3]
            cv2.imwrite(str(album / f"scenery/{index}.jpg"), _scaled(scenery, 896), JPEG)
        if index % 3 == 0:
            finds += _finds(finder, frame)
    for index, (find, cut_out) in enumerate(zip(finds, _cut_outs(finds), strict=True)):
        # A ragged mask is a failure.
        if cut_out[..., 3].mean() > (90 if find.shelf == "people" else 150):
            cv2.imwrite(str(album / f"{find.shelf}/{index}.webp"), cut_out, (cv2.IMWRITE_WEBP_QUALITY, 88))


def _frames(clips: Path, step: int) -> Iterator[Array]:
    for path in sorted(clips.glob("*.mp4")):
        video, index = cv2.VideoCapture(str(path)), 0
        while video.grab():
            if index % step == 0:
                yield video.retrieve()[1]
            index += 1


def _scaled(picture: Array, width: int) -> Array:
    scale = width / picture.shape[1]
    return cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def _finds(finder: Any, frame: Array) -> Iterator[Find]:
    """The largest few that nothing stands before, each as it would look on the right of the road."""
    strip = frame[len(frame) // 4 : -len(frame) // 12]
    small = _scaled(strip, 800)
    found = finder(transformers.image_transforms.to_pil_image(small[..., ::-1]), threshold=MIN_SCORE)
    found = [one for one in found if one["label"] in SHELF_OF]
    boxes = np.reshape([list(one["box"].values()) for one in found], (-1, 4)) * strip.shape[1] / 800
    for index in np.argsort(boxes[:, 1] - boxes[:, 3])[:5]:
        box, size = boxes[index], boxes[index, 2:] - boxes[index, :2]
        shared = (np.minimum(boxes[:, 2:], box[2:]) - np.maximum(boxes[:, :2], box[:2])).clip(0).prod(1)
        if size[1] < MIN_HEIGHT * len(frame) or (shared[boxes[:, 3] > box[3]] > 0.12 * size.prod()).any():
            continue
        side, middle = round(1.2 * size.max()), (box[:2] + box[2:]) / 2
        tile = _scaled(cv2.getRectSubPix(strip, (side, side), middle.tolist()), TILE)
        tile = cv2.flip(tile, 1) if middle[0] < strip.shape[1] / 2 else tile
        yield Find(SHELF_OF[found[index]["label"]], tile, TILE * (0.5 + np.append(-size, size) / side / 2))


@torch.no_grad()
def _cut_outs(finds: list[Find]) -> Iterator[Array]:
    """BGRA."""
    reader = transformers.Sam2Processor.from_pretrained(CUTTER)
    cutter = transformers.Sam2Model.from_pretrained(CUTTER)
    for first in range(0, len(finds), TILES**2):
        mosaic, boxes = np.zeros((TILES * TILE, TILES * TILE, 3), np.uint8), []
        for index, find in enumerate(finds[first : first + TILES**2]):
            top, left = TILE * np.array(divmod(index, TILES))
            mosaic[top : top + TILE, left : left + TILE] = find.tile
            boxes.append((find.box + (left, top, left, top)).round().astype(int).tolist())
        inputs = reader(images=mosaic[..., ::-1].copy(), input_boxes=[boxes], return_tensors="pt")
        logits = cutter(**inputs, multimask_output=False).pred_masks[0, :, 0].numpy()
        for (left, top, right, bottom), logit in zip(boxes, logits, strict=True):
            alpha = (80 * cv2.resize(logit, mosaic.shape[:2])).clip(0, 255).astype(np.uint8)
            yield np.dstack([mosaic, alpha])[top:bottom, left:right]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("clips", "album"):
        parser.add_argument(name, type=Path)
    collect(**vars(parser.parse_args()))
