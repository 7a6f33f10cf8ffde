"""`lane-tracker track`: a recording in; lanes out as JSON Lines, an overlay video or a table."""

import argparse
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import takewhile
from pathlib import Path
from typing import Protocol

from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from lane_tracker_ros.commands.interrupts import Interrupts
from lane_tracker_ros.commands.options import add_settings_arguments, settings_files, settings_from
from lane_tracker_ros.commands.reports import Summary, Table
from lane_tracker_ros.drawing.overlay import draw_overlay
from lane_tracker_ros.io.files import check_distinct, check_writable
from lane_tracker_ros.io.jsonl import RecordWriter
from lane_tracker_ros.io.prefetch import prefetch
from lane_tracker_ros.io.source import Source
from lane_tracker_ros.io.sources import open_source
from lane_tracker_ros.io.video import VideoWriter
from lane_tracker_ros.pipeline import Pipeline
from lane_tracker_ros.road.types import LaneSet
from lane_tracker_ros.sensors import CameraFrame

_MOST_FRAMES_AWAITING_LANES = 128


class _Output(Protocol):
    def write(self, result: LaneSet) -> None: ...


class _Overlay:
    """Draws each result on the frame with its stamp, since a fixed-lag back end answers late."""

    def __init__(self, video: VideoWriter) -> None:
        self._video = video
        self._frames: deque[CameraFrame] = deque(maxlen=_MOST_FRAMES_AWAITING_LANES)

    def keeping(self, frames: Iterable[CameraFrame]) -> Iterator[CameraFrame]:
        for frame in frames:
            self._frames.append(frame)
            yield frame

    def write(self, result: LaneSet) -> None:
        if any(frame.stamp == result.stamp for frame in self._frames):
            while (frame := self._frames.popleft()).stamp != result.stamp:
                pass
            self._video.write(draw_overlay(frame.image, result))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument("input", metavar="INPUT", help="a video, an image or a folder of images")
    parser.add_argument("--output", metavar="FILE.jsonl", type=Path, help="write JSON Lines; - for stdout")
    parser.add_argument("--video", metavar="FILE.mp4", type=Path, help="write the lanes drawn on the frames")
    parser.add_argument("--fps", metavar="N", type=float, help="rate of the images; replaces a video's own")
    parser.add_argument("--independent", action="store_true", help="the images are unrelated stills")
    add_settings_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Track the input. No output is touched before the first frame has been tracked."""
    settings = settings_from(arguments)
    summary, start_s = Summary(), time.monotonic()
    with Interrupts() as interrupts, ExitStack() as stack:
        source = stack.enter_context(open_source(arguments.input, arguments.fps))
        _check_outputs(arguments, [*source.files, *settings_files(arguments, settings)])
        pipeline = Pipeline(settings, independent=arguments.independent)
        frames: Iterable[CameraFrame] = takewhile(lambda _: not interrupts.received, _read(source, stack))
        outputs: list[_Output] = []
        if arguments.video:
            overlay = _Overlay(stack.enter_context(VideoWriter(arguments.video, source.fps)))
            frames = overlay.keeping(frames)
            outputs.append(overlay)
        if arguments.output:
            outputs.append(stack.enter_context(RecordWriter(arguments.output)))
        outputs = [*(outputs or [Table(arguments.independent)]), summary]
        for result in _results(pipeline, frames):
            for output in outputs:
                output.write(result)
    lines = summary.lines(time.monotonic() - start_s) + _notes(arguments, source, bool(interrupts.received))
    print(*lines, sep="\n", file=sys.stderr)
    return 128 + interrupts.received if interrupts.received else 0


def _check_outputs(arguments: argparse.Namespace, inputs: list[Path]) -> None:
    outputs = [path for path in (arguments.output, arguments.video) if path and str(path) != "-"]
    check_distinct(outputs, inputs)
    for path in outputs:
        check_writable(path)


def _read(source: Source, stack: ExitStack) -> Iterable[CameraFrame]:
    """Frames from a background thread, with a progress bar where stderr is a terminal."""
    frames = stack.enter_context(closing(prefetch(source)))
    if not sys.stderr.isatty():
        return frames
    stack.enter_context(logging_redirect_tqdm())
    return stack.enter_context(tqdm(frames, total=source.count, unit="frame", leave=False))


def _results(pipeline: Pipeline, frames: Iterable[CameraFrame]) -> Iterator[LaneSet]:
    for frame in frames:
        if (result := pipeline.process(frame)) is not None:
            yield result
    yield from pipeline.flush()


def _notes(arguments: argparse.Namespace, source: Source, interrupted: bool) -> list[str]:
    notes = []
    if source.fps_assumed and source.count != 1 and not arguments.independent:
        notes.append(f"assumed {source.fps:g} frames a second; give --fps if that is wrong")
    if not arguments.output and not arguments.video:
        notes.append("nothing was saved; give --output FILE.jsonl or --video FILE.mp4")
    if interrupted:
        notes.append("interrupted; the output is valid up to here")
    return notes
