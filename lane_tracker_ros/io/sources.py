"""One way to open any input."""

from pathlib import Path

from lane_tracker_ros.errors import InputError
from lane_tracker_ros.io.files import naming
from lane_tracker_ros.io.images import IMAGE_SUFFIXES, ImageSource, list_images
from lane_tracker_ros.io.source import Source
from lane_tracker_ros.io.video import VideoSource

FPS_LIMITS = (0.01, 1000.0)


def open_source(path: str | Path, fps: float | None = None) -> Source:
    """A video, an image or a folder of images. `fps` is the rate of images, and replaces a video's own."""
    if fps is not None and not FPS_LIMITS[0] <= fps <= FPS_LIMITS[1]:
        raise InputError(
            f"the frame rate must be from {FPS_LIMITS[0]:g} to {FPS_LIMITS[1]:g} Hz, not {fps:g}"
        )
    if not str(path):
        raise InputError("the name of the input is empty")
    path = Path(path)
    with naming(path):
        if path.is_dir():
            if images := list_images(path):
                return ImageSource(images, fps)
            raise InputError(f"the folder itself holds no image ({', '.join(IMAGE_SUFFIXES)})")
        _check_readable(path)
    return ImageSource([path], fps) if path.suffix.lower() in IMAGE_SUFFIXES else VideoSource(path, fps)


def _check_readable(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError("this is a device or a pipe; for a live camera, run the nodes")
    with path.open("rb") as file:
        if not file.read(1):
            raise InputError("the file is empty")
