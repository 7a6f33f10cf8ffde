"""What runs along the road at each lateral offset, judged by a small learned scorer.

It sees only the straightened road summed up in bands of range, and has about 64,000 weights, which
`scripts/scorer/train.py` learns. Looking across the road is what lets it tell paint from a kerb, an arrow
or a seam, and place a boundary that a vehicle hides.
"""

from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.errors import InputError
from lane_tracker_ros.features.bands import BANDS, CUES
from lane_tracker_ros.features.layers import OFFSETS_M
from lane_tracker_ros.io.files import naming

WEIGHTS = Path(__file__).with_name("scorer.npz")
CELLS_M = OFFSETS_M.reshape(-1, 2).mean(1)
"""The lateral offset of each cell of a profile, left to right."""
BAND_GROUPS = 6
DILATIONS = (1, 2, 4, 8, 16, 24, 3)
STYLES = ("solid", "dashed", "double", "dots")
OUTPUTS = ("log_odds", "shift", "log_scale", "visible", "yellow", *STYLES)
"""That a boundary is within 0.3 m; how far to the left, and the log scale of that error; then logits. After
these comes, for each band, the logit that the ground is in view."""


Weights = tuple[dict[str, tuple[Array, Array]], Array]


def run_scorer(cues: Array, weights: Weights) -> Array:
    """The network itself: cues (CUES, BANDS, offsets) to (OUTPUTS and then BANDS, cells)."""
    layers, band = weights
    local = _convolve(np.concatenate([cues[..., 0::2], cues[..., 1::2]]), *layers["first"])
    local += band
    local = _relu(_convolve(_relu(local), *layers["second"]))
    grouped = local.reshape(len(local), BAND_GROUPS, BANDS // BAND_GROUPS, -1)
    means = grouped.sum(2).transpose(1, 0, 2).reshape(-1, len(CELLS_M)) * np.float32(BAND_GROUPS / BANDS)
    wide = _convolve(np.concatenate([means, local.max(1)]), *layers["pooled"])
    for index, dilation in enumerate(DILATIONS):
        wide += _convolve(np.maximum(wide, 0), *layers[f"across.{index}"], dilation)
    rows = _convolve(_relu(_convolve(_relu(wide), *layers["hidden"])), *layers["head"])
    rows[len(OUTPUTS) :] += _convolve(local, *layers["open"])[0]
    return rows


def load_weights(path: Path) -> Weights:
    """Read and try a scorer's weights."""
    with naming(path):
        try:
            weights = _read(path)
            run_scorer(np.zeros((CUES, BANDS, len(OFFSETS_M)), np.float32), weights)
        except (KeyError, ValueError, TypeError, EOFError, BadZipFile):
            raise InputError("these are not the weights of a boundary scorer") from None
    return weights


def _read(path: Path) -> Weights:
    with np.load(path) as stored:
        arrays = {name: stored[name].astype(np.float32) for name in stored.files}
    layers = {}
    for name in (key.removesuffix(".bias") for key in arrays if key.endswith(".bias")):
        taps = arrays[f"{name}.weight"].transpose(0, 2, 1)
        layers[name] = np.ascontiguousarray(taps.reshape(len(taps), -1)), arrays[f"{name}.bias"][:, None]
    return layers, np.ascontiguousarray(arrays["band"].transpose(1, 0, 2))


def _convolve(signal: Array, weight: Array, bias: Array, dilation: int = 1) -> Array:
    """One or three taps along the last axis, with zeros beyond the ends, as one matrix product."""
    stacked = signal
    if weight.shape[1] > len(signal):
        stacked = np.zeros((3, *signal.shape), np.float32)
        stacked[0, ..., dilation:] = signal[..., :-dilation]
        stacked[1] = signal
        stacked[2, ..., :-dilation] = signal[..., dilation:]
    result = weight @ stacked.reshape(weight.shape[1], -1)
    result += bias
    return result.reshape(len(weight), *signal.shape[1:])


def _relu(signal: Array) -> Array:
    return np.maximum(signal, 0, out=signal)
