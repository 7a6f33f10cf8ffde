import cv2
import numpy as np
import pytest
from scipy.ndimage import correlate1d

from lane_tracker_ros import CameraFrame, InputError, Pipeline, Settings
from lane_tracker_ros.features.profile import DILATIONS, WEIGHTS, load_weights, run_scorer


def test_the_network_equals_its_definition_written_out_with_scipy():
    stored = {name: value.astype(float) for name, value in np.load(WEIGHTS).items()}

    def layer(name, signal, dilation=1):
        weight = stored[f"{name}.weight"]
        taps = np.zeros((*weight.shape[:2], (weight.shape[2] - 1) * dilation + 1))
        taps[..., ::dilation] = weight
        rows = [
            sum(correlate1d(x, w, mode="constant") for x, w in zip(signal, row, strict=True)) for row in taps
        ]
        return (np.array(rows).T + stored[f"{name}.bias"]).T

    cues = np.random.default_rng(0).normal(size=(9, 12, 288)).astype(np.float32)
    local = layer("first", np.r_[cues[..., 0::2], cues[..., 1::2]].astype(float)) + stored["band"].transpose(
        1, 0, 2
    )
    local = layer("second", local.clip(0)).clip(0)
    pairs = [(local[:, band] + local[:, band + 1]) / 2 for band in range(0, 12, 2)]
    wide = layer("pooled", np.concatenate([*pairs, local.max(1)]))
    for index, dilation in enumerate(DILATIONS):
        wide = wide + layer(f"across.{index}", wide.clip(0), dilation)
    expected = layer("head", layer("hidden", wide.clip(0)).clip(0))
    expected[-12:] += layer("open", local)[0]
    assert run_scorer(cues, load_weights(WEIGHTS)) == pytest.approx(expected, rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("content", [b"", b"text", b"PK\x03\x04 cut off"])
def test_a_file_that_is_not_weights_is_refused_by_name(tmp_path, content):
    (tmp_path / "w.npz").write_bytes(content)
    with pytest.raises(InputError, match="w.npz: these are not the weights"):
        load_weights(tmp_path / "w.npz")


@pytest.mark.parametrize("seed", range(6))
def test_no_lane_is_seen_in_noise(seed):
    rng = np.random.default_rng(seed)
    cells = rng.integers(0, 256, (360 // 3 ** (seed % 4), 640 // 3 ** (seed % 4), 3), np.uint8)
    assert (
        Pipeline(Settings(), independent=True).process(CameraFrame(0, cv2.resize(cells, (640, 360)))).lanes
        == []
    )
