"""Faults of the camera and the odometry, each as recorded, mirrored, and encoded again at a low quality.

python benchmarks/camera_faults.py CLIP [--cases FOLDER/cases.json]

CLIP is a real drive of eight seconds with a level camera. The cases file states the right results of other
clips; its group `geometry` is run. A frame is wrong if it is valid, yet 0.3 m in offset, 2 degrees in heading
or 0.6 m in width from the run with no fault.
"""

import argparse
import json
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml

from lane_tracker_ros import (
    CameraFrame,
    Intrinsics,
    LaneSet,
    Mount,
    Odometry,
    Pipeline,
    Settings,
    with_values,
)
from lane_tracker_ros.camera.model import Camera
from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.io.jsonl import Record, to_record
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario

Change = Callable[[Array], Array]
Alteration = Callable[[Array, float], Array]
Verdicts = Iterator[tuple[str, bool, str]]
LIMITS = {"offset_m": 0.3, "heading_rad": math.radians(2), "width_m": 0.6}
RANDOM = np.random.default_rng(0)


def recoded(image: Array, quality: int = 55) -> Array:
    """Through JPEG."""
    return np.asarray(
        cv2.imdecode(cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, quality))[1], cv2.IMREAD_COLOR)
    )


VARIANTS: dict[str, Change] = {
    "recorded": lambda image: image,
    "mirrored": lambda image: cv2.flip(image, 1),
    "recoded": recoded,
}


def grainy(image: Array) -> Array:
    """With a sensor's noise."""
    return np.rint(image + RANDOM.normal(0, 1, image.shape)).clip(0, 255).astype(np.uint8)


def turned(image: Array, *degrees: float) -> Array:
    """As a lens of 65 degrees would see it after a roll, a pitch and a yaw."""
    lens = Intrinsics.from_field_of_view(image.shape[1], len(image), 65)
    matrix = np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]])
    turn = Mount(0, 0, 1, *np.radians(degrees)).optical_from_vehicle @ Mount().optical_from_vehicle.T
    return cv2.warpPerspective(
        image, matrix @ turn @ np.linalg.inv(matrix), image.shape[1::-1], borderMode=cv2.BORDER_REPLICATE
    )


def film(path: Path, width: int = 0) -> list[CameraFrame]:
    """The frames of a video."""
    video, frames = cv2.VideoCapture(str(path)), list[CameraFrame]()
    while (image := video.read()[1]) is not None:
        share = (width or image.shape[1]) / image.shape[1]
        image = cv2.resize(image, None, fx=share, fy=share, interpolation=cv2.INTER_AREA)
        frames.append(CameraFrame(len(frames) / video.get(cv2.CAP_PROP_FPS), image))
    return frames


def track(messages: list[Any], variant: str, values: dict[str, Any] | None = None) -> list[Record]:
    """Records, of a world that may be mirrored."""
    pipeline, results = Pipeline(with_values(Settings(), values or {})), list[LaneSet | None]()
    for message in messages:
        if isinstance(message, CameraFrame):
            message = replace(message, image=VARIANTS[variant](message.image))
        elif variant == "mirrored":
            message = replace(message, yaw_rate_rps=-message.yaw_rate_rps, pose=None)
        results.append(pipeline.process(message))
    return [to_record(result) for result in results if result]


def column(records: list[Record], key: str) -> Array:
    """Of the ego lane."""
    return np.array([record["ego_lane"][key] for record in records])


def warned(records: list[Record]) -> int:
    """The frames with a departure warning."""
    return int((column(records, "departure") != "none").sum())


def on_a_real_clip(frames: list[CameraFrame], variant: str) -> Verdicts:
    """From a time on the pictures change. The lane may be wrong for a moment, and must come back."""
    clean, fps = track(frames, variant), 1 / frames[1].stamp
    given = {"mount.angles_known": True, "mount.pitch_deg": math.degrees(clean[-1]["camera"]["pitch_rad"])}
    gravel = cv2.resize(RANDOM.integers(60, 160, (90, 160, 3), np.uint8), frames[0].image.shape[1::-1])

    def after(start_s: float, change: Change) -> Alteration:
        return lambda image, stamp: change(image) if stamp >= start_s else image

    def slipping(*degrees: float) -> Alteration:
        return lambda image, stamp: turned(image, *np.multiply(degrees, np.clip(stamp / 2 - 1, 0, 1)))

    faults: list[tuple[str, Alteration, float, bool, dict[str, Any]]] = [
        ("knocked in roll", after(3, lambda image: turned(image, -10, 0, 0)), 0.2, True, {}),
        ("knocked in yaw", after(3, lambda image: turned(image, 0, 0, 6)), 0.2, True, {}),
        ("knocked, angles given", after(3, lambda image: turned(image, 0, 0, 3)), 0.6, True, given),
        ("askew from the start", after(0, lambda image: turned(image, 0, -3, -8)), 0.2, True, {}),
        ("slipping in roll", slipping(9, 0, 0), 0.6, True, {}),
        ("slipping in yaw", slipping(0, 0, 5), 0.6, True, {}),
        ("glare", after(2.4, partial(cv2.convertScaleAbs, alpha=3)), 0.1, False, {}),
        ("cut to no road", after(2, lambda _: grainy(gravel)), 0, False, {}),
    ]
    for name, alter, wrong_s, recovers, values in faults:
        changed = [replace(each, image=alter(each.image, each.stamp)) for each in frames]
        found, right = track(changed, variant, values), track(frames, variant, values) if values else clean
        apart = np.any(
            [np.abs(column(found, key) - column(right, key)) > limit for key, limit in LIMITS.items()], 0
        )
        valid = column(found, "valid")
        wrong, back = (valid & column(right, "valid") & apart).sum(), (valid & ~apart)[-round(fps) :].mean()
        holds = wrong <= wrong_s * fps and warned(found) <= warned(right) and back >= 0.8 * recovers
        yield name, holds, f"{wrong} wrong frames, {warned(found)} warn, right in {back:.0%} at the end"


def in_the_simulator(drift: list[Any], bend: list[Any], variant: str) -> Verdicts:
    """A picture that stands, and a speed in the wrong unit."""
    frames = [message for message in drift if isinstance(message, CameraFrame)]
    held = next(frame.image for frame in frames if frame.stamp >= 2)
    freezes: dict[str, Callable[[float], Array]] = {
        "frozen with noise": lambda _: grainy(held),
        "frozen with a clock": lambda at: cv2.putText(held.copy(), f"{at:.2f}", (8, 30), 0, 1, (255,) * 3, 3),
    }
    for name, picture in freezes.items():
        frozen = [
            replace(each, image=picture(each.stamp))
            if isinstance(each, CameraFrame) and each.stamp > 2
            else each
            for each in drift
        ]
        valid = column([each for each in track(frozen, variant) if each["stamp"] > 2.5], "valid").sum()
        yield name, not valid, f"{valid} frames valid"
    still = [
        message
        for each in frames[:90]
        for message in (Odometry(each.stamp, 0.0, 0.0), replace(each, image=grainy(held)))
    ]
    share = column(records := track(still, variant), "valid")[30:].mean()
    yield "standing", share >= 0.9 and not warned(records), f"valid in {share:.0%}"
    false, true = (
        track(
            [
                replace(each, speed_mps=factor * (each.speed_mps or 0), pose=None)
                if isinstance(each, Odometry)
                else each
                for each in drive
            ],
            variant,
        )
        for drive, factor in ((bend, 3.6), (drift, 0.1))
    )
    named = bool(true[-1]["integrity"]["problem"])
    yield (
        "wrong speed",
        not warned(false) and warned(true) > 0 and named,
        f"{warned(false)} false, {warned(true)} true warnings",
    )


def with_a_wide_lens(drive: Drive, messages: list[Any], variant: str) -> Verdicts:
    """Nothing is said of the camera. The ego boundaries are judged 20 m ahead."""
    side = -1 if variant == "mirrored" else 1
    frames = [
        CameraFrame(each.stamp, each.image) if isinstance(each, CameraFrame) else each for each in messages
    ]
    for name in "unknown lens", "lens from odometry":
        alone, rows = name == "unknown lens", []
        records = track([each for each in frames if isinstance(each, CameraFrame) or not alone], variant)
        for record in (record for record in records if record["ego_lane"]["valid"]):
            true = {
                side * line.position: line.points * (1, side) for line in drive.truth(record["stamp"]).lanes
            }
            for lane in (lane for lane in record["lanes"] if abs(lane["position"]) == 1):
                (x, y), at = np.transpose(lane["points"]), min(lane["points"][-1][0], 20)
                miss = abs(np.interp(at, x, y) - np.interp(at, *true[lane["position"]].T))
                rows.append((miss <= 1.96 * np.interp(at, x, lane["sigma_m"]), miss))
        inside, miss = np.mean(rows, 0)[0], np.median(rows[-len(rows) // 3 :], 0)[1]
        width = abs(np.median(column(records[-len(records) // 3 :], "width_m")) - drive.truth(0).ego.width_m)
        holds = (
            inside >= 0.85 and len(rows) >= 1.8 * len(records) and (alone or (miss <= 0.3 and width <= 0.2))
        )
        yield name, holds, f"{inside:.0%} in the band, {miss:.2f} m off, width {width:.2f} m off"


def failure(check: dict[str, Any], records: list[Record], side: int, width_px: int) -> str:
    """What a check of a cases file finds wrong, or nothing."""
    first, last = check.get("frames", (0, len(records)))
    records, kind = records[first : last + 1], check["check"]
    valid = column(records, "valid")
    if kind == "no_warning":
        return f"{warned(records)} frames warn" * bool(warned(records))
    if kind == "valid_share":
        return f"valid in {valid.mean():.0%}" * bool(valid.mean() < check["min"])
    if kind == "camera_deg":
        worst = math.degrees(max(abs(record["camera"][check["key"]]) for record in records))
        return f"{check['key']} reaches {worst:.1f} degrees" * (worst > check["max"])
    if kind == "ego_range":
        values = column(records, check["key"])[valid] * (side if check["key"] == "offset_m" else 1)
        share = np.mean((values < check["min"]) | (values > check["max"]))
        return f"{check['key']} is off in {share:.0%}" * bool(share > 0.05)
    lanes = {side * lane["position"]: lane["image_points"] for lane in records[check["frame"]]["lanes"]}
    curve = np.array(lanes.get(check["position"]) or [(-1e3, -1e3)], np.float32)
    there_and_back = np.vstack([curve, curve[::-1]])
    points = ((u if side > 0 else width_px - 1 - u, v) for u, v in check["points"])
    near = all(abs(cv2.pointPolygonTest(there_and_back, point, True)) <= check["px"] for point in points)
    return "" if near else f"boundary {check['position']:+} misses its paint"


def stated_cases(file: Path, variant: str) -> Verdicts:
    """The group `geometry`."""
    for name, case in json.loads(file.read_text())["geometry"].items():
        values = {
            key: yaml.safe_load(value) for key, value in (each.split("=") for each in case.get("set", ()))
        }
        records = track(frames := film(file.with_name(case["file"])), variant, values)
        side, width_px = -1 if variant == "mirrored" else 1, frames[0].image.shape[1]
        said = "; ".join(filter(None, (failure(check, records, side, width_px) for check in case["checks"])))
        yield name, not said, said


def main() -> None:
    """Print a verdict on each case in each variant."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--cases", type=Path)
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    logging.disable(logging.WARNING)
    camera = Camera(Intrinsics.from_field_of_view(640, 360, 100), Mount(height_m=1.2, pitch_rad=0.035))
    wide = Drive(scenario("tight_bend", camera=camera, fps=20, duration_s=18, radars=()))
    drift, bend = (
        list(Drive(scenario(name, duration_s=8, radars=())).messages()) for name in ("drift_left", "bend")
    )
    groups: list[Callable[[str], Verdicts]] = (
        [partial(stated_cases, arguments.cases)] if arguments.cases else []
    )
    groups += [
        partial(on_a_real_clip, film(arguments.clip, 640)),
        partial(in_the_simulator, drift, bend),
        partial(with_a_wide_lens, wide, list(wide.messages())),
    ]
    for group in groups:
        for variant in VARIANTS:
            for name, holds, said in group(variant):
                print(f"{'ok  ' if holds else 'FAIL'} {name:24}{variant:10}{said}", flush=True)


if __name__ == "__main__":
    main()
